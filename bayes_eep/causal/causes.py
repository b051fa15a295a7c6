"""The cause: one variable above its threshold now, or several at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from bayes_eep.arrays import Array
from bayes_eep.errors import InputError
from bayes_eep.margins.prepare import checked_quantile, per_column, place_cut
from bayes_eep.margins.transform import MarginDraw, Margins


@dataclass(frozen=True)
class Condition:
    """One variable above `cut`, on the working scale. With a `quantile`, the cut is only its estimate."""

    variable: int
    cut: float
    quantile: float | None
    text: str

    def chance(self, margins: Margins, draw: MarginDraw) -> float:
        if self.quantile is not None:
            return 1 - self.quantile
        return float(1 - margins.to_uniform(draw, self.variable, np.array([self.cut]))[0])

    def cut_under(self, margins: Margins, draw: MarginDraw) -> float:
        if self.quantile is None:
            return self.cut
        return float(margins.at_survival(draw, self.variable, np.array([1 - self.quantile]))[0])


def _condition(margins: Margins, j: int, quantile: Any, threshold: Any) -> Condition:
    name, seen, sign = margins.names[j], margins.observed[:, j], margins.sign[j]
    spread = margins.values[seen, j]
    recorded = spread if margins.cycles else margins.to_working(margins.data)[seen, j]
    if threshold is not None:
        if margins.cycles or not isinstance(threshold, Real) or not np.isfinite(float(threshold)):
            need = (
                "given as a quantile, since cycles make it vary in time"
                if margins.cycles
                else "a finite number"
            )
            raise InputError(f"The cause's threshold for {name!r} must be {need}; got {threshold!r}.")
        value, pinned = sign * threshold, True
    elif quantile is None:
        value, pinned, quantile = margins.threshold[j], margins.pinned[j], margins.quantile[j]
    else:
        value = np.quantile(recorded, quantile := checked_quantile(name, quantile))
        pinned = np.sum(recorded == value) > 2
    text = f"{name} {'>' if sign > 0 else '<'} {sign * value:.4g}"
    if margins.cycles or (quantile is not None and quantile > 1 - 1 / len(spread)):
        text = f"{name} beyond its {quantile:g} quantile{' for the time' if margins.cycles else ''}"
    return Condition(j, place_cut(recorded, spread, value), None if pinned else float(quantile), text)


@dataclass(frozen=True)
class Cause:
    conditions: tuple[Condition, ...]

    @classmethod
    def parse(cls, margins: Margins, cause: Any, quantile: Any = None, threshold: Any = None) -> "Cause":
        """By default each variable keeps its margin's threshold."""
        given = list(cause) if isinstance(cause, Sequence) and not isinstance(cause, str) else [cause]
        variables = list(dict.fromkeys(margins.index(name, "cause") for name in given))
        if not variables:
            raise InputError("Name at least one variable as the cause.")
        names = [margins.names[j] for j in variables]
        settings = (
            per_column(quantile, names, "the cause's quantile"),
            per_column(threshold, names, "the cause's threshold"),
        )
        return cls(tuple(_condition(margins, *entry) for entry in zip(variables, *settings, strict=True)))

    @property
    def variables(self) -> tuple[int, ...]:
        return tuple(condition.variable for condition in self.conditions)

    def __str__(self) -> str:
        return " and ".join(condition.text for condition in self.conditions)

    def holds(self, margins: Margins, rows: Array, draw: MarginDraw | None = None) -> Array:
        """In the data, or under one draw of the margins."""
        cuts = [c.cut_under(margins, draw) if draw else c.cut for c in self.conditions]
        return np.all(margins.values[rows[:, None], self.variables] > cuts, axis=1)
