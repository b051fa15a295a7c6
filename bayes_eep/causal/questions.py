"""Turns an impact's simulated and observed values into the labelled answer."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_eep.arrays import Array
from bayes_eep.causal import observed
from bayes_eep.causal.impacts import Impact
from bayes_eep.causal.probabilities import QUANTITIES, Estimator, causation
from bayes_eep.errors import InputError
from bayes_eep.margins.prepare import checked_quantile
from bayes_eep.results import by_draw, number

DEFAULT_LEVELS = {"exponential": 1.609, "uniform": 0.8}


class Levels(NamedTuple):
    """`inner` is compared with the impact's values, and `shown` is the same in the user's terms."""

    inner: Array
    shown: Array
    single: bool
    applies: bool = True

    def finish(self, dataset: xr.Dataset) -> xr.Dataset:
        return dataset.isel(level=0) if self.single else dataset

    def event(self, impact: Impact) -> str:
        if not self.applies:
            return impact.text
        level = number(self.shown[0]) if self.single else "the level"
        return (
            f"{impact.text} {'exceeding' if impact.direction > 0 else 'falling below'} {level} {impact.view}"
        )


def choose_levels(
    impact: Impact, values: Array, level: Any, quantile: Any, stationary: Callable[[float], float]
) -> Levels:
    """`stationary` gives a quantile of the impact's own distribution."""
    if values.dtype == bool:
        return Levels(np.array([0.5]), np.array([np.nan]), True, False)
    if quantile is not None:
        if level is not None:
            raise InputError("Give level or level_quantile, not both.")
        inner = np.array([stationary(checked_quantile("the level", q)) for q in np.ravel(quantile)])
        return Levels(inner, impact.direction * inner, np.ndim(quantile) == 0)
    level = default_level(impact) if level is None else level
    shown = checked_levels(level)
    return Levels(impact.direction * shown, shown, np.ndim(level) == 0)


def default_level(impact: Impact) -> float:
    """The 0.8 quantile of one variable on the impact's scale."""
    scale = impact.view.scale
    if scale == "data":
        raise InputError("An impact in the data's units needs a level, or a level_quantile.")
    return DEFAULT_LEVELS[scale] if isinstance(scale, str) else float(np.ravel(scale(np.array([0.8])))[0])


def checked_levels(level: Any) -> Array:
    try:
        levels = np.array(level, dtype=float).ravel()
    except (TypeError, ValueError):
        levels = np.array([np.nan])
    if not len(levels) or not np.isfinite(levels).all():
        raise InputError(f"level must be a finite number, or a list of them; got {level!r}.")
    return levels


def observed_part(record: observed.Record, levels: Levels, rng: np.random.Generator) -> xr.Dataset:
    coords, seed = {"level": levels.shown, "quantity": list(QUANTITIES)}, rng.integers(2**63)
    frequencies = [causation(*record.frequencies(level)) for level in levels.inner]
    resampled = np.stack(
        [record.resampled(level, np.random.default_rng(seed)) for level in levels.inner], axis=1
    )
    return xr.Dataset(
        {"observed": (tuple(coords), frequencies), "resampled": (("replicate", *coords), resampled)}, coords
    )


def modelled_part(estimator: Estimator, levels: Levels, draws: Array) -> tuple[xr.Dataset, list[str]]:
    coords = {"level": levels.shown, "quantity": list(QUANTITIES)}
    chances = [estimator.chances(level) for level in levels.inner]
    values, mean_error, end_error, resolved = map(
        np.array, zip(*map(estimator.causation, chances), strict=True)
    )
    beyond = np.array([[*c.extrapolated, *[c.extrapolated.any()] * 3] for c in chances])
    dataset = by_draw(values.swapaxes(0, 1), draws, **coords).to_dataset("quantity")
    parts = {"mcse": mean_error, "mcse_interval": end_error, "resolved": resolved, "extrapolated": beyond}
    dataset = dataset.assign({name: xr.DataArray(part, coords) for name, part in parts.items()})

    def at(chosen: Any) -> str:
        shown = levels.shown[np.asarray(chosen)]
        listed = (
            ", ".join(map(number, shown))
            if len(shown) < 4
            else f"{number(shown.min())} to {number(shown.max())}"
        )
        return f" at level {listed}" if levels.applies else ""

    notes, unreached = [], [c.unreached.any() for c in chances]
    if beyond.any():
        notes.append(
            f"Few paths have the impact{at(beyond.any(axis=1))}, so its chance is extrapolated by a GPD tail."
        )
    if any(unreached):
        notes.append(
            f"In one world almost no path, or almost every path, has the impact{at(unreached)}. That chance is only "
            "bounded, and a ratio such as PN may be unknown. Change the level, or raise paths."
        )
    noisy = ~resolved & np.array([c.counted.all() for c in chances])[:, None]
    if noisy.any():
        notes.append(
            f"Monte Carlo error is above a third of the posterior sd for {', '.join(np.array(QUANTITIES)[noisy.any(axis=0)])}"
            f"{at(noisy.any(axis=1))}. Raise paths or draws in propagate."
        )
    return dataset, notes
