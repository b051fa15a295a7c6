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

STUDY = "london_paper_prep"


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


@cache
def whole_run(source: str | Path = STUDY, cause: str = "NO", cores: int = 1, **options: object) -> dict:
    """In a process of its own, so that start-up, imports and peak memory count."""
    file = source if isinstance(source, Path) else folder("BAYES_EEP_DATA") / f"{source}.csv"
    command = [sys.executable, "-m", "benchmarks.whole_run", file, cause, str(cores), json.dumps(options)]
    started = time.time()
    found = json.loads(subprocess.check_output(command)) | {"wall": time.time() - started}
    figures = ", ".join(f"{name} {value:.4g}" for name, value in found.items())
    print(f"  {file.stem}, {cores} cores, {options}: {figures}", flush=True)
    return found


def simulated_run(rows: int) -> dict:
    """On a series from svines' London vine."""
    series = stationary_paths(london_vine(), rows, 1, np.random.default_rng(0))[..., 0]
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / f"{rows}_rows.csv"
        pd.DataFrame(series, columns=list("abcdef")).to_csv(file, index=False)
        return archimedean(file, "b")


@cache
def baseline_seconds() -> float:
    seconds = cpu_seconds(partial(baseline.point_estimate, paper_ranks(folder("BAYES_EEP_DATA")), 2))
    print(f"  baseline: {seconds:.1f} CPU s", flush=True)
    return seconds


archimedean = partial(whole_run, families="archimedean")
PARTS: dict[str, Callable[[], object]] = {
    "kernels": kernels,
    "archimedean": lambda: print(
        f"Archimedean run over baseline: {archimedean()['cpu'] / baseline_seconds():.1f}"
    ),
    "stack": lambda: print(f"Default run over baseline: {whole_run()['cpu'] / baseline_seconds():.1f}"),
    "cores": lambda: print(
        f"Two cores against one: {archimedean()['wall'] / archimedean(cores=2)['wall']:.2f}"
    ),
    "order": lambda: print(f"Order 10 against 2: {archimedean(order=10)['cpu'] / archimedean()['cpu']:.1f}"),
    "rows": lambda: print(
        f"200,000 rows against 20,000: {simulated_run(200_000)['cpu'] / simulated_run(20_000)['cpu']:.1f}"
    ),
    "danube": partial(whole_run, "danube", "s4", 2, order=1, families="gaussian", horizon=3),
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    for part in parser.parse_args(arguments).parts or PARTS:
        PARTS[part]()


if __name__ == "__main__":
    main()
