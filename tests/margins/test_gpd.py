import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import genpareto

from bayes_eep.errors import InputError
from bayes_eep.margins import gpd

pytestmark = pytest.mark.filterwarnings("error")
SHAPES = np.array([-0.9, -0.3, -1e-3, -1e-9, 0.0, 1e-13, 1e-5, 0.01, 0.4, 2.0])[:, None]


def test_agrees_with_scipy_on_and_off_the_support():
    excess = np.array([-1.0, 0.0, 1e-9, 0.3, 1.7, 6.0, 40.0, np.nan])
    assert_allclose(gpd.log_density(excess, SHAPES, 2.0), genpareto.logpdf(excess, SHAPES, scale=2.0), 1e-12)
    assert_allclose(gpd.survival(excess, SHAPES, 2.0), genpareto.sf(excess, SHAPES, scale=2.0), 1e-12)
    chance = np.array([1.0, 0.5, 1e-12, 0.0, np.nan])
    assert_allclose(gpd.excess_at(chance, SHAPES, 2.0), genpareto.isf(chance, SHAPES, scale=2.0), 1e-12)


def test_nothing_lies_past_the_end_point():
    assert_array_equal(gpd.survival(gpd.excess_at(0.0, [-0.5, 0.0, 0.5], 1.0), [-0.5, 0.0, 0.5], 1.0), 0)
    assert gpd.log_density(3.0, -0.5, 1.0) == -np.inf
    assert gpd.score(3.0, -0.5, 1.0) == (0, 0)


@given(st.floats(1e-8, 1), st.floats(-0.9, 2), st.floats(1e-6, 1e6))
def test_round_trip(chance, shape, scale):
    assert_allclose(gpd.survival(gpd.excess_at(chance, shape, scale), shape, scale), chance, 1e-6)


def test_score_matches_finite_differences():
    excess, step = gpd.excess_at(np.array([0.99, 0.6, 0.14, 0.02]), SHAPES, 2.0), 1e-6
    by_shape = gpd.log_density(excess, SHAPES + step, 2.0) - gpd.log_density(excess, SHAPES - step, 2.0)
    up, down = (gpd.log_density(excess, SHAPES, 2.0 * np.exp(s)) for s in (step, -step))
    assert_allclose(gpd.score(excess, SHAPES, 2.0), np.array([by_shape, up - down]) / (2 * step), 1e-6, 1e-8)


@pytest.mark.parametrize("shape", [-0.7, -0.2, 0.0, 0.3, 1.5])
def test_maximum_likelihood_matches_scipy_in_any_units(shape):
    excess = genpareto.rvs(shape, size=500, random_state=1)
    expected_shape, _, expected_scale = genpareto.fit(excess, shape, floc=0)
    for unit in (1e-9, 1.0, 1e9):
        found_shape, found_scale = gpd.maximum_likelihood(excess * unit)
        assert_allclose([found_shape, found_scale / unit], [expected_shape, expected_scale], atol=5e-4)


@pytest.mark.parametrize("excess", [[1.0, 1.0, 1.0], [0.0, 0.0, 2.0], np.linspace(0, 1, 50) ** 0.3])
def test_awkward_samples_stay_in_the_support(excess):
    shape, scale = gpd.maximum_likelihood(excess)
    assert shape > -1
    assert np.isfinite(gpd.log_density(excess, shape, scale)).all()


@pytest.mark.parametrize("excess", [[], [1.0], [1.0, np.nan], [1.0, -1.0], [0.0, 0.0]])
def test_unusable_excesses_are_refused(excess):
    with pytest.raises(InputError, match="GPD fit needs"):
        gpd.maximum_likelihood(excess)
