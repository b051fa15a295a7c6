import numpy as np
import pandas as pd
import pytest

from bayes_eep.errors import InputError
from bayes_eep.margins.prepare import prepare_margins

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"a": RNG.standard_normal(2000), "b": RNG.poisson(6, 2000).astype(float)})
RAIN = pd.DataFrame(
    {"rain": RNG.exponential(size=2400) * (RNG.random(2400) > 0.95)},
    pd.date_range("2020-01-01", periods=2400, freq="h"),
)


def test_a_threshold_takes_precedence_and_keeps_ties_together():
    margins, _ = prepare_margins(DATA, 0, quantile=0.9, threshold={"b": 9})
    np.testing.assert_allclose(margins.threshold, [DATA["a"].quantile(0.9), 9])
    np.testing.assert_array_equal(margins.values > margins.origin, margins.threshold < DATA)


def test_a_lower_threshold_is_in_the_datas_units():
    margins, _ = prepare_margins(DATA, 0, threshold={"b": 3}, lower=["b"])
    np.testing.assert_array_equal(margins.values[:, 1] > margins.origin[1], DATA["b"] < 3)


def test_a_columns_ties_depend_on_the_seed_and_not_on_its_place():
    first, moved, other = (
        prepare_margins(DATA[list(columns)], seed)[0] for columns, seed in (("ab", 1), ("ba", 1), ("ab", 2))
    )
    np.testing.assert_array_equal(first.values, moved.values[:, ::-1])
    assert not np.array_equal(first.values, other.values)


def test_floating_point_error_makes_no_exceedance():
    tenths = DATA[["b"]] / 10
    noisy = tenths.cumsum().diff().fillna(tenths)
    clean, found = (prepare_margins(frame, 0)[0] for frame in (tenths, noisy))
    np.testing.assert_allclose(found.tails.excess, clean.tails.excess, atol=1e-9)


def test_a_threshold_on_the_zeros_leaves_them_all_below():
    margins, notes = prepare_margins(RAIN, 0)
    np.testing.assert_array_equal(margins.values > margins.origin, RAIN > 0)
    assert "equal values" in notes[0]


def test_with_cycles_a_threshold_on_the_zeros_is_refused():
    with pytest.raises(InputError, match=r"'rain' has one value in 9\d.*raise its quantile"):
        prepare_margins(RAIN, 0, cycles=["daily"])
    margins, _ = prepare_margins(RAIN, 0, 0.97, cycles=["daily"])
    assert (RAIN["rain"][margins.values[:, 0] > margins.origin] > 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantile": 92}, "'a' must be a probability.*use threshold"),
        ({"quantile": [0.9]}, "1 values for 2 columns"),
        ({"quantile": {"A": 0.9}}, "Did you mean 'a'"),
        ({"quantile": 0.999}, "'a' has 2 exceedances.*lower its quantile"),
        ({"threshold": {"a": -9}}, "'a' has 2000 exceedances.*raise its quantile"),
        ({"threshold": {"b": np.nan}}, "'b' must be a finite number"),
        ({"lower": ["c"]}, "Unknown column in lower 'c'"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(InputError, match=message):
        prepare_margins(DATA, 0, **options)
