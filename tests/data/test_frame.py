import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from bayes_eep.data.frame import as_frame
from bayes_eep.errors import EEPWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")


def table(step="h", rows=60):
    index = pd.date_range("2020-01-01", periods=rows, freq=step, name="time", unit="us")
    return pd.DataFrame(np.random.default_rng(0).normal(size=(rows, 2)), index=index, columns=["a", "b"])


@given(
    step=st.sampled_from(["10min", "h", "7h", "D", "B", "W", "14D", "MS", "ME", "QS", "YS", "YE"]),
    absent=st.sets(st.integers(1, 58), max_size=30),
    seed=st.integers(0, 99),
)
def test_absent_and_shuffled_rows_return_to_their_places(step, absent, seed):
    full = table(step)
    full.iloc[list(absent)] = np.nan
    frame = as_frame(full.dropna().sample(frac=1, random_state=seed))
    pd.testing.assert_frame_equal(frame, full, check_freq=False)
    pd.testing.assert_frame_equal(as_frame(frame), frame)


@pytest.mark.parametrize(
    "dress",
    [
        lambda data: data.reset_index(),
        lambda data: data.reset_index().astype({"time": str}),
        lambda data: data.set_axis(data.index.astype(str)),
        lambda data: data.set_axis(data.index.date),
        lambda data: data.set_axis(data.index.strftime("%Y%m%d").astype(int)),
        lambda data: data.to_period(),
        lambda data: data.to_period().reset_index(),
        lambda data: data.tz_localize("America/New_York"),
        lambda data: data.reset_index(drop=True),
        lambda data: data.set_axis(np.arange(len(data)) / 10),
        lambda data: data.set_axis(data.index - data.index[0]),
        lambda data: data.astype("Float64"),
        lambda data: data.astype(object),
    ],
)
def test_no_lag_spans_a_dropped_row(dress):
    full = table("D", 100)
    full.iloc[[5, 40, 41]] = np.nan
    given = dress(full).dropna()
    before = given.copy(deep=True)
    frame = as_frame(given)
    np.testing.assert_array_equal(frame, full)
    frame.iloc[0] = 0
    pd.testing.assert_frame_equal(given, before)


def test_xarray_and_arrays():
    data = table()
    stacked = data.rename_axis(columns="site").stack().to_xarray()
    for dressed in (data.to_xarray(), stacked, stacked.T, stacked.to_dataset(name="flow")):
        pd.testing.assert_frame_equal(as_frame(dressed), data)
    assert list(as_frame(data.to_numpy())) == ["0", "1"]
    masked = np.ma.masked_equal([1, 7, 3], 7)
    np.testing.assert_array_equal(as_frame(masked)["0"], [1, np.nan, 3])


def test_jitter_is_removed():
    data = table()
    noise = pd.to_timedelta(np.random.default_rng(0).integers(-200, 200, len(data)), unit="s")
    pd.testing.assert_frame_equal(as_frame(data.set_axis(data.index + noise).rename_axis("time")), data)


def test_a_change_of_clocks_is_no_gap():
    data = table().set_axis(pd.date_range("2021-10-30", periods=60, freq="h", tz="Europe/Paris"))
    np.testing.assert_array_equal(as_frame(data), data)


def test_text_is_set_aside_and_sentinels_are_left_with_a_warning():
    with pytest.warns(EEPWarning, match="set aside: 'site'"):
        assert list(as_frame(table().assign(site="North"))) == ["a", "b"]
    with pytest.warns(EEPWarning, match="'a': -999 occurs 1 time"):
        assert as_frame(pd.DataFrame({"a": [1, -999, 3]}))["a"][1] == -999


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (table().set_axis([1, "1"], axis=1), "Two columns are named '1'"),
        (table().assign(b=np.inf), "'b' has 60 infinite.*replace"),
        (pd.concat([table(), table().iloc[:1] + 1]), "Duplicate time stamps"),
        (
            table().rename(index={pd.Timestamp("2020-01-02"): pd.Timestamp("2020-01-02 00:23")}),
            "irregular.*00:23",
        ),
        (table().rename(index={pd.Timestamp("2020-01-02"): pd.NaT}), "time is missing"),
        (table().reset_index(drop=True).iloc[::-1], "reset_index"),
        (table().stack(), "unstack"),
        (pd.DataFrame({"a": ["1", "2", "No reading"]}), "mixes numbers with text"),
        (pd.DataFrame(), "empty"),
        (np.zeros((2, 2, 2)), "shape"),
        (xr.DataArray(np.zeros((5, 2, 2)), dims=["time", "x", "y"]), "dimensions"),
        ("london.csv", "bayes_eep.read"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(InputError, match=message):
        as_frame(data)
