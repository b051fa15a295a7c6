import json
import lzma
import subprocess
import sys
import zipfile
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from bayes_eep.data.options import ReadOptions
from bayes_eep.data.reading import inspect, read
from bayes_eep.errors import EEPWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan


@pytest.fixture
def file(tmp_path):
    def write(text, name="data.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.fixture
def table():
    index = pd.date_range("2020-01-01", periods=30, freq="h", name="time", unit="us")
    values = np.random.default_rng(0).normal(size=(30, 2)).round(3)
    values[4, 0] = NAN
    return pd.DataFrame(values, index=index, columns=["NO₂ µg/m³", "v/hr"])


def column(*cells, delimiter=";"):
    return f"date{delimiter}x\n" + "".join(f"2020-01-{n:02}{delimiter}{x}\n" for n, x in enumerate(cells, 1))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "2", "1,234"], [1.5, 2, 1.234]),
        (["1.234,5", "1.234", "7"], [1234.5, 1234, 7]),
        (["1,234.5", "1,234", "1,234,567"], [1234.5, 1234, 1234567]),
        (["1 234,5", "1'234.5", "1\u00a0000"], [1234.5, 1234.5, 1000]),
        (["−2.5", "(3.5)", "1.5D2", "２．５"], [-2.5, -3.5, 150, 2.5]),
        (["12 mm", "1.5 mm", "NA"], [12, 1.5, NAN]),
        (["5%", "$2.50", "3.1*"], [5, 2.5, 3.1]),
        (["0.30000000000000004", "1e-320"], [0.1 + 0.2, 1e-320]),
    ],
)
def test_spellings_of_numbers(file, cells, expected):
    np.testing.assert_array_equal(read(file(column(*cells)))["x"], expected)


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [("<0.5", 0.5, "at the limit"), ("Calm", NAN, "line 3"), ("1.2K", NAN, "1.2K")],
)
def test_cells_that_need_a_guess_warn_until_declared(file, cell, value, message):
    path = file(column(1, cell, 3))
    with pytest.warns(EEPWarning, match=message):
        np.testing.assert_array_equal(read(path)["x"], [1, value, 3])
    np.testing.assert_array_equal(read(path, missing=cell)["x"], [1, NAN, 3])


@pytest.mark.parametrize(
    ("text", "flag", "options", "expected"),
    [
        (column("987", "1.234"), "--decimal", {"decimal": ","}, [987, 1234]),
        ("y;x\n1,5;987\n2,5;1,234\n", "--decimal", {"decimal": "."}, [987, 1234]),
        ("date,x\n01/01/2020,5\n02/01/2020,7\n", "--no-dayfirst", {"dayfirst": True}, [5, 7]),
        (
            "date,x\n2020-01-01,5\n2020-01-01,7\n2020-01-02,1\n",
            "--duplicates",
            {"duplicates": "mean"},
            [6, 1],
        ),
        (
            "date,x\n2020_001,5\n2020_003,7\n2020_004,1\n",
            "--time-format",
            {"time_format": "%Y_%j"},
            [5, NAN, 7, 1],
        ),
        (column(1, "inf", 3), "--missing x=inf", {"missing": "x=inf"}, [1, NAN, 3]),
        ("time,x\n0,5\n1,7\n2.5,1\n3,2\n4,0\n", "--step rows", {"step": "rows"}, [5, 7, 1, 2, 0]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(file, text, flag, options, expected):
    with pytest.raises(InputError, match=flag) as error:
        read(file(text))
    assert f"{next(iter(options))}=" in str(error.value)
    np.testing.assert_array_equal(read(file(text), **options)["x"], expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,b\n", "No rows of numbers"),
        ("<!DOCTYPE html>\n<p>404</p>", "web page"),
        ("\x01\x02\x03\x04binary", "not text"),
        ("PAR1 cut short", "Parquet"),
        ("PK\x03\x04 cut short", "unpacked"),
        (column(1, 2, 3).replace("01-02", "13-45"), "Line 3: '2020-13-45'"),
        (column(1, 2, 3).replace("2020-01-02", ""), "Line 3: there is no time stamp"),
        (column(1, 2, "3,5", 4, delimiter=","), "Line 4 has 3 fields"),
        (column("1,5", "2,5", delimiter=","), "2 names, but the data have 3"),
        ("a b c\n1 2 3\n10 3\n7 88 9\n4 5 6\n", "Line 3 has 2 fields"),
        ("site," + ",".join(f"2020-01-0{n}" for n in range(1, 9)) + "\na,1,5,2,7,3,1,1,2\n", "Transpose"),
        ("date,a\n2020-01-01,1\ndate,b\n2020-01-01,5\n", "Line 3 begins a second table"),
        (
            "date,x\n" + "".join(f"{f'{n}/3' if n > 12 else f'3/{n}'}/2020,{n % 5}\n" for n in range(1, 32)),
            "swapped in some dates",
        ),
        ("date,a,b\n2020-01-01,1,2\n2020-01-02,3,4\nday,b,a\n2020-01-03,5,6\n", "Line 4"),
    ],
)
def test_a_broken_file_is_refused_with_the_cause(file, text, message):
    with pytest.raises(InputError, match=message):
        read(file(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("rain\n1,5\n\n2\n3,5\n", {"rain": [1.5, NAN, 2, 3.5]}),
        ("a,b\n1,5\n,\n2,7\n", {"a": [1, NAN, 2], "b": [5, NAN, 7]}),
        ("a,b\n-,-\n1,5\n\n2,7\na,b\n4,4\nTotal,16\n", {"a": [1, 2, 4], "b": [5, 7, 4]}),
        (",a\n0,5\n1,2\n2,7\n4,1\n", {"a": [5, 2, 7, NAN, 1]}),
        ('"a" "b"\n"1" 5 6\n"2" 3 1\n', {"a": [5, 3], "b": [6, 1]}),
        ("0,1\n0.5,1.5\n2.5,0.1\n", {"0": [0.5, 2.5], "1": [1.5, 0.1]}),
        ("0.5 1.5\n2.5 0.1\n", {"column 1": [0.5, 2.5], "column 2": [1.5, 0.1]}),
        ("time,101,102\n2020-01-01,5,6\n2020-01-02,3,1\n", {"101": [5, 3], "102": [6, 1]}),
        ("time a\n2020-01-01 00:00 5\n2020-01-01 01:00 3\n", {"a": [5, 3]}),
        ('sep=;\n"wind\nspeed";b\n5;6\n3;1\n', {"wind speed": [5, 3], "b": [6, 1]}),
        ('"a,b"\n"5.5,6"\n"3,1.5"\n', {"a": [5.5, 3], "b": [6, 1.5]}),
        ("Time,a\n23:00,5\n00:00,3\n02:00,1\n", {"a": [5, 3, NAN, 1]}),
        ("T,NO,Cd\n1,1,5\n2,2,3\n4,3,5\n", {"T": [1, 2, 4], "NO": [1, 2, 3], "Cd": [5, 3, 5]}),
    ],
)
def test_small_layouts(file, text, expected):
    pd.testing.assert_frame_equal(
        read(file(text)).reset_index(drop=True), pd.DataFrame(expected, dtype=float)
    )


@pytest.mark.parametrize(
    ("stamps", "first", "step"),
    [
        (["2020-01-01 23:00:00", "2020-01-01 24:00:00", "2020-01-02 01:00:00"], "2020-01-01 23:00", "h"),
        (["12/31/19 11:00 PM", "1/1/20 12:00 AM", "1/1/20 1:00 AM"], "2019-12-31 23:00", "h"),
        (["2020-03-29T01:00+01:00", "2020-03-29T03:00+02:00", "2020-03-29T04:00+02:00"], "2020-03-29", "h"),
        (["2020-03-28T00:00+01:00", "2020-03-29T00:00+01:00", "2020-03-30T00:00+02:00"], "2020-03-28", "D"),
        (["2020-11-01 01:00 EDT", "2020-11-01 01:00 EST", "2020-11-01 02:00 EST"], "2020-11-01 05:00", "h"),
        (["Mon 2 March 2020", "Tue 3 March 2020", "Wed 4 March 2020"], "2020-03-02", "D"),
        (
            ["Mon Mar  2 05:00:00 2020", "Mon Mar  2 06:00:00 2020", "Mon Mar  2 07:00:00 2020"],
            "2020-03-02 05:00",
            "h",
        ),
        (["01.02.2020", "02.02.2020", "03.02.2020"], "2020-02-01", "D"),
        (["01/11/2019", "01/12/2019", "01/01/2020"], "2019-11-01", "MS"),
        (["1990M11", "1990M12", "1991M01"], "1990-11-01", "MS"),
        (["Nov-90", "Dec-90", "Jan-91"], "1990-11-01", "MS"),
        (["1990-Q3", "1990-Q4", "1991-Q1"], "1990-07-01", "3MS"),
        (["1850.042", "1850.125", "1850.208"], "1850-01-01", "MS"),
        (["1659-01-31", "1659-02-28", "1659-03-31"], "1659-01-31", "ME"),
        (["1577836800", "1577840400", "1577844000"], "2020-01-01", "h"),
        (["43831", "43831.0416667", "43831.0833333"], "2020-01-01", "h"),
    ],
)
def test_spellings_of_time(file, stamps, first, step):
    frame = read(file("date;x\n" + "".join(f"{stamp};{x}\n" for stamp, x in zip(stamps, "572", strict=True))))
    assert list(frame.index) == list(pd.date_range(first, periods=3, freq=step, unit="us"))
    assert list(frame["x"]) == [5, 7, 2]


@pytest.mark.parametrize("direction", [1, -1])
def test_clocks_that_go_back(file, direction):
    utc = pd.date_range("2021-10-30 20:00", periods=12, freq="h", tz="UTC")
    rows = [f"{t:%F %T},{n**2}\n" for n, t in enumerate(utc.tz_convert("Europe/Paris"))]
    path = file("time,x\n" + "".join(rows[::direction]))
    with pytest.raises(InputError, match="--timezone"):
        read(path)
    frame = read(path, timezone="Europe/Paris")
    assert frame["x"].to_dict() == {t.tz_localize(None): n**2 for n, t in enumerate(utc)}


@pytest.mark.parametrize("encoding", ["cp1252", "cp850", "mac_roman"])
def test_legacy_code_pages(file, encoding):
    assert list(read(file("µg,°C\n1,5\n7,2\n", encoding=encoding))) == ["µg", "°C"]


def test_another_script_is_guessed_with_a_warning(file):
    path = file("температура воздуха,количество осадков\n1,5\n7,2\n", encoding="cp1251")
    with pytest.warns(EEPWarning, match="--encoding"):
        read(path)
    assert next(iter(read(path, encoding="cp1251"))) == "температура воздуха"


def test_excel_parquet_and_archives(tmp_path, table):
    table.to_parquet(tmp_path / "a.parquet")
    table.tz_localize("UTC").tz_convert("Asia/Tokyo").reset_index().to_parquet(tmp_path / "b.parquet")
    with pd.ExcelWriter(tmp_path / "c.xlsx") as book:
        pd.DataFrame({"About": ["Made in 2020"]}).to_excel(book, sheet_name="Notes")
        table.to_excel(book, sheet_name="Data", startrow=3, startcol=1)
    (tmp_path / "d.xz").write_bytes(lzma.compress(table.to_csv().encode()))
    with zipfile.ZipFile(tmp_path / "e.zip", "w") as archive:
        archive.writestr("inner.csv", table.to_csv())
    for path in tmp_path.iterdir():
        pd.testing.assert_frame_equal(read(path), table)


def test_a_stored_number_is_never_taken_for_thousands(tmp_path):
    pd.DataFrame({"typed": ["1,5", "2,5"], "stored": [1.234, 2.345]}).to_excel(
        tmp_path / "a.xlsx", index=False
    )
    assert read(tmp_path / "a.xlsx").to_dict("list") == {"typed": [1.5, 2.5], "stored": [1.234, 2.345]}


def test_two_sheets_of_data_need_a_choice(tmp_path, table):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        table.to_excel(book, sheet_name="North")
        (2 * table).to_excel(book, sheet_name="South")
    with pytest.raises(InputError, match="--sheet North"):
        read(tmp_path / "a.xlsx")
    pd.testing.assert_frame_equal(read(tmp_path / "a.xlsx", sheet="2"), 2 * table)


def test_files_join_in_time_and_side_by_side(file, table, tmp_path):
    parts = [table.iloc[12:, :1], table.iloc[:15, :1], table.iloc[:, 1:]]
    paths = [file(part.to_csv(), f"{n}.csv") for n, part in enumerate(parts)]
    pd.testing.assert_frame_equal(read(paths), table)
    pd.testing.assert_frame_equal(read(tmp_path / "*.csv"), table)


def test_stations_with_the_same_columns_keep_apart(file, table):
    frame = read([file(table.to_csv(), "north.csv"), file((table + 1).to_csv(), "south.csv")])
    np.testing.assert_allclose(frame["south v/hr"] - frame["north v/hr"], 1)


def test_a_year_without_rain_is_not_dropped_as_constant(file):
    dry, wet = file(column(0, 0), "a.csv"), file("date;x\n2020-01-03;4\n", "b.csv")
    assert list(read([dry, wet])["x"]) == [0, 0, 4]


def test_files_with_no_times(file):
    first, second, other = file("a\n5\n3\n", "1.csv"), file("a\n9\n", "2.csv"), file("b\n2\n8\n", "3.csv")
    assert read([first, second]).to_dict("list") == {"a": [5, 3, 9]}
    assert read([first, other]).to_dict("list") == {"a": [5, 3], "b": [2, 8]}
    with pytest.raises(InputError, match="Add a time column"):
        read([second, other])


def test_long_layout_with_two_keys_and_absent_rows(file, table):
    long = pd.concat({"A": table, "B": table + 1}, names=["site"]).melt(ignore_index=False).dropna()
    frame = read(file(long.sample(frac=1, random_state=0).to_csv()))
    assert frame.shape == (30, 4)
    np.testing.assert_allclose(frame[[f"B {name}" for name in table]], table + 1)


@pytest.mark.parametrize("missing", [{"b": 7}, {"b": [7.0]}, "b=7", ["b=7,0"]])
def test_missing_by_column(file, missing):
    frame = read(file("a,b\n7,7\n1,2\n5,9\n"), missing=missing)
    assert frame.count().to_dict() == {"a": 3, "b": 2}


def test_columns_select_order_and_silence_the_rest(file):
    path = file('"rain, total",b,c,k\n1,-999,4,2\n7,2,1,2\n5,3,9,2\n')
    assert list(read(path, columns="c,rain, total,k")) == ["c", "rain, total", "k"]
    with pytest.raises(InputError, match="Did you mean 'c'"):
        read(path, columns=["C"])


def test_inspection_tells_what_was_done(file):
    result = inspect(file("Title\nNo,site,x,Status\n1,7,1.5,V\n2,7,-999,P\n3,7,2.5,V\n"))
    report = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert report["rows"] == 3
    assert report["columns"] == {"x": {"count": 2, "missing": 1, "mean": 2.0, "min": 1.5, "max": 2.5}}
    assert set(report["set_aside"]) == {"No", "site", "Status"}
    assert all(text in str(result) for text in ("row counter", "constant at 7", "'Title'", "-999 occurs"))


@pytest.mark.parametrize("option", [option.name for option in fields(ReadOptions) if option.name != "sheet"])
def test_a_wrong_option_is_refused(file, option):
    with pytest.raises(InputError):
        read(file(column(1, 5, 3)), **{option: "wrong=%Q"})


def test_reading_loads_no_sampler():
    code = "import sys, bayes_eep.datasets; sys.exit(bool({'numba', 'pymc'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
