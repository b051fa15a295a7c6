"""Where the benchmarks find real series and the results of other packages."""

import os
from pathlib import Path

import pandas as pd

import bayes_eep as eep


def folder(variable: str) -> Path:
    if not os.environ.get(variable):
        raise SystemExit(f"This benchmark needs real data. Name their folder in {variable}.")
    return Path(os.environ[variable])


def real_series(name: str, columns: list[str] | None = None) -> pd.DataFrame:
    return eep.read(folder("BAYES_EEP_DATA") / f"{name}.csv", columns=columns)
