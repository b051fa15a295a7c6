import numpy as np
import pytest

import bayes_eep as eep
from bayes_eep.data.simulate import CATCHMENT
from tests.causal.support import autoregression

DATA = CATCHMENT.series()


@pytest.fixture(scope="module")
def counted():
    return eep.Model(DATA).empirical("rain", 4)


def test_it_gives_the_frequencies_that_stand_beside_the_model(counted, after_rain):
    for question in ("causation", "chi", "average_effect"):
        found, beside = (getattr(worlds, question)()["observed"] for worlds in (counted, after_rain))
        np.testing.assert_allclose(found, beside, atol=0.01 if question == "chi" else 1e-6)


def test_the_bootstrap_sd_is_the_scatter_over_series_and_errs_wide_on_ranks():
    tables = []
    for seed in range(30):
        worlds = eep.Model(CATCHMENT.series(2000, seed), 1).empirical("rain", 2, threshold=33)
        tables.append([worlds.causation(18, scale="data").summary(), worlds.causation().summary()])
    means, sds = (np.array([[table[key] for table in pair] for pair in tables]) for key in ("mean", "sd"))
    in_units, on_ranks = sds.mean(axis=0) / means.std(axis=0, ddof=1)
    print("bootstrap sd / scatter", in_units, on_ranks)
    assert np.all(np.abs(1 / in_units - 1) < 3 / np.sqrt(2 * 29)) and on_ranks.min() > 0.7


def test_the_average_effect_is_a_difference_of_means_despite_gaps():
    data = DATA.mask(np.random.default_rng(0).random(DATA.shape) < [0, 0.1, 0])
    after = data["upstream"].shift(-2)[:-2].groupby(data["rain"] > data["rain"].quantile(0.92)).mean()
    row = eep.Model(data).empirical("rain", 2).average_effect("data").summary().loc["upstream", 2]
    assert row["observed"] == pytest.approx(after[True] - after[False])
    assert row["lower"] < row["observed"] < row["upper"]


def test_curves_and_penalties_come_through_the_same_interface(counted):
    assert (counted.curve(8).table()["mean"].sel(quantity="p_factual").diff("level") < 0).all()
    path = counted.penalty_path(strengths=[0, 10], lags=[1, 2], level_quantile=0.9).summary()
    assert path["cells"].iloc[0] > path["cells"].iloc[-1] == 1


def test_the_optimum_of_noise_is_valued_out_of_sample():
    worlds = eep.Model(autoregression(np.zeros((4, 4)), 1500, 0, "abcd")).empirical("a", 3)
    optimum = worlds.optimize(level=1.0)
    in_sample = worlds.causation(1.0, optimum["best"]).interval("PNS")
    assert in_sample["lower"] > 0 and optimum.causation.interval("PNS")["lower"] == 0


def test_too_few_times_with_the_cause_are_refused():
    with pytest.raises(eep.InputError, match="0 complete futures after rain > 5000"):
        eep.Model(DATA).empirical("rain", threshold=5000).causation()
