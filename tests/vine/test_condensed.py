import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_eep.vine.condensed import CondensedLikelihood
from bayes_eep.vine.likelihood import Likelihood
from bayes_eep.vine.paths import stationary_paths
from tests.reference import random_vine


@given(st.integers(1, 1000), st.integers(1, 4), st.integers(1, 3), st.booleans())
def test_equals_the_likelihood_of_all_rows_with_gaps_and_outliers(seed, dimension, order, some_rows):
    rng, vine = np.random.default_rng(seed), random_vine(seed, dimension, order)
    vine.variant[:] = 0
    uniforms = stationary_paths(vine, 3000, 1, rng)[..., 0]
    uniforms[rng.integers(3000, size=5)] = rng.choice([1e-7, 1 - 1e-7], (5, dimension))
    uniforms[rng.random(uniforms.shape) < 0.003] = np.nan
    used = rng.random(3000) < 0.6 if some_rows else True
    full, condensed = (
        Likelihood(vine.structure, uniforms, used),
        CondensedLikelihood(vine.structure, uniforms, used),
    )
    nearby = vine.variant, vine.tau + rng.normal(size=len(vine.tau)) * 0.002 * (vine.tau != 0)
    value, gradient = full.with_gradient(*nearby)
    assert condensed.cost < full.cost / 2
    assert condensed.value(*nearby) == pytest.approx(value, abs=1e-4)
    assert condensed.with_gradient(*nearby)[0] == pytest.approx(value, abs=1e-4)
    np.testing.assert_allclose(condensed.with_gradient(*nearby)[1], gradient, rtol=1e-6, atol=1e-3)
