"""Opening a file of any supported kind, within the limits on size."""

import datetime as dt
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sparsevar import _checks
from sparsevar._data import limits
from sparsevar._data.calendar import plain
from sparsevar._extras import need
from sparsevar._io import text, workbooks
from sparsevar._io.workbooks import Rows


@dataclass(frozen=True)
class Cells:
    """A text file's or a sheet's rows."""

    rows: Rows
    sep: str | None = None
    epoch: dt.datetime = workbooks.EPOCHS[0]


def is_parquet(path: Path) -> bool:
    """By content, whatever the name."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(4) == b"PAR1"


def read_parquet(path: Path) -> pd.DataFrame:
    """The table, with a meaningful index moved into its columns."""
    parquet = need("pyarrow.parquet", "parquet", "Reading Parquet")
    with _damage("The Parquet file is damaged"):
        file = parquet.ParquetFile(path)
        limits.require_cells(file.metadata.num_rows * file.metadata.num_columns, packed=True)
        frame: pd.DataFrame = file.read().to_pandas(date_as_object=False)
    if frame.index.names != [None] or not frame.index.equals(pd.RangeIndex(len(frame))):
        usual = ["replicate", "time"] if frame.index.nlevels == 2 else [""] * frame.index.nlevels
        names = [name or default for name, default in zip(frame.index.names, usual, strict=True)]
        frame = frame.rename_axis(names).reset_index(allow_duplicates=True)
    return frame.apply(plain)


def read_cells(path: Path, encoding: str | None, sep: str | None, sheet: str | int | None) -> Cells:
    """The cells of a workbook or a text file."""
    limits.require_bytes(path.stat().st_size)
    with path.open("rb") as stream:
        data = stream.read(limits.MAX_BYTES + 1)  # A pipe does not know its size.
    limits.require_bytes(len(data))
    if not data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return Cells(*text.split(text.decode(data, encoding), sep))
    with _damage("The file is not an Excel workbook, or is damaged"):
        book = (workbooks.read_xlsx if data.startswith(b"PK") else workbooks.read_xls)(data)
    return Cells(_choose(book.sheets, sheet), epoch=book.epoch)


@contextmanager
def _damage(verdict: str) -> Iterator[None]:
    """Parsers raise whatever the damage leads them to."""
    try:
        yield
    except (ImportError, MemoryError, limits.OverLimitError):
        raise
    except Exception as error:
        raise ValueError(f"{verdict} ({error!r}).") from error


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
