"""Anderson-Darling and Cramér-von Mises tests of a GPD that was fitted by maximum likelihood.

Under the null, either statistic tends to a weighted sum of chi-squares. The weights are the eigenvalues of
the covariance kernel of the empirical process with estimated parameters, and depend on the shape alone. They
are found by quadrature, and the sum's tail by a saddlepoint approximation.

The null takes the excesses as independent. Clustered excesses are rejected more often than the level says.
Below shape -0.5 the estimator is not asymptotically normal, and the null of shape -0.5 stands in.
"""

from functools import cache
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from bayes_eep.arrays import Array
from bayes_eep.margins import gpd

Test = Literal["anderson_darling", "cramer_von_mises"]
LEAST_REGULAR_SHAPE = -0.5
_NODES = 200


def statistics(excess: Array, shape: float, scale: float) -> dict[Test, float]:
    """Both tests' distances between the excesses and the GPD."""
    tiny = np.finfo(float).eps
    survival = gpd.survival(np.sort(excess), shape, scale).clip(tiny, 1 - tiny)
    count = survival.size
    positions = (np.arange(count) + 0.5) / count
    return {
        "anderson_darling": float(-count - 2 * positions @ (np.log1p(-survival) + np.log(survival[::-1]))),
        "cramer_von_mises": float(np.sum((1 - survival - positions) ** 2) + 1 / (12 * count)),
    }


def p_value(test: Test, statistic: float, shape: float) -> float:
    """The null's chance of a larger statistic, at the fitted shape."""
    weights = _null_weights(test, round(max(shape, LEAST_REGULAR_SHAPE), 2))
    pole = 0.5 / weights.max()
    saddle = brentq(
        lambda s: np.sum(weights / (1 - 2 * s * weights)) - statistic,
        -weights.size / statistic,
        pole * (1 - 1e-14),
    )
    if abs(saddle) < 1e-4 * pole:  # the formula is 0 / 0 at the mean
        saddle = 1e-4 * pole
    tilted = weights / (1 - 2 * saddle * weights)
    root = np.sign(saddle) * np.sqrt(2 * saddle * tilted.sum() + np.log1p(-2 * saddle * weights).sum())
    standardised = saddle * np.sqrt(2 * tilted @ tilted)
    return float(ndtr(-root - np.log(standardised / root) / root))


def inverse_information(shape: float) -> Array:
    """n times the covariance of the estimated shape and log scale, for n independent excesses."""
    return (1 + shape) * np.array([[1 + shape, -1.0], [-1.0, 2.0]])


@cache
def _null_weights(test: Test, shape: float) -> Array:
    # Nodes crowd toward both ends, where the Anderson-Darling weight grows without bound.
    angles = (np.arange(_NODES) + 0.5) * np.pi / _NODES
    survival, masses = (1 + np.cos(angles)) / 2, np.sin(angles) * np.pi / (2 * _NODES)
    excess = gpd.excess_at(survival, shape, 1.0)
    by_log_scale = excess / (1 + shape * excess)
    slopes = survival * np.array([gpd.score(excess, shape, 1.0)[0] + by_log_scale, by_log_scale])

    bridge = np.minimum.outer(survival, survival) - np.outer(survival, survival)
    kernel = bridge - slopes.T @ inverse_information(shape) @ slopes
    if test == "anderson_darling":
        masses = masses / (survival * (1 - survival))
    return np.linalg.eigvalsh(kernel * np.sqrt(np.outer(masses, masses))).clip(0)
