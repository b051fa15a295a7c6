"""Results that describe the data or the priors, and have no verdict."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import pandas as pd

from bayes_eep.errors import InputError
from bayes_eep.results import Result


@dataclass(frozen=True, repr=False, eq=False)
class Diagnostic(Result):
    """Its `figure` names a module of `bayes_eep.figures` and a function in it."""

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw on the given matplotlib axes, or on new ones, and return them."""
        module, function = self.figure.split(".")
        return getattr(import_module(f"bayes_eep.figures.{module}"), function)(self, ax, **options)


@dataclass(frozen=True, repr=False, eq=False)
class Tabulated(Diagnostic):
    """Its summary is a table that was made once. The title is its whole statement."""

    table: Any = None

    @classmethod
    def of(cls, table: pd.DataFrame, title: str, **fields: Any) -> Any:
        return cls(table.to_xarray(), title, table=table, **fields)

    def summary(self, prob: float | None = None) -> pd.DataFrame:
        if prob not in (None, self.prob):
            raise InputError(
                "This table is made once, so summary takes no prob. Set it in the call, if at all."
            )
        return self.table.copy()
