"""From a frame and the user's choices to margins, refusing columns that have no tail to model."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_eep.arrays import Array
from bayes_eep.errors import InputError, unknown
from bayes_eep.margins import gpd
from bayes_eep.margins.cycles import fit_cycles
from bayes_eep.margins.thresholds import choose_threshold
from bayes_eep.margins.ties import break_ties
from bayes_eep.margins.transform import Margins
from bayes_eep.workers import random_stream

DEFAULT_QUANTILE = 0.92
FEWEST_EXCEEDANCES = 10
_OUTLIER_RATIO = 1e6  # of the largest excess to the fifth largest; a tail with shape 1.5 stays below it
_WORST_TAIL_FIT = 0.1  # in the excesses' distribution function, beyond sampling error


def per_column(setting: Any, names: list[str], what: str) -> list[Any]:
    """One value for all columns, a sequence with one each, or a mapping by name; None where unset."""
    if isinstance(setting, Mapping | pd.Series):
        given = {str(name): value for name, value in setting.items()}
        for name in given.keys() - set(names):
            raise unknown(f"column in {what}", name, names)
        return [given.get(name) for name in names]
    if isinstance(setting, Sequence | np.ndarray) and not isinstance(setting, str):
        if len(setting) != len(names):
            raise InputError(f"{what} has {len(setting)} values for {len(names)} columns.")
        return list(setting)
    return [setting] * len(names)


def checked_quantile(name: str, quantile: Any) -> float:
    if not isinstance(quantile, Real) or not 0 < float(quantile) < 1:
        raise InputError(
            f"The quantile of {name!r} must be a probability between 0 and 1; got {quantile!r}. "
            "For a value in the data's units, use threshold."
        )
    return float(quantile)


def prepare_margins(
    data: pd.DataFrame,
    seed: int,
    quantile: Any = None,
    threshold: Any = None,
    lower: Sequence[str] = (),
    cycles: Sequence[str] = (),
) -> tuple[Margins, list[str]]:
    """The margins, and notes on what users should know about them."""
    names = list(data.columns)
    for name in names:
        _require_variation(name, data[name])
    sign = np.array(
        [-1.0 if flag else 1.0 for flag in per_column(dict.fromkeys(lower, True), names, "lower")]
    )
    recorded = data.to_numpy(float) * sign
    values = np.column_stack(
        [
            break_ties(column, random_stream(seed, "ties", name))
            for name, column in zip(names, recorded.T, strict=True)
        ]
    )
    pattern = fit_cycles(data * sign, tuple(cycles)) if cycles else None
    if pattern:
        recorded = values = (values - pattern.location(data.index)) / pattern.scale(data.index)
    settings = zip(
        per_column(quantile, names, "quantile"), per_column(threshold, names, "threshold"), strict=True
    )
    notes: list[str] = []
    columns = []
    for j, (name, (level, value)) in enumerate(zip(names, settings, strict=True)):
        if value is not None and (pattern or not isinstance(value, Real) or not np.isfinite(float(value))):
            need = "a quantile, since cycles make it vary in time" if pattern else "a finite number"
            raise InputError(f"The threshold of {name!r} must be {need}; got {value!r}.")
        if value is None and level == "auto":
            choice = choose_threshold(values[:, j])
            level = choice.quantile
            if choice.fallback:
                notes.append(f"{name}: {choice.note}")
        seen = ~np.isnan(values[:, j])
        cut = None if value is None else sign[j] * value
        columns.append(_split(name, recorded[seen, j], values[seen, j], level, cut, notes))
    return Margins(data, values, sign, pattern, *map(np.array, zip(*columns, strict=True))), notes


def _require_variation(name: str, column: pd.Series) -> None:
    distinct = column.nunique()
    if distinct < 2:
        state = "is constant" if distinct else "has no values: all are missing"
        raise InputError(f"Column {name!r} {state}, so it has no extremes. Leave it out with columns.")


def place_cut(recorded: Array, spread: Array, cut: float) -> float:
    """The point on the working scale that parts the values above `cut` from the rest, ties kept together."""
    above = recorded > cut
    highest = np.nextafter(spread[above].min(), -np.inf) if above.any() else np.inf
    return float(min(max(cut, spread[~above].max(initial=-np.inf)), highest))


def _split(
    name: str, recorded: Array, spread: Array, quantile: Any, cut: float | None, notes: list[str]
) -> tuple[float, float, bool, float, bool]:
    """Threshold, quantile, pinned, origin and by_rank of one column."""
    pinned = cut is not None
    if cut is None:
        quantile = checked_quantile(name, DEFAULT_QUANTILE if quantile is None else quantile)
        cut = float(np.quantile(recorded, quantile))
    else:
        quantile = float(np.mean(recorded <= cut))
    above, tied = recorded > cut, int(np.sum(recorded == cut))
    if min(above.sum(), (~above).sum()) < FEWEST_EXCEEDANCES:
        capped = f", and {tied} equal it, as at an instrument's cap" if tied > 2 and not above.any() else ""
        raise InputError(
            f"Column {name!r} has {above.sum()} exceedances of its threshold (quantile {quantile:.3g}) among "
            f"{len(recorded)} rows{capped}. At least {FEWEST_EXCEEDANCES} are needed on each side: "
            f"{'raise' if above.mean() > 0.5 else 'lower'} its quantile or threshold, or bring more rows."
        )
    if above.mean() < 0.75 * (1 - quantile) and tied > 2:
        notes.append(
            f"{name}: the threshold falls on {tied} equal values, so {above.mean():.1%} of values exceed it, "
            f"not {1 - quantile:.1%}."
        )
    origin = place_cut(recorded, spread, cut)
    excess = np.sort(spread[above] - origin)
    if excess[-1] > _OUTLIER_RATIO * excess[-5]:
        raise InputError(
            f"Column {name!r} has a value of size {abs(recorded.max()):g}, over a million times further out than "
            "its other extremes. It would decide the whole tail. Correct it, or declare it with missing."
        )
    fitted = 1 - gpd.survival(excess, *gpd.maximum_likelihood(excess))
    distance = np.abs(fitted - (np.arange(len(excess)) + 0.5) / len(excess)).max()
    by_rank = bool(distance > _WORST_TAIL_FIT + 1 / np.sqrt(len(excess)))
    if by_rank:
        notes.append(
            f"{name}: no GPD fits the exceedances, as happens with a cap or coarse rounding. Its ranks are used "
            "instead. Do not rely on its return levels or on impacts in its own units."
        )
    return cut, quantile, pinned or tied > 2, origin, by_rank
