"""Redraws one variable from its law given the past and all the others, on one side of its threshold."""

import numpy as np
from scipy import special

from bayes_eep.arrays import Array
from bayes_eep.copulas.scales import LARGEST_SCORE
from bayes_eep.vine.paths import last_row_log_density
from bayes_eep.vine.structure import Vine

_NODES = 10
_NEGLIGIBLE = 7.0  # log density below the highest, where the second grid ends


def _draw(nodes: Array, heights: Array, uniforms: Array) -> Array:
    """From the density whose log is linear between the nodes (node, path)."""
    paths = np.arange(nodes.shape[1])
    heights = heights - heights.max(axis=0)
    rise = np.diff(heights, axis=0)
    masses = (
        np.diff(nodes, axis=0) * np.exp(np.maximum(heights[1:], heights[:-1])) * special.exprel(-np.abs(rise))
    )
    cumulative = np.cumsum(masses, axis=0)
    segment = np.sum(cumulative < uniforms * cumulative[-1], axis=0)
    left = (cumulative[segment, paths] - uniforms * cumulative[-1]) / np.maximum(
        masses[segment, paths], 1e-300
    )
    rising, fall = rise[segment, paths] > 0, np.abs(rise[segment, paths]) + 1e-9
    from_peak = -np.log1p(np.where(rising, left, 1 - left).clip(0, 1 - 1e-12) * np.expm1(-fall)) / fall
    share = np.where(rising, 1 - from_peak, from_peak)
    return nodes[segment, paths] + share * np.diff(nodes, axis=0)[segment, paths]


def redraw_both_ways(vine: Vine, windows: Array, variable: int, chance: float, uniforms: Array) -> Array:
    """Uniform values above and below the threshold that is passed with `chance`, from the same random numbers.

    The density of the normal score is tabulated on a coarse grid, and again where that finds its mass.
    """
    cut, paths = -special.ndtri(chance), np.arange(windows.shape[2])
    grid = np.linspace(0, 1, _NODES)[:, None]

    def heights(nodes: Array) -> Array:
        flat = nodes.reshape(2 * _NODES, -1)
        return (last_row_log_density(vine, windows, variable, special.ndtr(flat)) - flat**2 / 2).reshape(
            nodes.shape
        )

    reach = min(max(abs(cut) + 2.5, 5.0), LARGEST_SCORE)
    coarse = np.array([cut + (reach - cut) * grid**1.5, cut - (reach + cut) * grid[::-1] ** 1.5]).repeat(
        len(paths), 2
    )
    known, fine = heights(coarse), np.empty_like(coarse)
    for side, values in enumerate(known):
        matters = values > values.max(axis=0) - _NEGLIGIBLE
        first, last = matters.argmax(axis=0), _NODES - 1 - matters[::-1].argmax(axis=0)
        low, high = (
            coarse[side, np.maximum(first - 1, 0), paths],
            coarse[side, np.minimum(last + 1, _NODES - 1), paths],
        )
        fine[side] = low + (high - low) * grid
    both = zip(
        np.concatenate([coarse, fine], axis=1), np.concatenate([known, heights(fine)], axis=1), strict=True
    )
    drawn = []
    for nodes, values in both:
        order = np.argsort(nodes, axis=0)
        drawn.append(
            _draw(np.take_along_axis(nodes, order, 0), np.take_along_axis(values, order, 0), uniforms)
        )
    return special.ndtr(drawn)
