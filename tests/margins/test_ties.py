import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayes_eep.margins.ties import break_ties, merge_near_ties, to_ranks

RNG = np.random.default_rng


@given(st.lists(st.integers(-5, 30), min_size=2).filter(lambda values: len(set(values)) > 1))
def test_ties_are_broken_and_order_is_kept(whole):
    values = np.array(whole, dtype=float) ** 3
    spread = break_ties(values, RNG(0))
    assert len(set(spread)) == len(values)
    assert np.all(np.diff(values[np.argsort(spread)]) >= 0)


def test_the_seed_decides_and_only_ties_move():
    values = np.array([1, 1, 1, np.nan, 2.5, 4, 4])
    first, again, other = (break_ties(values, RNG(seed)) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    np.testing.assert_array_equal(first[3:5], values[3:5])
    assert not np.any(first[:3] == other[:3])


def test_differences_of_a_running_total_get_no_order_in_time():
    rain = RNG(0).poisson(1.0, 5000) / 10
    noisy = np.diff(np.cumsum(rain), prepend=0)
    assert len(np.unique(noisy)) > 3 * len(np.unique(rain))
    merged = merge_near_ties(noisy)
    np.testing.assert_array_equal(stats.rankdata(merged), stats.rankdata(rain))
    spread = break_ties(merged, RNG(1))
    assert abs(stats.spearmanr(np.arange(5000)[rain == 0.1], spread[rain == 0.1]).statistic) < 0.08


def test_close_but_distinct_values_stay_apart():
    values = np.append(1e9 + 1e-3 * np.arange(100), [1e15, np.nan])
    np.testing.assert_array_equal(merge_near_ties(values), values)


def test_ranks_skip_missing_values():
    values = np.array([[3.0, 1.0], [np.nan, 2.0], [1.0, 0.0]])
    np.testing.assert_allclose(to_ranks(values), [[2 / 3, 0.5], [np.nan, 0.75], [1 / 3, 0.25]])
