"""Widens the sampled posterior to the spread that dependent data and an imperfect model really leave.

Each draw has one weight for every block of time. To first order, those weights move every estimate: the
margins, each vine and the starting states. A parameter keeps its posterior's shape and its exact zeros, takes
the spread of that move if it is larger, and is reordered to follow it. So all of them stay correlated.
"""

import numpy as np
import xarray as xr
from scipy import fft, special

from bayes_eep.arrays import Array
from bayes_eep.copulas.variants import TAU_MAX
from bayes_eep.inference.blocks import Blocks, allowance_for_few
from bayes_eep.inference.curvature import Curvature
from bayes_eep.inference.posterior import flat
from bayes_eep.inference.priors import BULK_PRIOR, Priors
from bayes_eep.margins import gpd
from bayes_eep.margins.ties import to_ranks
from bayes_eep.margins.transform import Tails

_FEW_CLUSTERS = 100  # independent excesses; with more, the observed clusters speak for themselves
_FEWEST_DRAWS = 20  # of a dependent edge; a rarer one is left as sampled


def _reordered(residuals: Array, moves: Array) -> Array:
    return np.sort(residuals)[np.argsort(np.argsort(moves))]


def _expected_factors(tails: Tails, j: int, blocks: Blocks) -> Array:
    """How much clusters raise the variances of shape and log scale, for a Gaussian series with this column's
    autocorrelation. Such series come from its normal scores, with the phases of their spectrum redrawn."""
    ranked = np.where(
        np.isnan(tails.position[:, j]), 1 + np.nan_to_num(tails.excess[:, j]), tails.position[:, j]
    )
    scores = np.nan_to_num(special.ndtri(to_ranks(np.where(tails.observed[:, j], ranked, np.nan))))
    spectrum, count = np.abs(fft.rfft(scores)), int(np.clip(500_000 // blocks.rows, 1, 32))
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((count, len(spectrum))))
    series = fft.irfft(spectrum * phases, blocks.rows).T / scores.std()
    share = np.sum(~np.isnan(tails.excess[:, j])) / tails.observed[:, j].sum()
    excess = np.log(share) - special.log_ndtr(-series)
    # The influence of an exponential excess on each estimate.
    influence = np.stack([excess**2 / 2 - 2 * excess + 1, 3 * excess - excess**2 / 2 - 2], axis=-1)
    influence *= ((excess > 0) & tails.observed[:, j, None])[..., None]
    clustered, alone = (np.sum(terms**2, axis=(0, 1)) for terms in (blocks.totals(influence), influence))
    return allowance_for_few(blocks.count) * clustered / alone


def _replaced(draws: xr.Dataset, **arrays: Array) -> xr.Dataset:
    return draws.assign(
        {name: draws[name].copy(data=new.reshape(draws[name].shape)) for name, new in arrays.items()}
    )


def adjust_margins(
    draws: xr.Dataset, tails: Tails, priors: Priors, blocks: Blocks, weights: Array
) -> xr.Dataset:
    """`weights` is (draw, block), with the chains one after another."""
    shape, scale = flat(draws["shape"]).copy(), flat(draws["scale"]).copy()
    for j, excess in enumerate(tails.excess.T):
        above, sampled = ~np.isnan(excess), np.array([shape[:, j], np.log(scale[:, j])])
        scores = np.zeros((blocks.rows, 2))
        scores[above] = np.transpose(gpd.score(excess[above], shape[:, j].mean(), scale[:, j].mean()))
        scores[above] -= scores[above].mean(axis=0)
        moves = np.cov(sampled) @ blocks.totals(scores).T @ (weights - 1).T
        # Excesses forget sooner than the series does, so the blocks cut little off.
        moves *= np.sqrt(allowance_for_few(blocks.count) / blocks.inflation)
        factors = np.var(moves, axis=1) / np.var(sampled, axis=1)
        # A record with few clusters often lacks a large one, and then looks surer than it is.
        expected = _expected_factors(tails, j, blocks)
        factors += np.maximum(expected - factors, 0) * min(_FEW_CLUSTERS * expected[0] / above.sum(), 1)
        # A tail that ends abruptly has wild scores. No block can count for less than one excess.
        ratios = np.sqrt(factors.clip(1, max(blocks.totals(above).max() * blocks.inflation, 1)))
        new_shape, log_scale = (
            v.mean() + ratio * _reordered(v - v.mean(), move)
            for v, move, ratio in zip(sampled, moves, ratios, strict=True)
        )
        scale[:, j] = np.exp(log_scale)
        shape[:, j] = _inside_support(
            new_shape,
            scale[:, j] / excess[above].max(),
            np.exp(sampled[1]) / excess[above].max() + sampled[0],
        )
    counts = np.tensordot(weights, tails.counts(blocks.of_row), axes=1)
    bulk, beta = counts[..., :-1] + BULK_PRIOR, priors.exceedance.parameters
    exceedance = (counts[..., -1] + beta["alpha"]) / (counts.sum(axis=-1) + beta["alpha"] + beta["beta"])
    return _replaced(
        draws, shape=shape, scale=scale, exceedance=exceedance, bulk=bulk / bulk.sum(axis=-1, keepdims=True)
    )


def _inside_support(shape: Array, bound: Array, sampled_gaps: Array) -> Array:
    """Bend the shapes that come near -bound, so that the largest excess stays possible."""
    gap, knee = shape + bound, np.quantile(sampled_gaps, 0.05)
    return np.where(gap < knee, knee / (2 - np.minimum(gap, knee) / knee), gap) - bound


def adjust_vine(draws: xr.Dataset, curvature: Curvature, weights: Array) -> xr.Dataset:
    tau, variant = flat(draws["tau"]).copy(), flat(draws["family"])
    covariance, has_curvature = curvature.covariance, curvature.mode.tau != 0
    moves = (weights - 1) @ curvature.scores @ covariance
    peak = curvature.mode.tau + covariance @ curvature.centre.gradient
    shifts = np.zeros_like(tau)
    for s in range(len(tau)):
        # Holding the independent edges at zero shifts the others, and changes how the weights move them.
        off = np.flatnonzero((tau[s] == 0) & has_curvature)
        held = covariance[:, off] @ np.linalg.solve(
            covariance[np.ix_(off, off)], np.array([moves[s, off], peak[off]]).T
        )
        moves[s] -= held[:, 0]
        shifts[s] = -held[:, 1]
    for e in np.flatnonzero(has_curvature & (np.sum(tau != 0, axis=0) >= _FEWEST_DRAWS)):
        on = tau[:, e] != 0
        rest, group = tau[on, e] - shifts[on, e], variant[on, e]
        residuals = rest - (np.bincount(group, rest) / np.maximum(np.bincount(group), 1))[group]
        ratio = max(moves[on, e].std() / max(residuals.std(), 1e-300), 1)
        tau[on, e] += ratio * _reordered(residuals, moves[on, e]) - residuals
    return _replaced(draws, tau=tau.clip(-TAU_MAX, TAU_MAX))
