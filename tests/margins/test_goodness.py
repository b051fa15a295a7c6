import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import genpareto

from bayes_eep.margins import goodness, gpd

TESTS = {"ad": "anderson_darling", "cvm": "cramer_von_mises"}


def test_statistics_and_p_values_match_eva(data_dir, reference_dir):
    london = pd.read_csv(data_dir / "london_paper_prep.csv")
    for row in pd.read_csv(reference_dir / "eva_london.csv").to_dict("records"):
        values = london[row["series"]].to_numpy()
        excess = values[values > row["threshold"]] - row["eva_location"]
        test, theirs = TESTS[row["method"]], (row["est.shape"], row["est.scale"])
        statistic = goodness.statistics(excess, *theirs)[test]
        assert_allclose(statistic, row["statistic"], rtol=1e-8)
        assert_allclose(goodness.p_value(test, statistic, theirs[0]), row["p.values"], atol=0.02)

        # eva stops just short of the maximum, which can move a statistic by far more than 1%.
        ours = gpd.maximum_likelihood(excess)
        assert_allclose(ours, theirs, atol=0.02)
        assert gpd.log_density(excess, *ours).sum() >= gpd.log_density(excess, *theirs).sum()


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.6])
def test_p_values_are_uniform_under_the_null(shape):
    runs, levels, p_values = 800, np.array([0.01, 0.05, 0.2, 0.5, 0.8]), []
    for excess in genpareto.rvs(shape, size=(runs, 300), random_state=5):
        fit = gpd.maximum_likelihood(excess)
        p_values.append(
            [goodness.p_value(*pair, fit[0]) for pair in goodness.statistics(excess, *fit).items()]
        )
    rates = np.mean(np.array(p_values)[..., None] < levels, axis=0)
    assert np.all(np.abs(rates - levels) < 3.5 * np.sqrt(levels * (1 - levels) / runs))


@pytest.mark.parametrize("test", TESTS.values())
@pytest.mark.parametrize("shape", [-0.99, 0.0, 5.0])
def test_p_values_fall_from_one_to_zero(test, shape):
    p_values = [goodness.p_value(test, statistic, shape) for statistic in np.geomspace(1e-4, 1e5, 300)]
    assert_allclose([p_values[0], p_values[-1]], [1, 0], atol=1e-7)
    assert np.all(np.diff(p_values) <= 1e-7)
