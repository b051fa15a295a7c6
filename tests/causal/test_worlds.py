"""On a Gaussian autoregression, whose true answers come from a direct simulation."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_eep as eep
from bayes_eep.data.simulate import CATCHMENT
from tests.causal.support import SMALL, quick_fit, sds_off

TRUTH = cache(partial(CATCHMENT.truth, paths=400_000))
CHANCES = ["p_factual", "p_counterfactual"]


def futures(record, horizon=4):
    """(time, variable, lag), and whether rain was extreme at that time."""
    windows = np.lib.stride_tricks.sliding_window_view(record.to_numpy(), horizon + 1, axis=0)
    return windows[..., 1:], windows[:, 0, 0] > stats.genpareto.isf(0.08, 0.2, scale=10)


def exponential(values):
    return -stats.genpareto.logsf(values, np.array(CATCHMENT.shapes)[:, None], scale=10)


@pytest.mark.parametrize("cause", ["rain", "upstream"])
def test_the_intervals_hold_a_direct_simulation(catchment, cause):
    table = catchment.propagate(cause, 4, draws=200, paths=512).causation().summary()
    table = table.assign(truth=TRUTH(cause, 4)).loc[[*CHANCES, "PNS"]]
    print(table[["mean", "lower", "upper", "truth"]])
    assert table["truth"].between(table["lower"], table["upper"]).all()
    assert (table["upper"] - table["lower"]).max() < 0.12


@pytest.mark.parametrize(
    ("options", "event"),
    [
        ({"lags": 2}, lambda x: exponential(x)[..., 1].mean(1) > 1.609),
        ({"variables": "upstream"}, lambda x: exponential(x)[:, 1].mean(1) > 1.609),
        ({"exclude": "rain"}, lambda x: exponential(x)[:, 1:].mean((1, 2)) > 1.609),
        (
            {"weights": {"upstream+1": 3, ("downstream", 3): 1}},
            lambda x: exponential(x)[:, [1, 2], [0, 2]] @ [0.75, 0.25] > 1.609,
        ),
        ({"impact": "any", "level": 3}, lambda x: exponential(x).max((1, 2)) > 3),
        ({"impact": "all", "level": 1}, lambda x: exponential(x).min((1, 2)) > 1),
        ({"impact": eep.AtLeast(5), "level": 2}, lambda x: (exponential(x) > 2).sum((1, 2)) >= 5),
        ({"scale": "uniform"}, lambda x: 1 - np.exp(-exponential(x)).mean((1, 2)) > 0.8),
        (
            {"scale": eep.GPD(0.3, 2), "level": 5},
            lambda x: (np.expm1(0.3 * exponential(x)) * 2 / 0.3).mean((1, 2)) > 5,
        ),
        (
            {"scale": stats.norm.ppf, "level": 0.7},
            lambda x: stats.norm.isf(np.exp(-exponential(x))).mean((1, 2)) > 0.7,
        ),
        ({"scale": "data", "variables": "upstream", "level": 30}, lambda x: x[:, 1].mean(1) > 30),
        (
            {"scale": "data", "impact": lambda p: p.sel(variable="upstream").diff("lag").max("lag") > 15},
            lambda x: np.diff(x[:, 1]).max(1) > 15,
        ),
    ],
)
def test_impacts_and_scales_match_a_long_record(after_rain, long_record, options, event):
    values, caused = futures(long_record[:100_000])
    happened, result = event(values), after_rain.causation(**options)
    assert sds_off(result, "p_factual", happened[caused].mean()) < 3
    assert sds_off(result, "p_counterfactual", happened[~caused].mean()) < 3
    assert result.interval("PNS")["sd"] < 0.04


def test_the_observed_frequency_is_the_plain_count(after_rain, catchment):
    data = catchment.data
    happened = (data["upstream"].rolling(4).mean().shift(-4) > 30)[:-4]
    counted = happened.groupby(data["rain"] <= data["rain"].quantile(0.92)).mean()
    table = after_rain.causation(30, variables="upstream", scale="data").summary()
    np.testing.assert_allclose(table.loc[CHANCES, "observed"], counted)
    assert table["observed"].between(table["observed_lower"], table["observed_upper"]).all()


def test_a_level_quantile_is_that_of_the_stationary_impact(after_rain, long_record):
    expected = np.quantile(exponential(futures(long_record)[0]).mean((1, 2)), [0.8, 0.95])
    np.testing.assert_allclose(after_rain.causation(level_quantile=[0.8, 0.95])["level"], expected, rtol=0.04)


def test_a_curve_falls_and_marks_what_it_extrapolates(after_rain):
    curve = after_rain.curve(points=12)
    assert (curve[CHANCES].mean(("chain", "draw")).to_dataarray().diff("level") < 0).all()
    assert curve["extrapolated"].sel(quantity="p_counterfactual")[[0, -1]].values.tolist() == [False, True]
    assert "extrapolated" in " ".join(curve.notes)


def test_chi_and_the_average_effect_match_a_long_record(after_rain, long_record):
    values, caused = futures(long_record)
    scores = exponential(values)
    extreme = scores[caused] > -np.log(0.08)
    chi = after_rain.chi(["upstream", ["upstream", "downstream"]])
    assert sds_off(chi, "chi", [extreme[:, 1].mean(0), extreme[:, 1:].all(1).mean(0)]) < 3
    assert (
        sds_off(after_rain.average_effect(), "effect", scores[caused].mean(0) - scores[~caused].mean(0)) < 3
    )


def test_a_fan_has_the_quantiles_of_a_long_record(after_rain, long_record):
    values, caused = futures(long_record)
    fan = after_rain.fan("upstream").sel(world="factual")[["median", "upper"]]
    np.testing.assert_allclose(fan.to_dataarray(), np.quantile(values[caused, 1], [0.5, 0.95], 0), rtol=0.12)


@pytest.mark.parametrize("starts", ["observed", "model"])
def test_several_causes_at_once(catchment, long_record, starts):
    both = (long_record > long_record.quantile(0.92))[["rain", "downstream"]].all(axis=1)[:-4]
    happened = exponential(futures(long_record)[0]).mean((1, 2)) > 2.5
    result = catchment.propagate(pd.Index(["rain", "downstream"]), 4, starts=starts, **SMALL).causation(2.5)
    assert sds_off(result, "p_factual", happened[both].mean()) < 3
    assert sds_off(result, "p_counterfactual", happened[~both].mean()) < 3


def test_starts_from_the_model_give_the_same_truth(catchment):
    result, truth = catchment.propagate("rain", 4, starts="model", **SMALL).causation(), TRUTH("rain", 4)
    assert max(sds_off(result, name, truth[name]) for name in CHANCES) < 3


def test_a_cause_beyond_the_data_follows_the_gaussian_law(catchment):
    with pytest.warns(eep.EEPWarning, match="drawn from the model"):
        worlds = catchment.propagate("rain", 1, quantile=0.99999, **SMALL)
    sd = np.sqrt(np.diag(CATCHMENT.covariance))
    link = (CATCHMENT.transition @ CATCHMENT.covariance)[1, 0] / (sd[0] * sd[1])
    rain = stats.norm.isf(1e-5 * (np.arange(1000) + 0.5) / 1000)
    truth = stats.norm.sf(stats.norm.isf(np.exp(-6)), link * rain, np.sqrt(1 - link**2)).mean()
    result = worlds.causation(6, variables="upstream")
    assert sds_off(result, "p_factual", truth) < 3
    assert result.verdict == "warn" and "cannot be checked" in result.notes[-1]


def test_a_forecast_follows_the_gaussian_law(catchment):
    scores, sd = np.array([1.5, 0.5, -0.3]), np.sqrt(np.diag(CATCHMENT.covariance))
    past = stats.genpareto.isf(stats.norm.sf(scores), CATCHMENT.shapes, scale=10)
    cut = sd[1] * stats.norm.isf(stats.genpareto.sf([15, 30], 0.1, scale=10))
    truth = stats.norm.sf(cut, (CATCHMENT.transition @ (sd * scores))[1], np.sqrt(CATCHMENT.noise[1, 1]))
    result = catchment.forecast(past[None], 1, **SMALL).probability(
        [15, 30], variables="upstream", scale="data"
    )
    assert sds_off(result, "probability", truth) < 3


def test_return_levels_allow_for_clusters():
    # Each value lasts three steps, so independent ones come every third step.
    rng = np.random.default_rng(0)
    series = np.lib.stride_tricks.sliding_window_view(rng.exponential(size=9000), 3).max(axis=1)
    fit = quick_fit(pd.DataFrame({"x": series}, pd.date_range("1990-01-01", periods=len(series), freq="D")))
    levels = fit.return_levels([100, "1 year", "12 months", "52 weeks"])
    assert sds_off(levels, "return_level", np.log([100, 365.25, 365.25, 364])) < 3
    assert levels.interval("return_level")["sd"].max() < np.log(3) / 3
    with pytest.raises(eep.InputError, match="return period"):
        fit.return_levels("a while")


def test_the_map_points_downstream(catchment, long_record):
    found = catchment.propagation_map(2, **SMALL)
    extreme = (long_record > long_record.quantile(0.92)).to_numpy()
    truth = [
        [extreme[lag:][now[:-lag]].mean(0) - extreme[lag:][~now[:-lag]].mean(0) for lag in (1, 2)]
        for now in extreme.T
    ]
    assert sds_off(found, "PNS", np.swapaxes(truth, 1, 2)) < 3.5
    drives = found["drives"].to_numpy()
    assert drives[np.triu_indices(3, 1)].min() > 0.95 and drives[np.tril_indices(3, -1)].max() < 0.05


@pytest.fixture(scope="module")
def changed(catchment):
    """The same series in another order and other units, with upstream turned over."""
    data = (catchment.data * [1e-6, -3600, 1] + [0, -50, 273])[["downstream", "rain", "upstream"]]
    return quick_fit(data, draws=200, lower="upstream")


def test_reordering_and_rescaling_the_columns_changes_no_answer(changed, after_rain):
    worlds = changed.propagate("rain", 4, draws=200, paths=512)
    first, second = after_rain.causation().summary(), worlds.causation().summary()
    off = np.abs(first["mean"] - second["mean"]) / np.hypot(first["mcse"], second["mcse"])
    print(off.max(), (first["sd"] / second["sd"]).to_numpy())
    assert off.max() < 3.5
    np.testing.assert_allclose(first["sd"], second["sd"], rtol=0.25)
    np.testing.assert_allclose(first["observed"], second["observed"])


def test_a_lower_tail_mirrors_an_upper_one(catchment, changed, after_rain):
    question, worlds = {"variables": "upstream", "scale": "data"}, changed.propagate("rain", 4, **SMALL)
    low, high = worlds.causation(-3600 * 30 - 50, **question), after_rain.causation(30, **question)
    np.testing.assert_allclose(low["observed"], high["observed"])
    assert sds_off(low, "PNS", high["PNS"].mean()) < 0.5
    assert "to fall below -108050" in low.sentence()
    below, above = (
        fit.return_levels(500)["return_level"].sel(variable="upstream").mean() for fit in (changed, catchment)
    )
    assert (below + 50) / -3600 == pytest.approx(above.item(), rel=0.02)
    with pytest.raises(eep.InputError, match="cannot mix upper and lower"):
        worlds.causation(0, scale="data")


def test_fitting_apart_finds_the_same_law():
    fit = quick_fit(CATCHMENT.series(2000, seed=1), draws=30)
    with pytest.warns(eep.EEPWarning):  # of the short chains
        result = fit.propagate("rain", 4, apart=["margins", "vines"], **SMALL).causation()
    truth = TRUTH("rain", 4)
    assert max(sds_off(result, name, truth[name]) for name in CHANCES) < 3


@pytest.mark.parametrize("part", ["margins", "vines"])
def test_a_world_with_too_few_rows_is_not_fitted_apart(catchment, part):
    with pytest.raises(eep.InputError, match="factual world"):
        catchment.propagate("rain", 4, quantile=0.9997, apart=part)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"upstream+2": -1, "rain": 1}}, r"upstream\+2 is negative"),
        ({"weights": np.zeros((4, 3))}, "All weights are zero"),
        ({"weights": [1, 2]}, r"needs \(lag, variable\)"),
        ({"variables": "upstram"}, "Did you mean 'upstream'"),
        ({"lags": 5}, "Lag 5"),
        ({"scale": "data"}, "needs a level"),
        ({"level": np.nan}, "finite number"),
        ({"level_quantile": 90}, "level_quantile must lie between"),
        ({"impact": eep.AtLeast(13)}, "only 12 values"),
        ({"impact": lambda p: p.mean()}, "for each path"),
        ({"impact": lambda p: p[:, 0, 0] > 1, "level": 2}, "takes no level"),
        ({"impact": lambda p: p[:, 0, 0], "exclude": "rain+1"}, "whole variables and lags"),
    ],
)
def test_a_bad_question_is_named(after_rain, options, message):
    with pytest.raises(eep.InputError, match=message):
        after_rain.causation(**options)
