"""The shapes in which data are published, each made up here from a known frame."""

import gzip
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sparsevar import read_series
from sparsevar._data import limits
from sparsevar._io import bulk, text

MONTHS = pd.period_range("2019-01", periods=15, freq="M")
WIDE = pd.DataFrame(
    {"north": np.arange(15) * 1.25 - 3, "south": np.arange(15.0) ** 2 + 0.5}, MONTHS
)
LONG = WIDE.rename_axis("date").melt(var_name="area", ignore_index=False).reset_index()
COMPACT = WIDE.set_axis(MONTHS.strftime("%Y%m"))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def call(content, **options):
        path = tmp_path_factory.getbasetemp() / "shape"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_series(path, **options)

    return call


def same(found, expected):
    assert_frame_equal(found, expected, check_names=False, check_freq=False, check_index_type=False)


def stata(frame):
    frame.to_stata(buffer := io.BytesIO(), write_index=False)
    return buffer.getvalue()


def money(x):
    return f"(${-x:,.2f})" if x < 0 else f"${x:,.2f}"


STACKED = "Returns\n\n Monthly\n" + COMPACT.to_csv() + "\n Doubled\n" + (2 * COMPACT).to_csv()
ACROSS = (
    WIDE.T.rename_axis("Country")
    .assign(Code=["N", "S"], Unit="t")
    .set_index(["Code", "Unit"], append=True)
)
# name: (content, what the one warning says)
SHAPES = {
    "stacked": (STACKED, "2 tables"),
    "months under any name": (COMPACT.to_csv(index_label="X1"), "'X1' was read as the time"),
    "row numbers": (WIDE.rename_axis("date").reset_index().to_csv(), None),
    "money and a total": (WIDE.map(money).to_csv() + "Total,$1.00,$2.00\n", "'Total'"),
    "long with remarks": (LONG.assign(status="final").to_csv(index=False), "'status'"),
    "long by year and month": (
        LONG.assign(Year=LONG["date"].dt.year, Month=LONG.pop("date").dt.month).to_csv(index=False),
        None,
    ),
    "several labels before the times": ('"Source","x"\n\n' + ACROSS.to_csv(), None),
    "Stata": (stata(WIDE.assign(date=MONTHS.astype(str))), None),
    "packed": (gzip.compress(WIDE.to_csv().encode()), None),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes_give_the_same_frame_and_at_most_one_warning(read, shape):
    content, said = SHAPES[shape]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        same(read(content), WIDE)
    assert [said in str(x.message) for x in caught] == [True] * bool(said)


@pytest.mark.filterwarnings("error")
def test_an_option_picks_among_stacked_tables(read):
    same(read(STACKED, table=2), 2 * WIDE)
    with pytest.raises(ValueError, match="has 2"):
        read(STACKED, table=3)


def test_codes_and_marks_for_missing_values(read):
    holes = WIDE.mask(WIDE > 100)
    for mark in ("-99.99", "-999", "X"):
        with pytest.warns(UserWarning, match=f"{mark} was read as missing"):
            same(read(holes.to_csv(na_rep=mark)), holes)
    same(read(holes.to_csv(na_rep="-999"), missing=[]), holes.fillna(-999))
    for mark in ("#NAME?", "#SPILL!", "#DIV/0!", "#WERT!", "#CALC!", "Err:502"):
        same(read(holes.to_csv(na_rep=mark)), holes)
    with pytest.raises(ValueError, match=r"'<1'.*state it as missing"):
        read(holes.to_csv(na_rep="<1"))
    for mark in ("<1", -1):
        same(read(holes.to_csv(na_rep=str(mark)), missing=mark), holes)


def test_a_header_of_several_rows(read):
    columns = pd.MultiIndex.from_product([["Close", "Open"], ["A", "B"]], names=["Price", "Ticker"])
    frame = pd.concat([WIDE, -WIDE], axis=1).set_axis(columns, axis=1).rename_axis("Date")
    same(read(frame.to_csv()), frame.set_axis([" ".join(x) for x in columns], axis=1))


def test_a_row_for_each_year(read):
    grid = WIDE["north"].set_axis([MONTHS.year, MONTHS.month]).unstack().assign(Annual=1.0)
    grid.columns = [*MONTHS[:12].strftime("%b"), "Annual"]
    with pytest.warns(UserWarning, match="parts of each year"):
        same(read(grid.to_csv(index_label="Year")), WIDE[["north"]].set_axis(["value"], axis=1))
    assert read(grid.to_csv(index_label="Year"), layout="wide").shape == (2, 13)


def test_series_named_by_several_columns_or_by_numbers(read):
    long = WIDE.rename_axis("ds").melt(value_name="y", ignore_index=False).reset_index()
    both = pd.concat([long.assign(sex="f"), long.assign(sex="m", y=-long["y"])]).to_csv(index=False)
    for options in ({}, {"series": ["variable", "sex"], "value": "y"}):
        assert_allclose(read(both, **options)[["north f", "south m"]], WIDE * [1, -1])
    numbered = long.assign(unique_id=long.pop("variable").map({"north": 7, "south": 8}))
    same(read(numbered.to_csv(index=False)), WIDE.set_axis(["7", "8"], axis=1))
    with pytest.raises(ValueError, match="'north f', 'NORTH f'"):
        read(both.replace("2019-03,north", "2019-03,NORTH"))


def test_times_in_several_columns(read):
    hours = read("Date,Time,x\n13-05-2021,23:00,1\n14-05-2021,00:00,2\n").index
    assert list(hours) == list(pd.date_range("2021-05-13 23:00", periods=2, freq="h"))
    days = read("year,month,day,x\n2020,2,29,1\n2020,3,1,2\n").index
    assert list(days) == list(pd.date_range("2020-02-29", periods=2))
    for year, first in ((2020, "2020-12-21"), (2014, "2014-12-21")):  # ISO's, and the CDC's.
        weeks = read(f"YEAR,WEEK,x\n{year},52,1\n{year},53,2\n{year + 1},1,3\n").index
        assert list(weeks) == list(pd.date_range(first, periods=3, freq="7D"))


def test_diaries_and_runs(read):
    diary = read(
        "subjno,dayno,beep,calm\n"
        + "".join(f"{s},{d},{b},{b}.5\n" for s in (1, 4) for d in (1, 2) for b in (1, 3))
    )
    assert (diary.index.names, diary.shape) == (["subjno", "dayno", "beep"], (8, 1))
    with pytest.warns(UserWarning, match="2 replicates"):
        runs = read("Time\tG1\n\n0\t1\n50\t2\n100\t3\n\n0\t4\n50\t5\n100\t6\n")
    assert runs.loc[2, "G1"].to_dict() == {0: 4, 50: 5, 100: 6}
    arms = read("arm,cage,time,x\na,1,0,1\na,2,0,2\nb,1,0,3\n", replicate=["arm", "cage"])
    assert list(arms.index) == [("a 1", 0), ("a 2", 0), ("b 1", 0)]


def test_flags_row_names_and_unused_duplicates(read):
    assert read("date,x,flag\n2020Q1,1,True\n2020Q2,2,FALSE\n")["flag"].tolist() == [1, 0]
    assert read('"a","b"\n"1",5,6\n"2",7,8\n').to_dict("list") == {"a": [5, 7], "b": [6, 8]}
    assert list(read("date,P,Q,Q\n2020Q1,1,2,3\n", columns=["P"])) == ["P"]


def test_a_geo_series_matrix(read):
    content = '!Series_title\t"x"\n!series_matrix_table_begin\n'
    content += '"ID_REF"\t"GSM1"\t"GSM2"\n7\t1.5\t2.5\n9\t3.5\tnull\n'
    with pytest.warns(UserWarning, match="samples were taken as times"):
        found = read(content + "!series_matrix_table_end\n")
    same(found, pd.DataFrame({"7": [1.5, 2.5], "9": [3.5, np.nan]}, ["GSM1", "GSM2"]))


def test_a_workbook_opens_at_the_sheet_with_the_data(read):
    with pd.ExcelWriter(buffer := io.BytesIO()) as book:
        pd.DataFrame({"Notes": ["Made up", "Version"], "": [None, 2]}).to_excel(
            book, sheet_name="Notes", index=False
        )
        COMPACT.to_excel(book, sheet_name="Data")
    with pytest.warns(UserWarning, match="'Data' was read"):
        same(read(buffer.getvalue()), WIDE)


TALL = pd.DataFrame(
    np.random.default_rng(0).standard_normal((1500, 3)) * [1, 1e3, 1e-9],
    pd.date_range("2020", periods=1500, freq="h", name="time"),
    list("abc"),
)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sep": ";", "decimal": ","},
        {"sep": "\t", "lineterminator": "\r\n"},
        {"float_format": "%.25f"},
    ],
)
def test_a_long_clean_file_is_parsed_in_bulk(read, monkeypatch, options):
    split, sizes = text.split, []
    monkeypatch.setattr(text, "split", lambda x, sep: sizes.append(x.count("\n")) or split(x, sep))
    found = read("A title\n" + TALL.to_csv(**options))
    assert_allclose(found, TALL, rtol=1e-11 if "float_format" in options else 0)
    assert list(found.index) == list(TALL.index)
    assert max(sizes) < 400


def test_a_file_over_the_limit_is_refused_before_it_is_parsed(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 5000)
    monkeypatch.setattr(pd, "read_csv", None)
    with pytest.raises(ValueError, match="over 5,000 cells"):
        read(TALL.to_csv())


PIECES = [
    ",",
    ";",
    '"',
    "\n",
    "\r",
    " ",
    "x",
    "X",
    "9",
    "-",
    ".",
    "inf",
    "NA",
    "\n\n",
    ",,",
    "True",
    "\nu,v,w,z\n",
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 25), st.sampled_from(PIECES)), min_size=1, max_size=3
)


def mangled(content, edits):
    for where, cut, insert in edits:
        at = int(where * len(content))
        content = content[:at] + insert.encode() + content[at + cut :]
    return content


def outcome(read, content, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            return read(content, **options)
        except ValueError:
            return None


def keyed(template, keys):
    values = TALL["b"].tolist()
    return "".join(
        template.format(t // len(keys), keys[t % len(keys)], x) for t, x in enumerate(values)
    )


LONG_FILES = {
    "wide": (TALL[:400].to_csv(), {}),
    "decimal commas": (TALL[:400].to_csv(sep=";", decimal=","), {}),
    "spaced quotes": ("t,series,value\n" + keyed('{}, "{}", {}\n', "abc"), {}),
    "postcodes": ("time,zip,x\n" + keyed("{},{},{}\n", ["02134", "2134"]), {"series": "zip"}),
    "decimal subjects": ("time,subject,x\n" + keyed("{},{},{}\n", ["1.1", "1.10"]), {}),
    "a row of commas": (TALL[:200].to_csv() + ",,,\n" + TALL[200:400].to_csv(header=False), {}),
}


def both_ways(read, content, options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bulk, "_LEAST_BYTES", 1000)
        fast = outcome(read, content, **options)
        patch.setattr(bulk.Middle, "find", lambda _: None)
        slow = outcome(read, content, **options)
    assert (fast is None) == (slow is None)
    if fast is not None:
        assert_frame_equal(fast, slow, check_exact=True)
    return fast


@given(st.sampled_from(sorted(LONG_FILES)), EDITS)
def test_bulk_parsing_changes_no_result(read, name, edits):
    content, options = LONG_FILES[name]
    both_ways(read, mangled(content.encode(), edits), options)


def test_long_files_keep_their_keys_as_written(read):
    found = {name: both_ways(read, *file) for name, file in LONG_FILES.items()}
    assert list(found["spaced quotes"]) == list("abc")
    assert list(found["postcodes"]) == ["02134", "2134"]
    assert list(found["decimal subjects"].index.unique(0)) == ["1.1", "1.10"]
    assert (found["a row of commas"].to_numpy() == TALL[:400].to_numpy()).all()


@given(st.sampled_from(sorted(SHAPES)), EDITS)
def test_a_mangled_shape_is_read_or_refused(read, shape, edits):
    content = SHAPES[shape][0]
    frame = outcome(
        read, mangled(content if isinstance(content, bytes) else content.encode(), edits)
    )
    assert frame is None or (frame.index.is_unique and not np.isinf(frame.to_numpy(float)).any())


def test_beeps_that_repeat_without_a_day_are_not_the_time(tmp_path):
    path = tmp_path / "beeps.csv"
    path.write_text("beep,mood\n1,4\n5,3\n6,2\n2,4\n5,1\n")
    assert read_series(path)["mood"].tolist() == [4, 3, 2, 4, 1]


def test_a_long_file_is_the_same_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr("sparsevar._io.bulk._PIECE", 999)
    values = np.random.default_rng(0).standard_normal((4000, 3)).round(5)
    days = pd.date_range("2000", periods=4000, name="date")
    pd.DataFrame(values, days, list("abc")).to_csv(tmp_path / "long.csv")
    found = read_series(tmp_path / "long.csv")
    assert (found.index == days).all()
    assert (found.to_numpy() == values).all()


@pytest.mark.parametrize("cell", ["inf", "-Infinity", "1e999"])
def test_an_infinite_value_deep_in_a_long_file_is_named(tmp_path, cell):
    lines = ["t,a,b", *(f"{t},{t / 7},{t / 3}" for t in range(4000))]
    lines[2000] = f"1999,{cell},1.5"
    (tmp_path / "long.csv").write_text("\n".join(lines))
    with pytest.raises(ValueError, match=f"'a' has '{cell}' in row 2001"):
        read_series(tmp_path / "long.csv")
