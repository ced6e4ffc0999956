"""The cells of workbooks (xlsx, xlsb, xls and ods), as python-calamine reads them."""

import datetime as dt
import io
import re
import zipfile
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any

from sparsevar import _checks
from sparsevar._data import guesses
from sparsevar._data.limits import require_bytes, require_cells
from sparsevar._data.numbers import is_number
from sparsevar._data.times import EXCEL_EPOCH, is_name

Rows = list[list[Any]]
"""Cells are text, or numbers if a workbook held them as such."""

_SHEET = re.compile(r"worksheets/[^/]*\.xml$")
_FORMULA = re.compile(
    r'<c r="(?P<place>\w+)"(?![^>]*t="str")[^>]*>'
    r"<f\b[^>]*?(?:/>|>(?P<text>[^<]*)</f>)(?:<v>(?P<cached>[^<]+)</v>)?"
)
_FILLED_CELL = re.compile(r'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>/]*>')
_FROM_1904 = re.compile(rb'date1904="(1|true)"|\x22\x00\x02\x00\x01\x00')
"""The mark of Excel's second date system, in xlsx and in xls."""


@dataclass(frozen=True)
class Sheet:
    """A worksheet's cells."""

    rows: Rows
    visible: bool
    uncomputed: bool
    """Whether it has formulas, all cached as 0, as programs that cannot compute write them."""


def read_sheets(data: bytes) -> tuple[dict[str, Sheet], dt.datetime]:
    """Every worksheet by its name, and the dates' day zero."""
    from openpyxl.utils import coordinate_to_tuple
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    settings, sources = _xml(data) if data.startswith(b"PK") else (data[:20_000], [])
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    worksheets = [x for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet]
    sheets = {}
    for described, xml in zip(worksheets, chain(sources, repeat("")), strict=False):
        cells = book.get_sheet_by_name(described.name)
        require_cells((cells.total_height + 1) * (cells.total_width + 1))
        rows = [list(map(_plain, row)) for row in cells.to_python(skip_empty_area=False)]
        formulas = list(_FORMULA.finditer(xml))
        for formula in (x for x in formulas if not x["cached"]):  # It is no empty cell.
            row, column = coordinate_to_tuple(formula["place"])
            rows += [[] for _ in range(row - len(rows))]
            rows[row - 1] += [""] * (column - len(rows[row - 1]))
            rows[row - 1][column - 1] = f"={formula['text'] or ''}"
        uncomputed = {formula["cached"] for formula in formulas} == {"0"}
        sheets[described.name] = Sheet(
            rows, described.visible == SheetVisibleEnum.Visible, uncomputed
        )
    return sheets, dt.datetime(1904, 1, 1) if _FROM_1904.search(settings) else EXCEL_EPOCH


def choose(sheets: dict[str, Sheet], name: str | int | None) -> Rows:
    """The rows of the sheet that was asked for, or else of the first visible one with data."""
    if isinstance(name, int) and 0 <= name < len(sheets):
        name = list(sheets)[name]
    if name is None:
        used = {key: x.rows for key, x in sheets.items() if x.visible and any(map(any, x.rows))}
        if not used:
            return []
        name = _first_with_data(used)
        if len(used) > 1:
            listed = _checks.listing(used)
            guesses.say(f"Of the sheets {listed}, {name!r} was read. Choose with sheet.")
    sheet = sheets[_checks.choice("sheet", name, sheets)]
    if sheet.uncomputed:
        guesses.say(
            "Every formula gives 0, as if it was never computed. Open the workbook in a "
            "spreadsheet program, recalculate it and save it."
        )
    return sheet.rows


def _first_with_data(sheets: dict[str, Rows]) -> str:
    """A table of contents is passed over: it has several words to a row, and far fewer numbers."""
    rows = {
        name: [x for x in cells[:500] if any(map(is_number, x))] for name, cells in sheets.items()
    }
    numbers = {name: sum(map(is_number, chain(*rows[name]))) for name in sheets}
    most = max(numbers, key=lambda name: numbers[name])
    for name in sheets:
        words = sum(is_name(cell) for cell in chain(*rows[name]) if cell)
        contents = words >= 2 * len(rows[name]) and 4 * numbers[name] < numbers[most]
        if name == most or (len(rows[name]) > 3 and not contents):
            break
    return name


def _xml(data: bytes) -> tuple[bytes, list[str]]:
    """The XML of an xlsx file's settings and of its sheets in order, within the limits on size.

    calamine allocates a sheet's whole rectangle, and does not say which cells are formulas.
    """
    from openpyxl.utils import column_index_from_string

    bundle = zipfile.ZipFile(io.BytesIO(data))
    require_bytes(sum(member.file_size for member in bundle.infolist()))
    names = sorted(bundle.namelist(), key=lambda name: (len(name), name))
    sheets = [bundle.read(x).decode(errors="replace") for x in names if _SHEET.search(x)]
    for xml in sheets:
        letters, rows = zip(*_FILLED_CELL.findall(xml) or [("A", "1")], strict=True)
        require_cells(max(map(column_index_from_string, set(letters))) * max(map(int, set(rows))))
    return b"".join(bundle.read(x) for x in names if x.endswith("workbook.xml")), sheets


def _plain(cell: Any) -> Any:
    """A cell as a text file would have it: times in ISO's form, and text on one line."""
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() else cell
    if isinstance(cell, dt.date):
        return cell.isoformat()
    return re.sub(r"\s*\r\s*", " ", str(cell))
