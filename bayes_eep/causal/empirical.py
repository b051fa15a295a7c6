"""The empirical estimator: the same questions, answered by counting in the data alone."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayes_eep.arrays import Array
from bayes_eep.causal.answers import MEANINGS, Causation, Optimum
from bayes_eep.causal.causes import Cause
from bayes_eep.causal.impacts import Cells, Impact, Scale
from bayes_eep.causal.observed import Record
from bayes_eep.causal.penalties import relative_entropy
from bayes_eep.causal.questions import choose_levels, observed_part
from bayes_eep.causal.search import best_weights, refine_weights
from bayes_eep.causal.starts import FEWEST_STARTS
from bayes_eep.errors import InputError, unknown
from bayes_eep.inference.blocks import Blocks
from bayes_eep.results import DEFAULT_PROB, by_draw
from bayes_eep.workers import random_stream

_FOLDS, _WEIGHT_REPLICATES = 5, 64


@dataclass(frozen=True, repr=False)
class EmpiricalWorlds:
    """The observed times with the cause and without. Intervals come from a block bootstrap."""

    cells: Cells
    cause: Cause
    blocks: Blocks
    seed: int

    def __repr__(self) -> str:
        return f"The observed {self.cells.horizon} steps after times with and without {self.cause}."

    def _record(self, impact: Impact) -> Record:
        record = Record.of(self.cause, impact, self.blocks)
        if record.worlds.sum(axis=1).min() < FEWEST_STARTS:
            with_cause, without = record.worlds.sum(axis=1)
            raise InputError(
                f"The data hold {with_cause} complete futures after {self.cause} and {without} after other times; "
                f"{FEWEST_STARTS} of each are needed. Change the threshold, shorten the horizon or fit the model."
            )
        return record

    def _answer(self, impact: Impact, record: Record, level: Any, quantile: Any, prob: float) -> Causation:
        levels = choose_levels(
            impact, record.values, level, quantile, lambda q: np.quantile(record.values, q)
        )
        part = observed_part(record, levels, random_stream(self.seed, "observed"))
        draws = part["resampled"].rename(replicate="draw").expand_dims("chain").to_dataset("quantity")
        title = f"{self.cause} is necessary and sufficient for {levels.event(impact)}, counted in the data,"
        return Causation(levels.finish(draws.assign(observed=part["observed"])), title, prob)

    def causation(
        self,
        level: Any = None,
        weights: Any = None,
        *,
        level_quantile: Any = None,
        prob: float = DEFAULT_PROB,
        **impact: Any,
    ) -> Causation:
        """Takes the options of `Worlds.causation`."""
        chosen = Impact.parse(self.cells, weights=weights, **impact)
        return self._answer(chosen, self._record(chosen), level, level_quantile, prob)

    def optimize(
        self,
        objective: str = "PNS",
        level: float | None = None,
        *,
        scale: Scale = "exponential",
        penalty: str | None = None,
        strength: float = 0.0,
        prob: float = DEFAULT_PROB,
        **cells: Any,
    ) -> Optimum:
        """As `Worlds.optimize`. Each stretch of time is valued at weights that were chosen without it."""
        if objective not in tuple(MEANINGS):
            raise unknown("objective", objective, MEANINGS)
        allowed = self.cells.select(**cells)
        impact = Impact.parse(self.cells, weights=allowed, scale=scale)
        record, rng = self._record(impact), random_stream(self.seed, "search")
        inner = choose_levels(impact, record.values, level, None, float).inner[0]
        sample = impact.direction * impact.view.observed(record.rows)[allowed].T
        block, options = record.rows // self.blocks.length, {"penalty": penalty, "strength": strength}

        def worlds(taken: Array) -> list[Array]:
            """Both worlds' rows among those taken, or all of a world's where none is."""
            return [
                sample[taken[member[taken]]] if member[taken].any() else sample[member]
                for member in record.worlds
            ]

        def search(kept: Array) -> Array:
            factual, other = worlds(np.flatnonzero(kept))
            return best_weights(factual, other, inner, objective, rng=rng, **options)

        best, held_out = search(block >= 0), np.empty(len(sample))
        for fold in range(_FOLDS):
            held_out[block % _FOLDS == fold] = sample[block % _FOLDS == fold] @ search(block % _FOLDS != fold)
        grids = np.zeros((1 + _WEIGHT_REPLICATES, *allowed.shape))
        grids[0, allowed] = best
        for grid in grids[1:]:
            times = rng.multinomial(self.blocks.count, np.full(self.blocks.count, 1 / self.blocks.count))[
                block
            ]
            factual, other = worlds(np.repeat(np.arange(len(sample)), times))
            grid[allowed] = refine_weights(factual, other, inner, objective, best, **options)
        coords = self.cells.coords
        dataset = xr.Dataset(
            {
                k: xr.DataArray(v, coords)
                for k, v in (("best", grids[0]), ("mcse", 0 * grids[0]), ("allowed", allowed))
            }
        )
        dataset["weights"] = by_draw(grids[1:], np.arange(_WEIGHT_REPLICATES)[None], **coords)
        dataset["relative_entropy"] = relative_entropy(best)
        weighted = replace(impact, text=impact.text.replace("the weighted", "the optimally weighted"))
        valued = self._answer(weighted, record._replace(values=held_out), level, None, prob)
        return Optimum(dataset, f"In the data, for the cause {self.cause}", prob, (), None, objective, valued)
