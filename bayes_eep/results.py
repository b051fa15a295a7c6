"""What every result shares: labelled draws, a summary table, a sentence and a figure."""

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from bayes_eep.errors import InputError

DEFAULT_PROB = 0.9
SAMPLE_DIMS = ("chain", "draw")


def checked_prob(prob: Any) -> float:
    if not isinstance(prob, Real) or not 0 < float(prob) < 1:
        raise InputError(f"prob must lie between 0 and 1, such as 0.9; got {prob!r}.")
    return float(prob)


def interval(draws: xr.DataArray, prob: float) -> xr.Dataset:
    """Mean, sd and the ends of the equal-tailed interval, over the draws."""
    dims = [dim for dim in draws.dims if dim in (*SAMPLE_DIMS, "replicate")]
    tail = (1 - checked_prob(prob)) / 2
    lower, upper = (draws.quantile(q, dims, skipna=False).drop_vars("quantile") for q in (tail, 1 - tail))
    return xr.Dataset(
        {
            "mean": draws.mean(dims, skipna=False),
            "sd": draws.std(dims, skipna=False),
            "lower": lower,
            "upper": upper,
        }
    )


def by_draw(values: Any, draws: Any, **coords: Any) -> xr.DataArray:
    """Label values whose first axis runs over `draws`, the (chain, draw) numbers of posterior draws."""
    sample = {"chain": np.arange(draws.shape[0]), "draw": draws[0]}
    return xr.DataArray(np.reshape(values, (*draws.shape, *np.shape(values)[1:])), sample | coords)


def number(value: float) -> str:
    size = abs(value)
    if 100 <= size < 1e9:
        return f"{value:.4g}" if size < 1000 else f"{value:.0f}"
    return f"{value:.3f}" if 0.001 <= size < 100 or size == 0 else f"{value:.1e}"


def short(value: float) -> str:
    """A level or a threshold, without trailing zeros."""
    return number(value) if abs(value) >= 1000 else f"{value + 0.0:.4g}"


def in_words(items: Iterable[object]) -> str:
    """As in "a, b and c"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def table_text(table: pd.DataFrame, rows: int = 40) -> str:
    return table.to_string(float_format=number, max_rows=rows, na_rep="-")


def table_html(table: pd.DataFrame, rows: int | None = 60) -> str:
    """`tex2jax_ignore` and `mathjax_ignore` keep a notebook from reading `$x$` as mathematics."""
    classes = ["tex2jax_ignore", "mathjax_ignore"]
    return table.to_html(float_format=number, max_rows=rows, na_rep="–", border=0, classes=classes)


def display_html(lines: list[str], *tables: pd.DataFrame) -> str:
    text = "".join(f"<p>{escape(line)}</p>" for line in lines)
    return f'<div class="tex2jax_ignore mathjax_ignore">{text}{"".join(map(table_html, tables))}</div>'


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """Behaves as its `dataset`: `result["PNS"]` and `result.PNS` are that variable's labelled draws."""

    dataset: xr.Dataset
    title: str
    prob: float = DEFAULT_PROB
    notes: tuple[str, ...] = ()
    verdict: str | None = None  # of the propagation check: "pass", "warn" or "fail"
    figure: ClassVar[str]  # the function in `bayes_eep.figures` that draws it

    def __post_init__(self) -> None:
        checked_prob(self.prob)

    def __getitem__(self, name: Any) -> Any:
        return self.dataset[name]

    def __contains__(self, name: object) -> bool:
        return name in self.dataset

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *map(str, self.dataset.variables)]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "dataset":
            raise AttributeError(name)
        return getattr(self.dataset, name)

    def interval(self, name: str, prob: float | None = None) -> xr.Dataset:
        return interval(self.dataset[name], self.prob if prob is None else prob)

    def summary(self, prob: float | None = None) -> pd.DataFrame:
        raise NotImplementedError

    def _statement(self) -> str:
        return self.title

    def _estimate(self, row: Any) -> str:
        mean, lower, upper = (number(float(row[key])) for key in ("mean", "lower", "upper"))
        return f"{mean} ({100 * self.prob:g}% interval {lower} to {upper})"

    def sentence(self) -> str:
        """The result in plain words, with its interval and its check's verdict."""
        check = {"pass": "passes", "warn": "gives a warning", "fail": "fails"}.get(self.verdict or "")
        return self._statement() + (f"; the propagation check {check}." if check else ".")

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw on the given matplotlib axes, or on new ones, and return them."""
        from bayes_eep import figures

        return getattr(figures, self.figure)(self, ax=ax, **options)

    def _lines(self) -> list[str]:
        return [self.sentence(), *(f"Note: {note}" for note in self.notes)]

    def __repr__(self) -> str:
        first, *notes = self._lines()
        return "\n".join([first, table_text(self.summary()), *notes])

    def _repr_html_(self) -> str:
        return display_html(self._lines(), self.summary())
