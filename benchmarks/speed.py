"""Speed, as ratios to pyvinecopulib in the same run.

BAYES_EEP_DATA=FOLDER BAYES_EEP_REFERENCE=FOLDER python -m benchmarks.speed [PART ...]

The kernels alone take seconds. `NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=""` limits them to AVX2.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_eep.copulas.variants import CODE_OF
from bayes_eep.vine.likelihood import Likelihood
from bayes_eep.vine.paths import continue_paths, stationary_paths, to_uniform, windows_ending_at
from benchmarks import baseline
from benchmarks.inputs import folder
from tests.reference import bicop, paper_ranks, svines_vine


def cpu_seconds(function: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def london_vine():
    return svines_vine(folder("BAYES_EEP_REFERENCE") / "svines_london_p2_mbicv.json")[0]


def kernels() -> None:
    """svines' London vine, and the same vine with each family on all its dependent edges."""
    structure, variant, tau = london = london_vine()
    uniforms, noise = paper_ranks(folder("BAYES_EEP_DATA")), np.random.default_rng(0).random((6, 6, 3000))
    likelihood, past, rows = (
        Likelihood(structure, uniforms),
        windows_ending_at(uniforms, np.arange(1, 3001), 2),
        {},
    )
    for name in "svines", "gaussian", "frank", "clayton", "gumbel", "joe", "student4":
        vine = london if name == "svines" else london._replace(variant=np.full_like(variant, CODE_OF[name]))
        copulas = [bicop(*pair) for pair in zip(*vine[1:], strict=True)]
        ours = (
            partial(likelihood.with_gradient, vine.variant, tau),
            partial(continue_paths, vine, past, noise),
        )
        theirs = (
            partial(baseline.sweep, structure, uniforms, copulas),
            partial(baseline.simulate, structure, copulas, past, noise),
        )
        if name == "svines":
            np.testing.assert_allclose(ours[0]()[0], theirs[0]()[0])
            # The library's paths fail their own round trip after a few extreme pasts.
            assert np.mean(np.abs(to_uniform(ours[1]()) - theirs[1]()) < 1e-4) > 0.998
        fast, slow = (
            [cpu_seconds(f, 10) for f in ours],
            [cpu_seconds(f, 3 if name == "svines" else 1) for f in theirs],
        )
        rows[name] = 1e3 * fast[0], slow[0] / fast[0], 1e6 * fast[1] / 3000, slow[1] / fast[1]
    columns = ["gradient ms", "times faster", "path µs", "times faster"]
    print(pd.DataFrame.from_dict(rows, orient="index", columns=columns).round(1).to_string(), flush=True)


def whole_run(file: Path, cause: str, cores: int = 1, seed: int = 1, **options: object) -> dict[str, float]:
    """In a process of its own, so that start-up, imports and peak memory count."""
    arguments = map(str, (file, cause, cores, seed, json.dumps(options)))
    started = time.time()
    printed = subprocess.check_output([sys.executable, "-m", "benchmarks.whole_run", *arguments])
    found = json.loads(printed) | {"wall": time.time() - started}
    figures = ", ".join(f"{name} {value:.4g}" for name, value in found.items())
    print(f"  {file.stem}, {cores} cores, seed {seed}, {options}: {figures}", flush=True)
    return found


@cache
def london(seeds: int, **options: object) -> pd.Series:
    """The mean over seeds, because chance decides whether the chains must go on."""
    file = folder("BAYES_EEP_DATA") / "london_paper_prep.csv"
    return pd.DataFrame([whole_run(file, "NO", seed=1 + k, **options) for k in range(seeds)]).mean()


@cache
def baseline_seconds() -> float:
    seconds = cpu_seconds(partial(baseline.point_estimate, paper_ranks(folder("BAYES_EEP_DATA")), 2), 2)
    print(f"  baseline: {seconds:.1f} CPU s", flush=True)
    return seconds


def simulated_seconds(rows: int) -> float:
    """On a series from svines' London vine."""
    series = stationary_paths(london_vine(), rows, 1, np.random.default_rng(0))[..., 0]
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / f"{rows}_rows.csv"
        pd.DataFrame(series, columns=list("abcdef")).to_csv(file, index=False)
        return whole_run(file, "b", families="archimedean")["cpu"]


def danube() -> None:
    whole_run(folder("BAYES_EEP_DATA") / "danube.csv", "s4", 2, order=1, families="gaussian", horizon=3)


def show(title: str, ratio: Callable[[], float]) -> Callable[[], None]:
    return lambda: print(f"{title}: {ratio():.2f}", flush=True)


archimedean, stack = partial(london, 3, families="archimedean"), partial(london, 1)
PARTS: dict[str, Callable[[], None]] = {
    "kernels": kernels,
    "archimedean": show("Archimedean run over baseline", lambda: archimedean().cpu / baseline_seconds()),
    "stack": show("Default run over baseline", lambda: stack().cpu / baseline_seconds()),
    "cores": show("Two cores against one", lambda: archimedean().wall / archimedean(cores=2).wall),
    "stack_cores": show("Two cores against one, default run", lambda: stack().wall / stack(cores=2).wall),
    "order": show(
        "Order 10 against 2", lambda: london(1, families="archimedean", order=10).cpu / archimedean().cpu
    ),
    "rows": show(
        "200,000 rows against 20,000", lambda: simulated_seconds(200_000) / simulated_seconds(20_000)
    ),
    "danube": danube,
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    for part in parser.parse_args(arguments).parts or PARTS:
        PARTS[part]()


if __name__ == "__main__":
    main()
