"""The vine's curvature at its mode, and how each stretch of the data pulls that mode."""

from typing import NamedTuple

import numpy as np

from bayes_eep.arrays import Array
from bayes_eep.copulas.variants import TAU_MAX
from bayes_eep.inference.mode import rough_spread
from bayes_eep.inference.target import VineTarget, changed
from bayes_eep.vine.structure import Vine
from bayes_eep.workers import Workers

OVERDISPERSED = 1.5  # the dispersion from which a vine counts as wrong


class Probe(NamedTuple):
    """The exact log posterior and its gradient, with one edge moved to `tau`."""

    tau: float
    value: float
    gradient: Array


class Curvature(NamedTuple):
    mode: Vine
    centre: Probe
    precision: Array  # (edge, edge); zero for edges that are independent at the mode
    covariance: Array
    probes: dict[int, tuple[Probe, Probe]]
    scores: Array  # (block, edge), with the effect of estimating the margins by ranks
    dispersion: float  # of the scores alone, relative to the curvature: near 1 if the vine is right


def positive_definite(matrix: Array) -> Array:
    """The symmetric part, with any flat or upward direction given a slight downward bend."""
    size = np.sqrt(np.maximum(np.abs(np.diag(matrix)), 1e-12))
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2 / np.outer(size, size))
    values = np.where(values > 1e-6, values, np.maximum(-values, 0.05))
    return (vectors * values) @ vectors.T * np.outer(size, size)


def measure_curvature(
    target: VineTarget, mode: Vine, uniforms: Array, blocks: int, workers: Workers
) -> Curvature:
    """Differences of gradients about one sd apart, which also averages over the kinks from clipping."""
    likelihood, count = target.likelihood, len(mode.tau)
    on, spread = np.flatnonzero(mode.tau), rough_spread(target, mode)
    block_of = np.arange(len(uniforms)) // -(-len(uniforms) // blocks)
    descending = [np.argsort(-column)[: np.sum(~np.isnan(column))] for column in uniforms.T]

    def rank_effect(sensitivity: Array) -> Array:
        """A row raises the ranks of all values above its own (Chen and Fan, 2006)."""
        effect = np.zeros(blocks)
        for rows, column in zip(descending, sensitivity.T, strict=True):
            above = np.cumsum(column[rows]) / len(rows)
            effect += np.bincount(block_of[rows], above - above.mean(), blocks)
        return effect

    def probe_edge(e: int) -> tuple[tuple[Probe, Probe], Array]:
        size, probes, by_row = abs(mode.tau[e]), [], []
        for end in max(size - spread[e], 0.4 * size), min(size + spread[e], TAU_MAX):
            tau = changed(mode.tau, e, np.copysign(end, mode.tau[e]))
            found = likelihood.details(mode.variant, tau)
            gradient = found.gradient + target.edge_prior.slope(tau) * (tau != 0)
            probes.append(Probe(tau[e], found.value + target.log_prior(mode.variant, tau), gradient))
            by_row.append(found.by_row)
        return (probes[0], probes[1]), rank_effect((by_row[1] - by_row[0]) / (probes[1].tau - probes[0].tau))

    centre = likelihood.details(mode.variant, mode.tau, blocks)
    plain = centre.scores - centre.scores.mean(axis=0)
    precision, covariance, probes = np.zeros((count, count)), np.zeros((count, count)), {}
    for e, ((low, high), effect) in zip(on, workers.threads(probe_edge, on), strict=True):
        probes[int(e)] = low, high
        precision[e] = (low.gradient - high.gradient) / (high.tau - low.tau)
        centre.scores[:, e] += effect
    inner = np.ix_(on, on)
    precision[inner] = positive_definite(precision[inner])
    covariance[inner] = np.linalg.inv(precision[inner])
    scores = centre.scores - centre.scores.mean(axis=0)
    dispersion = float(np.sum(plain @ covariance * plain) / max(len(on), 1))
    return Curvature(
        mode,
        Probe(0.0, *target.with_gradient(mode.variant, mode.tau)),
        precision,
        covariance,
        probes,
        scores,
        dispersion,
    )
