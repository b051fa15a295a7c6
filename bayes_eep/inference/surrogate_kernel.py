"""Compiled Gibbs updates of the surrogate posterior, whose log density is piecewise linear in each tau."""

import numpy as np

from bayes_eep.arrays import Array
from bayes_eep.copulas.compiler import kernel


@kernel
def _segment_mass(low: float, high: float, width: float) -> float:
    rise = abs(high - low)
    return np.exp(max(low, high)) * width * (1.0 if rise < 1e-9 else -np.expm1(-rise) / rise)


@kernel
def _within_segment(rise: float, uniform: float) -> float:
    """A share of the segment, from the density proportional to exp(rise * share)."""
    if abs(rise) < 1e-9:
        return uniform
    share = np.log1p(uniform * np.expm1(-abs(rise))) / -abs(rise)
    return share if rise < 0 else 1 - share


@kernel
def gibbs(
    tables: tuple[Array, Array, Array, Array, Array, Array],
    log_odds: Array,
    option: Array,
    tau: Array,
    offset: Array,
    visits: Array,
    uniforms: Array,
) -> float:
    """Redraw `option`, `tau` and `offset` of the visited edges in place.

    Returns the change in log density.
    """
    first_option, row_of, nodes, offsets, profiles, coupling = tables
    field = np.zeros(len(coupling))
    for i in range(len(option)):
        _add_field(field, coupling, row_of[option[i]], offset[i], 1.0)
    segments = nodes.shape[1] - 1
    change = 0.0
    for turn, i in enumerate(visits):
        first, count = first_option[i], first_option[i + 1] - first_option[i]
        heights = np.empty((count, segments + 1))
        for k in range(count):
            row, dependent = 2 * row_of[first + k], nodes[first + k, -1] != 0
            for node in range(segments + 1):
                tilt = field[row] + field[row + 1] * offsets[first + k, node]
                heights[k, node] = profiles[first + k, node] + tilt + log_odds[i] * dependent
        heights -= heights.max()
        masses = np.zeros((count, segments))
        for k in range(count):
            if nodes[first + k, -1] == 0:
                masses[k, 0] = np.exp(heights[k, 0])
                continue
            for s in range(segments):
                width = abs(nodes[first + k, s + 1] - nodes[first + k, s])
                masses[k, s] = _segment_mass(heights[k, s], heights[k, s + 1], width)
        change -= np.interp(abs(tau[i]), np.abs(nodes[option[i]]), heights[option[i] - first])
        _add_field(field, coupling, row_of[option[i]], offset[i], -1.0)
        cumulative = np.cumsum(masses.ravel())
        k, s = divmod(np.searchsorted(cumulative, (1 - uniforms[turn, 0]) * cumulative[-1]), segments)
        rise, chosen = heights[k, s + 1] - heights[k, s], first + k
        share = _within_segment(rise, uniforms[turn, 1])
        option[i] = chosen
        tau[i] = nodes[chosen, s] + share * (nodes[chosen, s + 1] - nodes[chosen, s])
        offset[i] = offsets[chosen, s] + share * (offsets[chosen, s + 1] - offsets[chosen, s])
        change += heights[k, s] + share * rise
        _add_field(field, coupling, row_of[chosen], offset[i], 1.0)
    return change


@kernel
def _add_field(field: Array, coupling: Array, row: int, offset: float, sign: float) -> None:
    intercept, slope = coupling[2 * row], coupling[2 * row + 1]
    for k in range(len(field)):
        field[k] += sign * (intercept[k] + offset * slope[k])
