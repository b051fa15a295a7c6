"""Optimal impact weights under the posterior. They are chosen on paths of their own, and valued on others."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_eep.arrays import Array
from bayes_eep.causal.answers import MEANINGS, Causation, Optimum, PenaltyPath
from bayes_eep.causal.impacts import Impact, Scale
from bayes_eep.causal.penalties import relative_entropy
from bayes_eep.causal.questions import checked_levels, default_level
from bayes_eep.causal.search import best_weights, refine_weights
from bayes_eep.causal.simulation import BATCH, Paths, PathStore
from bayes_eep.causal.surface import ImpactQuantile, fluke_floor
from bayes_eep.errors import InputError, unknown
from bayes_eep.inference.posterior import Posterior
from bayes_eep.results import by_draw

if TYPE_CHECKING:
    from bayes_eep.causal.worlds import Worlds

_DRAWS = 64
_POOLED_PATHS = 130_000
_NOISE_REPLICATES = 24


def training_paths(valued_on: PathStore) -> PathStore:
    """Few draws with many paths each, because a single draw's optimum needs them."""
    draws = valued_on.simulator.posterior.spaced(min(_DRAWS, valued_on.draws.size))
    store = PathStore(valued_on.simulator, draws, valued_on.workers, "training")
    affordable = int(min(valued_on.values(valued_on.batches), 4e7) / store.values(1))
    store.grow(int(np.clip(affordable, 4, 32)))
    return store


def _cell_values(posterior: Posterior, impact: Impact, s: int, paths: Paths) -> tuple[Array]:
    """(world, path, cell)."""
    futures = [
        impact.view.simulated(p, posterior.margin_draw(s), rows) for p, rows in zip(*paths, strict=True)
    ]
    return (np.array([impact.direction * world[impact.chosen].T for world in futures], dtype=np.float32),)


class Search:
    def __init__(
        self, worlds: "Worlds", objective: str, level: Any, quantile: Any, allowed: Array, scale: Scale
    ) -> None:
        if objective not in tuple(MEANINGS):
            raise unknown("objective", objective, MEANINGS)
        if np.ndim(level) or np.ndim(quantile) or (level is not None and quantile is not None):
            raise InputError("Weights are optimised at one level, or at one level_quantile.")
        self.worlds, self.objective, self.allowed, self.scale = worlds, objective, allowed, scale
        self.asked, self.workers = (level, quantile), worlds.store.workers
        self.impact = Impact.parse(worlds.cells, weights=allowed, scale=scale)
        self.level: float | ImpactQuantile
        if quantile is None:
            self.level = (
                self.impact.direction
                * checked_levels(default_level(self.impact) if level is None else level)[0]
            )
        else:
            self.level = ImpactQuantile(quantile, worlds.factual_share)
        (self.samples,) = worlds.training.read(partial(_cell_values, worlds.posterior, self.impact))
        self.floor = fluke_floor(self.samples.shape[2], self.samples.shape[3])
        batches = max(1, _POOLED_PATHS // (len(self.samples) * BATCH))
        self.pooled = self.samples[:, :, : batches * BATCH].swapaxes(0, 1).reshape(2, -1, allowed.sum())

    def _best(self, penalty: str | None, strength: float) -> Array:
        options: dict[str, Any] = {"penalty": penalty, "strength": strength, "floor": self.floor}
        return best_weights(
            self.pooled[0],
            self.pooled[1],
            self.level,
            self.objective,
            rng=self.worlds.stream("search"),
            **options,
        )

    def _on_grid(self, weights: Any) -> Array:
        grid = np.zeros((*np.shape(weights)[:-1], *self.allowed.shape))
        grid[..., self.allowed] = weights
        return grid

    def _valued(self, weights: Array, prob: float) -> Causation:
        impact = Impact.parse(self.worlds.cells, weights=self._on_grid(weights), scale=self.scale)
        return self.worlds.answer(impact, *self.asked, prob)

    def optimum(self, penalty: str | None, strength: float, prob: float) -> Optimum:
        (best,) = self.workers.local(
            lambda _: self._best(penalty, strength), [0], f"Optimising {self.objective}"
        )
        draws, batches = len(self.samples), self.samples.shape[2] // BATCH

        def refine(i: int) -> Array:
            sample = self.samples[i % draws]
            if i >= draws:
                # Batches from many draws average the parameters out, and leave only the simulation's noise.
                cut = self.samples.reshape(draws, 2, batches, BATCH, -1)
                sample = np.concatenate([cut[(i + 7 * b) % draws, :, b] for b in range(batches)], axis=1)
            options: dict[str, Any] = {"penalty": penalty, "strength": strength, "floor": self.floor}
            return refine_weights(sample[0], sample[1], self.level, self.objective, best, **options)

        found = self._on_grid(
            self.workers.local(refine, range(draws + _NOISE_REPLICATES), "Intervals for the weights")
        )
        coords = self.worlds.cells.coords
        grids = {
            "best": self._on_grid(best),
            "mcse": found[draws:].std(axis=0, ddof=1),
            "allowed": self.allowed,
        }
        dataset = xr.Dataset({name: xr.DataArray(grid, coords) for name, grid in grids.items()})
        dataset["weights"] = by_draw(found[:draws], self.worlds.training.draws, **coords)
        dataset["relative_entropy"] = relative_entropy(best)
        valued = self._valued(best, prob)
        notes = valued.notes
        if np.linalg.norm(grids["mcse"]) > np.linalg.norm(found[:draws].std(axis=0)) / 3 > 0:
            notes += (
                "The weights' intervals include Monte Carlo error (mcse), which is over a third of their sd.",
            )
        return Optimum(dataset, self._title(), prob, notes, valued.verdict, self.objective, valued)

    def _title(self) -> str:
        return f"For the cause {self.worlds.cause} and {self.worlds.cells.describe(self.allowed)}"

    def path(self, penalty: str, strengths: Sequence[float], prob: float) -> PenaltyPath:
        ordered = sorted(set(checked_levels(strengths)))
        found = self.workers.local(partial(self._best, penalty), ordered, f"Following the {penalty} penalty")
        valued = [self._valued(weights, prob) for weights in found]
        values = np.stack([result[self.objective].to_numpy().ravel() for result in valued], axis=1)
        dataset = xr.Dataset(
            {
                "value": by_draw(values, self.worlds.store.draws, strength=ordered),
                "best": xr.DataArray(self._on_grid(found), {"strength": ordered} | self.worlds.cells.coords),
                "relative_entropy": ("strength", [relative_entropy(weights) for weights in found]),
            }
        )
        verdict = max((result.verdict for result in valued), key=["pass", "warn", "fail"].index)
        return PenaltyPath(
            dataset,
            f"{self._title()}, along the {penalty} penalty",
            prob,
            self.worlds.notes,
            verdict,
            self.objective,
        )
