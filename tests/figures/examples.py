"""Small fits and their results, made once for the tests of figures and of the report."""

import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import bayes_eep as eep
from bayes_eep.data.simulate import Autoregression

COLUMNS = ("$x$", "_a", "v/hr", "PT08.S1(CO)", "NO₂ µg/m³", "<b>", "=1+1", 7)
NAMES = [str(column) for column in COLUMNS]
ALL = len(COLUMNS)
CAUSE, HORIZON = NAMES[0], 2
EFFORT = {"draws": 20, "paths": 128}


@cache
def fit(count):
    """Of the first `count` awkward columns, each driven by the one before it, after saving and loading."""
    transition = 0.5 * np.eye(count) + 0.3 * np.eye(count, k=-1)
    data = Autoregression(COLUMNS[:count], transition, np.eye(count), (0.1,) * count).series(700)
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore", eep.EEPWarning)  # the chains are too short to converge
        model = eep.Model(data, order=1, families="gaussian", horizon=HORIZON)
        fitted = model.fit(1, draws=20, tune=10, chains=2, doublings=0, cores=1, progress=False)
        fitted.save(Path(folder) / "fit.nc")
        return eep.load(Path(folder) / "fit.nc").using(1, progress=False)


@cache
def worlds(count, kind="observational"):
    return fit(count).propagate(CAUSE, HORIZON, worlds=kind, **EFFORT)


def _empirical(count):
    return eep.Model(fit(count).data, order=1).empirical(CAUSE, HORIZON)


QUESTIONS = {
    "one level": lambda n: worlds(n).causation(),
    "few levels": lambda n: worlds(n).causation([2.0, 1.0, 6.0]),
    "curve": lambda n: worlds(n).curve(8),
    "intervention": lambda n: worlds(n, "interventional").causation(),
    "intervention curve": lambda n: worlds(n, "interventional").curve(6),
    "empirical": lambda n: _empirical(n).causation(),
    "empirical curve": lambda n: _empirical(n).causation(np.linspace(0.5, 4, 6)),
    "optimum": lambda n: worlds(n).optimize(variables=NAMES[: min(n, 2)]),
    "optimum without cause": lambda n: worlds(n).optimize(variables=NAMES[1]),
    "penalty path": lambda n: worlds(n).penalty_path(strengths=(0, 1), variables=NAMES[: min(n, 2)]),
    "chi": lambda n: worlds(n).chi(),
    "average effect": lambda n: worlds(n).average_effect(),
    "twins": lambda n: worlds(n, "interventional").twins(),
    "fan": lambda n: worlds(n).fan(CAUSE),
    "forecast": lambda n: fit(n).forecast(horizon=1, **EFFORT).probability(),
    "forecast levels": lambda n: fit(n).forecast(horizon=1, **EFFORT).probability([1, 2, 5]),
    "forecast fan": lambda n: fit(n).forecast(horizon=1, **EFFORT).fan(CAUSE),
    "return levels": lambda n: fit(n).return_levels(["10D", "1 year"]),
    "map": lambda n: fit(n).propagation_map(HORIZON, NAMES[: min(n, 3)], **EFFORT),
    "map of one cause": lambda n: fit(n).propagation_map(HORIZON, CAUSE, **EFFORT),
}


@cache
def result(question, count):
    return QUESTIONS[question](count)
