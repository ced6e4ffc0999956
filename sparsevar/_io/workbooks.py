"""The cells of Excel workbooks.

An .xlsx file's XML is read here, with openpyxl's tables of date formats. Its own reader warns of
styles and extensions, which only a process-wide filter could silence, and needs a second pass to
tell a formula that was never computed from an empty cell.
"""

import datetime as dt
import io
import posixpath
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from sparsevar._data.limits import require_bytes, require_cells
from sparsevar._extras import need

Rows = list[list[Any]]
"""Cells are text, or numbers if a workbook held them as such."""

EPOCHS = dt.datetime(1899, 12, 30), dt.datetime(1904, 1, 1)
"""Day zero in Excel's two date systems."""


@dataclass(frozen=True)
class Workbook:
    """Sheets by name. Dates are ISO text, and errors such as #N/A are their names."""

    sheets: dict[str, Rows]
    epoch: dt.datetime


def read_xlsx(data: bytes) -> Workbook:
    """The format of 2007 and later."""
    bundle = zipfile.ZipFile(io.BytesIO(data))
    require_bytes(sum(member.file_size for member in bundle.infolist()))

    def links(part: str) -> dict[str, tuple[str, str]]:
        """By id, the kind and the member that a part refers to."""
        folder, name = posixpath.split(part)
        listed = ElementTree.fromstring(
            bundle.read(posixpath.join(folder, "_rels", name + ".rels"))
        )
        return {
            x.attrib["Id"]: (
                posixpath.basename(x.attrib["Type"]),
                posixpath.normpath(posixpath.join("/", folder, x.attrib["Target"])).lstrip("/"),
            )
            for x in listed
        }

    main = dict(links("").values())["officeDocument"]
    book, parts = ElementTree.fromstring(bundle.read(main)), links(main)
    strings, styles = (
        ElementTree.fromstring(
            bundle.read(name) if (name := dict(parts.values()).get(kind)) else "<a/>"
        )
        for kind in ("sharedStrings", "styles")
    )
    late = any(x.get("date1904") in ("1", "true") for x in book.iterfind("{*}workbookPr"))
    reader = _SheetReader(
        [_text(x) for x in strings.iterfind("{*}si")], _dated(styles), EPOCHS[late]
    )
    sheets = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        kind, member = parts[next(v for k, v in sheet.items() if k.endswith("}id"))]
        if kind == "worksheet":
            with bundle.open(member) as stream:
                sheets[sheet.attrib["name"]] = reader.rows(ElementTree.iterparse(stream))
    return Workbook(sheets, reader.epoch)


def read_xls(data: bytes) -> Workbook:
    """The older format."""
    xlrd = need("xlrd", "xls", "Reading Excel's old .xls format")
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    epoch = EPOCHS[book.datemode]
    require_cells(sum(sheet.nrows * sheet.ncols for sheet in book.sheets()))

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _date(cell.value, epoch)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return str(bool(cell.value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    rows = {x.name: [list(map(value, row)) for row in x.get_rows()] for x in book.sheets()}
    return Workbook(rows, epoch)


@dataclass
class _SheetReader:
    strings: list[str]
    dated: dict[str, bool]
    epoch: dt.datetime
    cells: int = 0

    def rows(self, events: Iterator[tuple[str, ElementTree.Element]]) -> Rows:
        from openpyxl.utils import column_index_from_string

        rows: Rows = []
        for _, element in events:
            if not element.tag.endswith("}row"):
                continue
            row: list[Any] = []
            for cell in element:
                if (value := self._value(cell)) != "" or "r" not in cell.attrib:
                    if letters := cell.get("r", "").rstrip("0123456789"):
                        row += [""] * (column_index_from_string(letters) - 1 - len(row))
                    row.append(value)
            skipped = max(int(element.get("r", 0)) - 1 - len(rows), 0)
            self.cells += skipped + len(row) + 1
            require_cells(self.cells)
            rows += [*[[]] * skipped, row]
            element.clear()
        return rows

    def _value(self, cell: ElementTree.Element) -> Any:
        parts = {part.tag.rpartition("}")[2]: part for part in cell}
        kind, text = cell.get("t", "n"), parts["v"].text if "v" in parts else None
        if "is" in parts:
            return _text(parts["is"])
        if text is None:  # A formula that was never computed must not pass for an empty cell.
            return f"={parts['f'].text or ''}" if "f" in parts and kind != "str" else ""
        if kind == "n":
            if (style := cell.get("s", "0")) in self.dated:
                return _date(float(text), self.epoch, duration=self.dated[style])
            return int(text) if text.lstrip("-").isdigit() else float(text)
        if kind == "s":
            return self.strings[int(text)]
        return str(text == "1") if kind == "b" else text


def _text(element: ElementTree.Element) -> str:
    runs = [*element.iterfind("{*}t"), *element.iterfind("{*}r/{*}t")]
    return "".join(run.text or "" for run in runs)


def _dated(styles: ElementTree.Element) -> dict[str, bool]:
    """The styles that show a number as a time, and whether that is a duration."""
    from openpyxl.styles import numbers

    codes = {str(number): code for number, code in numbers.BUILTIN_FORMATS.items()}
    for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
        codes[custom.attrib["numFmtId"]] = custom.attrib["formatCode"]
    used = (codes.get(x.get("numFmtId", "0"), "") for x in styles.iterfind("{*}cellXfs/{*}xf"))
    return {
        str(style): numbers.is_timedelta_format(code)
        for style, code in enumerate(used)
        if numbers.is_date_format(code)
    }


def _date(days: float, epoch: dt.datetime, *, duration: bool = False) -> str:
    from openpyxl.utils.datetime import from_excel

    try:
        value = from_excel(days, epoch, duration)
    except (OverflowError, ValueError):
        return "#VALUE!"
    return (
        value.isoformat().removesuffix("T00:00:00")
        if isinstance(value, dt.datetime)
        else str(value)
    )
