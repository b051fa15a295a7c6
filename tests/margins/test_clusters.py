import numpy as np
import pytest

from bayes_eep.margins.clusters import extremal_index


@pytest.mark.parametrize("window", [1, 2, 5])
def test_a_moving_maximum_has_one_over_its_window(window):
    noise = np.random.default_rng(window).random(200_000)
    series = np.lib.stride_tricks.sliding_window_view(noise, window).max(axis=1)
    assert extremal_index(series > np.quantile(series, 0.98)) == pytest.approx(1 / window, rel=0.1)


def test_weights_choose_the_stretch_of_time():
    noise = np.random.default_rng(0).random(100_000)
    exceeds = np.append(noise > 0.98, np.repeat(noise[:25_000] > 0.98, 4))
    found = extremal_index(exceeds, np.repeat([0, 1], 100_000), np.eye(2))
    np.testing.assert_allclose(found, [1, 0.25], rtol=0.15)


def test_one_long_cluster_counts_once():
    assert extremal_index(np.arange(100) < 20) == pytest.approx(1 / 20)
