"""Opening a file of any supported kind, within the limits on size."""

import datetime as dt
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from sparsevar import _checks
from sparsevar._extras import need
from sparsevar._io import text

MAX_BYTES = 100_000_000
"""Of a text file, and of a workbook once unpacked."""
MAX_CELLS = 20_000_000
MAX_PARQUET_CELLS = 200_000_000
_REMEDY = "Load it with pandas or as a NumPy memory map, and pass that to fit."

Rows = list[list[Any]]
"""Cells are text, or numbers if a workbook held them as such."""


def is_parquet(path: Path) -> bool:
    """By content, whatever the name."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(4) == b"PAR1"


def read_parquet(path: Path) -> pd.DataFrame:
    """The table, with a meaningful index moved into its columns."""
    parquet = need("pyarrow.parquet", "parquet", "Reading Parquet")
    try:
        file = parquet.ParquetFile(path)
        cells = file.metadata.num_rows * file.metadata.num_columns
        frame: pd.DataFrame = file.read().to_pandas() if cells <= MAX_PARQUET_CELLS else None
    except Exception as error:  # Arrow has many error types, and also passes on others'.
        raise ValueError(f"The Parquet file is damaged ({error}).") from error
    require_cells(cells, MAX_PARQUET_CELLS)
    if frame.index.names == [None] and frame.index.equals(pd.RangeIndex(len(frame))):
        return frame
    usual = ["replicate", "time"] if frame.index.nlevels == 2 else [""] * frame.index.nlevels
    names = [name or default for name, default in zip(frame.index.names, usual, strict=True)]
    return frame.rename_axis(names).reset_index(allow_duplicates=True)


def read_rows(
    path: Path, encoding: str | None, sep: str | None, sheet: str | int | None
) -> tuple[Rows, str | None]:
    """The cells of a workbook or a text file, and the latter's separator."""
    _require_bytes(path.stat().st_size)
    with path.open("rb") as stream:
        data = stream.read(MAX_BYTES + 1)  # A pipe does not know its size.
    _require_bytes(len(data))
    if not data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return text.split(text.decode(data, encoding), sep)
    read = _xlsx_sheets if data.startswith(b"PK") else _xls_sheets
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Remarks on styles do not concern the values.
            sheets = read(data)
    except (ImportError, _TooLargeError):
        raise
    except Exception as error:  # The parsers raise whatever the damage leads them to.
        raise ValueError(
            f"The file is not an Excel workbook, or is damaged ({error!r})."
        ) from error
    return [[_cell(value) for value in row] for row in _choose(sheets, sheet)], None


class _TooLargeError(ValueError):
    pass


def require_cells(cells: int, limit: int = MAX_CELLS) -> None:
    """Refuse a table past the limit."""
    if cells > limit:
        raise _TooLargeError(f"The table has over {limit:,} cells, which is the limit. {_REMEDY}")


def _require_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise _TooLargeError(f"The file is over the limit of {MAX_BYTES // 10**6} MB. {_REMEDY}")


def _xlsx_sheets(data: bytes) -> dict[str, Rows]:
    import openpyxl

    _require_bytes(sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()))
    results, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only).worksheets
        for only in (True, False)
    )
    sheets: dict[str, Rows] = {}
    cells = 0
    for result, formula in zip(results, formulas, strict=True):
        result.reset_dimensions()  # Some writers state a size that would cut the data short.
        formula.reset_dimensions()
        sheets[result.title] = []
        for computed, written in zip(result.iter_rows(), formula.values, strict=True):
            require_cells(cells := cells + len(computed) + 1)
            # A formula that was never computed must not pass for an empty cell.
            row = [
                source if cell.value is None and cell.data_type != "str" else cell.value
                for cell, source in zip(computed, written, strict=True)
            ]
            sheets[result.title].append(row)
    return sheets


def _xls_sheets(data: bytes) -> dict[str, Rows]:
    need("xlrd", "xls", "Reading Excel's old .xls format")
    frames = pd.read_excel(io.BytesIO(data), None, header=None, dtype=object, keep_default_na=False)
    return {str(name): frame.to_numpy().tolist() for name, frame in frames.items()}


def _choose(sheets: dict[str, Rows], sheet: str | int | None) -> Rows:
    names = list(sheets)
    if sheet is None:
        used = [name for name in names if any(any(row) for row in sheets[name])]
        if len(used) > 1:
            message = (
                f"Of the sheets {_checks.listing(used)}, the first was read. Choose with sheet."
            )
            warnings.warn(message, stacklevel=2)
        return sheets[used[0]] if used else []
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        sheet = names[sheet]
    return sheets[_checks.choice("sheet", sheet, names)]


def _cell(value: Any) -> str | float:
    if isinstance(value, dt.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value if value == value else ""
    return "" if value is None else str(value)
