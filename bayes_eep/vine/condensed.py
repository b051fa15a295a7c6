"""A Gaussian vine's likelihood depends on its windows through their second moments alone.

So a few made-up windows with the same moments stand in for nearly all rows. Those with missing values stay,
and so do outliers, whose arguments may be clipped.
"""

import numpy as np
from scipy import special, stats

from bayes_eep.arrays import Array
from bayes_eep.copulas.scales import LARGEST_SCORE
from bayes_eep.vine.likelihood import Likelihood
from bayes_eep.vine.paths import complete_windows, windows_ending_at
from bayes_eep.vine.structure import Vine

_CLEAR_OF_CLIPPING = LARGEST_SCORE - 0.85


def _largest_arguments(vine: Vine, scores: Array) -> Array:
    """By row, over all edges that end there."""
    structure, largest = vine.structure, np.zeros(len(scores))
    slots = dict(enumerate(scores.T))
    for tree in np.unique(structure.trees):
        earlier, slots = slots, {}
        for e in np.flatnonzero(structure.trees == tree).tolist():
            x, y = (np.roll(earlier[slot], lag) for slot, lag in structure.wiring[e])
            largest = np.fmax(largest, np.fmax(np.abs(x), np.abs(y)))
            rho, rest = np.sin(np.pi / 2 * vine.tau[e]), np.cos(np.pi / 2 * vine.tau[e])
            slots |= dict(
                enumerate(((x - rho * y) / rest, (y - rho * x) / rest), structure.dimension + 2 * e)
            )
    return largest


class CondensedLikelihood(Likelihood):
    """The same value and gradient for Gaussian vines near `centre`, on data that stay fixed."""

    def __init__(self, centre: Vine, uniforms: Array, used: Array | bool = True) -> None:
        structure, length = centre.structure, centre.structure.order + 1
        super().__init__(structure, uniforms, used)
        scores, plain = special.ndtri(uniforms), np.zeros(len(uniforms), dtype=bool)
        plain[complete_windows(~np.isnan(uniforms), structure.order)] = True
        outlying = _largest_arguments(centre, scores) > _CLEAR_OF_CLIPPING
        plain &= used & (np.convolve(outlying, np.ones(length))[: len(plain)] == 0)
        width = length * structure.dimension
        windows = windows_ending_at(scores, np.flatnonzero(plain), length).reshape(width, -1)
        values, axes = np.linalg.eigh(windows @ windows.T / max(plain.sum(), 1))
        # A rotation spreads each direction over all windows, so that none of them is an outlier.
        rotation = stats.ortho_group.rvs(width, random_state=0)
        made_up = (rotation @ (axes * np.sqrt(width * values.clip(0))).T).reshape(width * length, -1)
        last_rows = np.arange(len(made_up)) % length == structure.order
        self._parts = (
            (plain.sum() / width, Likelihood(structure, special.ndtr(made_up), last_rows)),
            (1.0, Likelihood(structure, uniforms, used & ~plain)),
        )
        self.cost = sum(part.cost for _, part in self._parts)

    def value(self, variant: Array, tau: Array) -> float:
        return sum(weight * part.value(variant, tau) for weight, part in self._parts)

    def with_gradient(self, variant: Array, tau: Array) -> tuple[float, Array]:
        weights = np.array([weight for weight, _ in self._parts])
        values, gradients = zip(*(part.with_gradient(variant, tau) for _, part in self._parts), strict=True)
        return float(weights @ values), weights @ gradients
