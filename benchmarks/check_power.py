"""How often the checks reject a wrong model, and a right one: `python -m benchmarks.check_power`."""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyvinecopulib as pv

import bayes_eep as eep
from bayes_eep.checks.running import CHECKS
from bayes_eep.data.simulate import Autoregression

ROWS, HORIZON = 3000, 3
PERSISTENT = Autoregression(("x", "y"), np.array([[0.9, 0.0], [0.3, 0.6]]), np.eye(2), (0.2, -0.1))
# Short chains save time here, and the convergence check rightly warns of them.
PREDICTIVE = [name for name in CHECKS if name != "convergence"]


def _gumbel(tau: float) -> pv.Bicop:
    return pv.Bicop(family=pv.families.gumbel, parameters=np.array([[1 / (1 - tau)]]))


def gumbel_series(rows: int, seed: int) -> pd.DataFrame:
    """A stationary vine of order 1, simulated by pyvinecopulib, with unit exponential margins.

    Kendall's tau is 0.5 from x to its next value, 0.4 from x to y, and 0.2 from the last x to y given x.
    """
    memory, link, delay = _gumbel(0.5), _gumbel(0.4), _gumbel(0.2)
    x, noise = np.random.default_rng(seed).random((2, rows + 1))
    for t in range(1, rows + 1):
        x[t] = memory.hinv1(x[None, t - 1 : t + 1])[0]
    last_given_now = memory.hfunc2(np.column_stack([x[:-1], x[1:]]))
    y = link.hinv1(np.column_stack([x[1:], delay.hinv1(np.column_stack([last_given_now, noise[1:]]))]))
    times = pd.date_range("2020-01-01", periods=rows, freq="h")
    return -np.log1p(-pd.DataFrame({"x": x[1:], "y": y}, times))


class Setting(NamedTuple):
    series: Callable[[int, int], pd.DataFrame]
    families: str | list[str]
    checks: list[str]


SETTINGS = {
    "Gumbel data, Clayton": Setting(gumbel_series, ["clayton0"], ["propagation"]),
    "Gumbel data, Clayton or its mirror": Setting(gumbel_series, "clayton", ["propagation"]),
    "Gumbel data, Gumbel": Setting(gumbel_series, "gumbel", PREDICTIVE),
    "Gaussian data, Gaussian": Setting(PERSISTENT.series, "gaussian", PREDICTIVE),
}


def verdicts(setting: Setting, seed: int, rows: int = ROWS) -> dict[str, str]:
    model = eep.Model(setting.series(rows, seed), order=1, families=setting.families, horizon=HORIZON)
    with warnings.catch_warnings(action="ignore", category=eep.EEPWarning):
        fit = model.fit(seed, draws=100, chains=1, doublings=0, cores=1, progress=False)
    checks = fit.check(only=setting.checks)
    return {check.name: check.verdict for check in checks} | {"overall": checks.verdict}


def study(setting: Setting, runs: int, rows: int = ROWS) -> pd.DataFrame:
    """By check, the number of runs with each verdict."""
    found = pd.DataFrame([verdicts(setting, seed, rows) for seed in range(runs)])
    return pd.DataFrame({verdict: found.eq(verdict).sum() for verdict in ("pass", "warn", "fail")})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--rows", type=int, default=ROWS)
    options = parser.parse_args()
    for name, setting in SETTINGS.items():
        print(f"{name}\n{study(setting, options.runs, options.rows)}\n", flush=True)


if __name__ == "__main__":
    main()
