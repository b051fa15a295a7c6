import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tsa.stattools import pacf

import bayes_eep as eep
from bayes_eep.checks.threshold_sensitivity import with_margins
from bayes_eep.data.simulate import CATCHMENT
from tests.causal.support import quick_fit


@pytest.fixture(scope="module")
def model():
    data = CATCHMENT.series(2000)[["rain", "upstream"]].set_axis(["$x$", "low"], axis=1) * [1, -1]
    return eep.Model(data, 1, lower="low", families="gaussian", max_order=3)


def test_explore_matches_statsmodels_and_draws_each_kind(model):
    result = model.explore(10)
    scores = special.ndtri(model.data["low"].rank() / 2001)
    assert_allclose(result["partial"].sel(variable="low"), pacf(scores, 10), atol=0.01)
    assert result.summary().loc["low", "threshold"] == pytest.approx(model.data["low"].quantile(0.08))
    for kind, panels in {"overview": 8, "series": 2, "histograms": 2, "partial": 2, "cross": 4}.items():
        assert result.plot(kind=kind).size == panels
    with pytest.raises(eep.InputError, match="histograms"):
        result.plot(kind="histogram")


def test_threshold_diagnostics_need_no_fit_and_keep_the_data_units(model):
    result, low = model.threshold_diagnostics([0.8, 0.9]), model.data["low"]
    row, cut = result.summary().loc["low", 0.9], low.quantile(0.1)
    excess = cut - low[low < cut]
    assert_allclose(row[["threshold", "mean_excess"]], [cut, excess.mean()])
    assert row["shape"] == pytest.approx(stats.genpareto.fit(excess, floc=0)[0], abs=1e-3)
    assert result.plot().shape == (2, 4) and "suggested" in repr(result)
    with pytest.raises(eep.InputError, match="probability"):
        model.threshold_diagnostics([92])


def test_orders_before_and_after_a_fit(right):
    noise = np.random.default_rng(0).standard_normal(1500)
    for t in range(2, len(noise)):
        noise[t] += 0.5 * noise[t - 2]
    data = pd.DataFrame({"x": noise})
    result = eep.Model(data, families="gaussian", max_order=4).compare_orders(cores=1)
    assert result.best == 2 and "order 2" in result.sentence() and len(result.plot().lines) == 3
    fit = quick_fit(data, "auto", max_order=4, draws=20, chains=1)
    assert_allclose(fit.orders.summary(), result.summary())
    assert right.orders is None


def test_threshold_sensitivity_repeats_the_question_at_each_quantile(right):
    size, question = {"draws": 20, "paths": 512}, {"level": 30, "variables": "upstream", "scale": "data"}
    result = right.threshold_sensitivity("rain", 2, [0.95, 0.8], margin_quantiles=0.85, **size, **question)
    table = result.summary()
    direct = right.propagate("rain", 2, quantile=0.95, **size).causation(**question).summary()
    assert_allclose(table.loc[("cause", 0.95), "mean"].loc[direct.index], direct["mean"])
    assert table.loc[("cause", 0.8, "PNS"), "mean"] < table.loc[("cause", 0.95, "PNS"), "lower"]
    assert result.plot().shape == (2, 3) and "margins" in repr(result)
    assert "margins" not in right.threshold_sensitivity("rain", 2, [0.9], **size).sentence()


def test_margins_sampled_again_match_a_refit(right):
    refit = quick_fit(right.data, quantile=0.8, horizon=2).posterior
    again = with_margins(right.posterior, right.specification, refit.margins, right.seed)
    for name in ("shape", "scale", "exceedance"):
        ours, theirs = (p.margin_draws[name].values.reshape(200, -1) for p in (again, refit))
        assert np.all(np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 0.5 * theirs.std(axis=0))
        assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.35)
