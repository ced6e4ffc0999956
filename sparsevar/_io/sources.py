"""Opening a file of any supported kind, within the limits on size."""

import datetime as dt
import gzip
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from sparsevar import _checks
from sparsevar._data import guesses, limits
from sparsevar._data.calendar import plain
from sparsevar._data.numbers import is_number
from sparsevar._extras import need
from sparsevar._io import text, workbooks
from sparsevar._io.bulk import Middle, count
from sparsevar._io.workbooks import Rows

_GEO = re.compile(rb"!series_matrix_table_begin\s*(.*?)!series_matrix_table_end", re.DOTALL)


@dataclass(frozen=True)
class Source:
    """An opened file: a typed table, or rows of cells that are split when they are asked for."""

    table: pd.DataFrame | None = None
    rows: Callable[[], Rows] = list
    sep: str | None = None
    epoch: dt.datetime = workbooks.EPOCHS[0]
    transposed: bool = False
    middle: Middle | None = None
    ends: Callable[[], Rows] = list
    """The rows without the middle."""


def open_file(path: Path, encoding: str | None, sep: str | None, sheet: str | int | None) -> Source:
    """By content, whatever the name."""
    with path.open("rb") as stream:
        if path.is_file() and stream.peek(4)[:4] == b"PAR1":
            return _typed(_parquet(path))
        limits.require_bytes(size := path.stat().st_size)
        data = stream.read(size + 1 if size else limits.MAX_BYTES + 1)  # A pipe has no size.
    if data.startswith(b"\x1f\x8b"):
        with _damage("The file is not text, and cannot be unpacked"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.MAX_BYTES + 1)
    limits.require_bytes(len(data))
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        with _damage("The file is not an Excel workbook, or is damaged"):
            book = (workbooks.read_xlsx if data.startswith(b"PK") else workbooks.read_xls)(data)
        return Source(rows=partial(_choose, book.sheets, sheet), epoch=book.epoch)
    if re.match(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00", data):
        with _damage("The Stata file is damaged"):
            return _typed(pd.read_stata(io.BytesIO(data), convert_categoricals=False))
    if encoding or not data.isascii() or b"\0" in data or data.endswith(b"\x1a"):
        data = text.decode(data, encoding).encode()
    if data.startswith(b"!") and (geo := _GEO.search(data)):
        guesses.say(
            "The samples were taken as times, in the file's order. Check that, and their "
            "replicates."
        )
        return Source(rows=lambda: text.split(geo[1].decode(), "\t")[0], sep="\t", transposed=True)
    middle = Middle.find(data)
    ends, found = text.split(data.decode() if middle is None else middle.ends, sep)
    if middle is None:
        return Source(rows=lambda: ends, sep=found)
    lines = count(data, "\n")
    limits.require_cells(min(lines * max(map(len, ends)), lines + count(data, found)))
    return Source(
        None, lambda: text.split(data.decode(), found)[0], found, middle=middle, ends=lambda: ends
    )


def _parquet(path: Path) -> pd.DataFrame:
    parquet = need("pyarrow.parquet", "parquet", "Reading Parquet")
    with _damage("The Parquet file is damaged"):
        file = parquet.ParquetFile(path)
        limits.require_cells(file.metadata.num_rows * file.metadata.num_columns, packed=True)
        return file.read().to_pandas(date_as_object=False)


def _typed(frame: pd.DataFrame) -> Source:
    """With a meaningful index moved into the columns."""
    if frame.index.names != [None] or not frame.index.equals(pd.RangeIndex(len(frame))):
        usual = ["replicate", "time"] if frame.index.nlevels == 2 else [""] * frame.index.nlevels
        names = [name or default for name, default in zip(frame.index.names, usual, strict=True)]
        frame = frame.rename_axis(names).reset_index(allow_duplicates=True)
    return Source(frame.apply(plain).set_axis(range(1, len(frame) + 1)))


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
        sizes = [
            sum(
                any(map(is_number, row)) and sum(x != "" for x in row) > 1
                for row in sheets[name][:500]
            )
            for name in used
        ]
        first = next(
            (x for x, size in zip(used, sizes, strict=True) if size > 3 or size == max(sizes)), None
        )
        if len(used) > 1:
            guesses.say(
                f"Of the sheets {_checks.listing(used)}, {first!r} was read. Choose with sheet."
            )
        return [] if first is None else sheets[first]
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        sheet = names[sheet]
    return sheets[_checks.choice("sheet", sheet, names)]
