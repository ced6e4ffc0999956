import datetime as dt
import io
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from sparsevar import read_series
from sparsevar._data import limits
from sparsevar._io import workbooks

DAYS = [dt.datetime(2020, 1, 31), dt.datetime(2020, 2, 29), dt.datetime(2020, 3, 31)]


def save(path, sheets, *, old=False, mac=False):
    if old:
        book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
        book.dates_1904 = mac
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.write(i, j, cell, *[dated] * isinstance(cell, dt.datetime))
    else:
        book = openpyxl.Workbook(write_only=True)
        book.epoch = CALENDAR_MAC_1904 if mac else book.epoch
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
    book.save(path)
    return path


def table(times, name="x"):
    return [["date", name], *([time, i + 0.5] for i, time in enumerate(times))]


def repacked(path, change):
    old = zipfile.ZipFile(io.BytesIO(path.read_bytes()))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return path


@pytest.mark.filterwarnings("ignore:.*day numbers")
@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("mac", [False, True])
def test_dates_and_day_numbers_in_both_systems(tmp_path, old, mac):
    zero = dt.datetime(1904, 1, 1) if mac else dt.datetime(1899, 12, 30)
    for times in (DAYS, [(day - zero).days for day in DAYS]):
        found = read_series(save(tmp_path / "book", {"a": table(times)}, old=old, mac=mac))
        assert found["x"].to_dict() == dict(zip(DAYS, [0.5, 1.5, 2.5], strict=True))


@pytest.mark.parametrize("old", [False, True])
def test_sheets_by_name_and_position(tmp_path, old):
    path = save(tmp_path / "book", {"us": table(DAYS, "u"), "eu": table(DAYS, "e")}, old=old)
    assert [read_series(path, sheet=x).columns[0] for x in ("eu", 1, 0)] == ["e", "e", "u"]
    with pytest.warns(UserWarning, match="'us', 'eu'"):
        assert read_series(path).columns[0] == "u"
    with pytest.raises(ValueError, match="'us', 'eu', not 'uk'"):
        read_series(path, sheet="uk")


def test_cells_are_those_that_openpyxl_reads(tmp_path):
    book = openpyxl.Workbook()
    cells = {"B2": "é <&>", "D2": 7, "A5": -1.5e-9, "C5": True, "AB7": "#N/A", "A7": dt.time(8, 30)}
    for place, value in cells.items():
        book.active[place] = value
    book.save(tmp_path / "book.xlsx")
    (rows,) = workbooks.read_xlsx((tmp_path / "book.xlsx").read_bytes()).sheets.values()
    ours = {(i + 1, j + 1): str(x) for i, row in enumerate(rows) for j, x in enumerate(row) if x}
    theirs = openpyxl.load_workbook(tmp_path / "book.xlsx").active.iter_rows()
    assert ours == {(x.row, x.column): str(x.value) for row in theirs for x in row if x.value}


def test_a_workbook_that_unpacks_past_the_limit(tmp_path, monkeypatch):
    path = save(tmp_path / "book", {"a": table(DAYS)})
    repacked(path, lambda name, content: content + b" " * 100_000 * name.endswith("sheet1.xml"))
    monkeypatch.setattr(limits, "MAX_BYTES", 50_000)
    assert path.stat().st_size < 50_000
    with pytest.raises(ValueError, match=r"^The file is over the limit"):
        read_series(path)


def test_reading_is_silent_and_never_touches_the_warning_filters(tmp_path, monkeypatch):
    extension = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    path = save(tmp_path / "book", {"a": table(DAYS)})
    repacked(path, lambda _, content: content.replace(b"</worksheet>", extension))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        before = list(warnings.filters)
        with ThreadPoolExecutor(4) as pool:
            frames = list(pool.map(read_series, [path] * 40))
        assert warnings.filters == before
    assert pd.concat(frames)["x"].sum() == 40 * 4.5


def test_rich_text_is_read_whole(tmp_path):
    book = openpyxl.Workbook()
    for row in table(DAYS):
        book.active.append(row)
    book.active["B1"] = CellRichText(
        "CO", TextBlock(InlineFont(vertAlign="subscript"), "2"), " ppm"
    )
    book.save(tmp_path / "book.xlsx")
    assert list(read_series(tmp_path / "book.xlsx")) == ["CO2 ppm"]
