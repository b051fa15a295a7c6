"""Write a table in random combinations of forms and read it back; then damage files at random."""

import contextlib
import csv
import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_eep.data.reading import inspect
from bayes_eep.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["v/hr", "PT08.S1(CO)", "NO2 µg/m³", "$x$", "<b>", "=1+1", "T", "rain, total", "flow", "O3", "Höhe"]
TIME_FORMS = [
    {},
    {"time": "%Y-%m-%d %H:%M:%S"},
    {"when": "%Y-%m-%dT%H:%M:%SZ"},
    {"Date": "%d/%m/%Y %H:%M"},
    {"Date": "%m/%d/%Y %I:%M %p"},
    {"Datum": "%d.%m.%y", "Zeit": "%H:%M"},
    {"Date": "%d-%b-%Y", "Time": "%H.%M.%S"},
    {"Date": "%B %d, %Y", "Time": "%H:%M"},
    {"date": "%Y%m%d", "hour": "%H"},
    {"stamp": "%Y%m%d%H%M"},
    {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M"},
]
FORMS = st.fixed_dictionaries(
    {
        "names": st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True),
        "rows": st.integers(40, 70),
        "step": st.sampled_from(["h", "D", "3h"]),
        "time": st.sampled_from(TIME_FORMS),
        "delimiter": st.sampled_from(",;\t| "),
        "decimal": st.sampled_from(".,"),
        "missing": st.sampled_from(["", "NA", "NaN", "No data", "#N/A", "-", "-999", "-9999"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "above": st.lists(
            st.sampled_from(["Export of 13/02/2025", "# a, b; c", "", "Site: North 7"]), max_size=3
        ),
        "below": st.lists(st.sampled_from(["End of file", "# 50 rows", ""]), max_size=2),
        "extras": st.sets(
            st.sampled_from(["units", "status", "site", "counter", "empty", "shuffle", "gzip"])
        ),
        "seed": st.integers(0, 2**16),
    }
)


def table_of(form):
    rng = np.random.default_rng(form["seed"])
    values = np.round(rng.normal(5, 8, (form["rows"], len(form["names"]))), 2)
    values[1:-1][rng.random(values[1:-1].shape) < 0.1] = np.nan
    index = pd.date_range("2019-12-30", periods=form["rows"], freq=form["step"]) if form["time"] else None
    return pd.DataFrame(values, index=index, columns=form["names"])


def written(table, form):
    extras, spaced = form["extras"], form["delimiter"] == " "
    absent = form["missing"] or ("NA" if spaced else "")
    cells = {name: list(table.index.strftime(pattern)) for name, pattern in form["time"].items()}
    if "counter" in extras:
        cells = {"No": range(1, len(table) + 1), **cells}
    if "site" in extras:
        cells["site_no"] = ["03331500"] * len(table)
    for name, values in table.items():
        cells[name] = [absent if np.isnan(x) else str(x).replace(".", form["decimal"]) for x in values]
    if "status" in extras:
        cells["Status"] = ["V" if n % 7 else "P" for n in range(len(table))]
    if "empty" in extras and not spaced:
        cells[""] = [""] * len(table)
    rows = list(zip(*cells.values(), strict=True))
    if "shuffle" in extras and form["time"]:
        rows = rows[::-1]
    units = [["ug/m3" if name in table else "-" for name in cells]] if "units" in extras else []
    text = io.StringIO()
    writer = csv.writer(text, delimiter=form["delimiter"], quoting=form["quoting"], lineterminator="\n")
    writer.writerows([list(cells), *units, *rows])
    content = form["newline"].join([*form["above"], *text.getvalue().splitlines(), *form["below"], ""])
    return (gzip.compress if "gzip" in extras else bytes)(content.encode(form["encoding"]))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("forms") / "data.txt"


@given(form=FORMS)
def test_any_form_reads_back(path, form):
    table = table_of(form)
    path.write_bytes(written(table, form))
    frame = inspect(path).frame
    assert list(frame) == list(table)
    assert list(frame.index) == list(table.index)
    np.testing.assert_array_equal(frame, table)


def assert_sound_or_refused(path):
    with contextlib.suppress(InputError):
        result = inspect(path)
        assert result.frame.size and (result.frame.dtypes == "float64").all()
        assert result.frame.index.is_monotonic_increasing and result.frame.index.is_unique
        assert result.frame.columns.is_unique and not np.isinf(result.frame).any().any()
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["rows"] == len(result.frame)
        assert "row" in str(result)


TOKENS = st.sampled_from(
    [
        *',,,;\t  \n\n\n\n\r"#-:./%\0٣²',
        *[
            "0",
            "1",
            "12",
            "99",
            "2020",
            "1.5",
            "1,234",
            "1e999",
            "1e308",
            "-999",
            "9" * 25,
            "NA",
            "inf",
            "<1",
        ],
        *[
            "2020-01-01",
            "2020-01-02",
            "01/02/03",
            "31/02/2020",
            "0001-01-01",
            "24:00",
            "10:00",
            "+01:00",
            "Jan",
        ],
        *["time", "date", "year", "month", "day", "hour", "site", "value", "units", "tz", "x", "sep="],
    ]
)


@given(
    form=FORMS, edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), TOKENS), min_size=1, max_size=5)
)
def test_a_damaged_file_is_read_or_refused(path, form, edits):
    content = written(table_of(form), form)
    for where, length, token in edits:
        start = int(where**2 * len(content))
        content = content[:start] + token.encode() + content[start + length :]
    path.write_bytes(content)
    assert_sound_or_refused(path)


@given(tokens=st.lists(TOKENS, max_size=40))
def test_noise_is_read_or_refused(path, tokens):
    path.write_bytes("".join(tokens).encode())
    assert_sound_or_refused(path)


@given(st.integers(1, 5).flatmap(lambda n: st.lists(st.lists(TOKENS, min_size=n, max_size=n), max_size=6)))
def test_a_grid_of_noise_is_read_or_refused(path, rows):
    path.write_bytes("\n".join(",".join(row) for row in rows + rows[1:3]).encode())
    assert_sound_or_refused(path)
