import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import genpareto

from bayes_eep.errors import InputError
from bayes_eep.margins.thresholds import choose_threshold, forward_stop, threshold_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def eva(reference_dir):
    return pd.read_csv(reference_dir / "eva_london.csv").query("method == 'ad'").groupby("series")


def test_forward_stop_matches_the_reference(eva):
    for _, rows in eva:
        assert_allclose(forward_stop(rows["p.values"]), rows["ForwardStop_low_to_high"], atol=1e-12)


def test_choices_on_london_match_the_reference(data_dir, eva):
    london = pd.read_csv(data_dir / "london_paper_prep.csv")
    for name, rows in eva:
        choice, stops = choose_threshold(london[name]), rows["ForwardStop_low_to_high"].to_numpy()
        rejected = np.flatnonzero(stops <= 0.05).max() + 1
        assert choice.fallback == (rejected == len(rows)), name
        if choice.fallback:
            assert "reject every candidate" in choice.note
        else:
            at_limit = np.abs(stops[rejected - 1 : rejected + 1] - 0.05).min() < 0.01
            assert choice.quantile == pytest.approx(rows["quantile"].iloc[rejected], abs=0.021 * at_limit)


def spliced(rng, size):
    """Uniform up to the 0.9 quantile, then a GPD with a much lower density."""
    chance = rng.random(size)
    return np.where(chance < 0.9, chance, 0.9 + genpareto.rvs(0.1, size=size, random_state=rng))


def test_finds_where_the_tail_begins():
    rng = np.random.default_rng(0)
    found = [choose_threshold(spliced(rng, 5000)).quantile for _ in range(10)]
    assert min(found) >= 0.9
    assert np.median([choose_threshold(rng.exponential(size=3000)).quantile for _ in range(9)]) == 0.8


def test_fallback_avoids_the_misfit_when_clusters_reject_everything():
    rng = np.random.default_rng(1)
    choice = choose_threshold(np.repeat(spliced(rng, 3000), 20) + rng.normal(0, 1e-6, 60_000))
    assert choice.fallback
    assert 0.9 <= choice.quantile < 0.98


@pytest.mark.parametrize("cluster", [1, 5])
def test_intervals_cover_the_truth(cluster):
    rng, runs, hits = np.random.default_rng(2), 200, []
    for _ in range(runs):
        values = np.repeat(genpareto.rvs(0.1, scale=2.0, size=2500, random_state=rng), cluster)
        row = threshold_table(values, [0.8]).iloc[0]
        truth = {"shape": 0.1, "modified_scale": 2.0, "mean_excess": (2 + 0.1 * row["threshold"]) / 0.9}
        hits.append([row[f"{name}_lower"] < value < row[f"{name}_upper"] for name, value in truth.items()])
    assert_allclose(np.mean(hits, axis=0), 0.9, atol=3 * np.sqrt(0.09 / runs))


def test_short_series_use_only_candidates_with_enough_exceedances():
    values = np.random.default_rng(3).exponential(size=500)
    assert choose_threshold(values).table.index.max() == 0.9
    choice = choose_threshold(values[:100])
    assert (choice.quantile, choice.fallback) == (0.8, True)
    assert "with 20" in choice.note


def test_units_and_missing_values_do_not_change_the_tests():
    values = np.random.default_rng(4).gamma(3, size=2000)
    other = np.insert(1e6 * values - 7, [5, 5, 900], np.nan)
    columns = ["exceedances", "shape", "anderson_darling_p", "cramer_von_mises_p"]
    assert_allclose(threshold_table(other)[columns], threshold_table(values)[columns], atol=1e-5)


def test_a_hard_upper_bound_gives_tests_but_no_shape_interval():
    table = threshold_table(np.random.default_rng(5).random(2000))
    assert table["shape_lower"].isna().all()
    assert table["anderson_darling_p"].between(0, 1).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.arange(20.0),), "too few"),
        ((np.ones(900),), "too few"),
        ((np.full(900, np.nan),), "too few"),
        ((np.ones((9, 9)),), "1-D"),
        ((np.arange(900.0), [92]), "between 0 and 1"),
        ((np.arange(900.0), [0.9], 5), "alpha"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        choose_threshold(*arguments)
