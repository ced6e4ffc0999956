"""The middle of a long text file, by pandas' C parser.

The file's first and last rows go the general way. If they make one table, the rows between are
parsed as its columns were. Anything unexpected there sends the whole file the general way.
"""

import io
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from sparsevar._data.numbers import Notation, is_missing, is_number
from sparsevar._runtime import threads

HEAD, TAIL = 120, 20
_PIECE = 2**22
_MARKS = ["", "NA", "N/A", "NaN", "nan", "null", "NULL", "#N/A", ".", "..", "-", ":"]


@dataclass(frozen=True)
class Middle:
    """The lines ``data[start:stop]``."""

    data: bytes
    start: int
    stop: int

    @classmethod
    def find(cls, data: bytes) -> "Middle | None":
        """None for a short file."""
        start, stop = 0, len(data)
        for _ in range(HEAD):
            start = data.find(b"\n", start) + 1 or len(data)
        for _ in range(TAIL):
            stop = data.rfind(b"\n", 0, max(stop - 1, 0)) + 1
        return cls(data, start, stop) if stop - start > 50_000 else None

    @property
    def ends(self) -> str:
        """The text without these lines."""
        return (self.data[: self.start] + self.data[self.stop :]).decode()

    def insert(self, table: pd.DataFrame, sep: str, notation: Notation) -> pd.DataFrame | None:
        """The whole table from that of the ends, with its plain numbers as floats."""
        lines = memoryview(self.data)[self.start : self.stop]
        n, width = count(lines, "\n"), table.shape[1]
        if not {HEAD, HEAD + 1} <= set(table.index) or count(lines, sep) != n * (width - 1):
            return None
        numeric = [_is_plain(column) for _, column in table.items()]
        try:
            pieces = self._parse(numeric, sep, notation.decimal)
            ends = [
                notation.floats(x) if numeric[k] else x.to_numpy()
                for k, (_, x) in enumerate(table.items())
            ]
        except ValueError:
            return None
        columns, cut = {}, table.index.get_loc(HEAD) + 1
        for k, known in enumerate(ends):
            between = np.concatenate([piece.pop(0) for piece in pieces])
            if len(between) != n or (np.isinf(between) if numeric[k] else pd.isna(between)).any():
                return None
            if not numeric[k]:
                between = np.array(list(map(str.strip, between)), object)
            columns[k] = pd.Series(
                np.concatenate([known[:cut], between, known[cut:]]), dtype=known.dtype, copy=False
            )
        numbers = np.r_[table.index[:cut], HEAD + 1 + np.arange(n), table.index[cut:] + n]
        return pd.DataFrame(columns, copy=False).set_axis(numbers).set_axis(table.columns, axis=1)

    def _parse(self, numeric: list[bool], sep: str, decimal: str) -> list[list[np.ndarray]]:
        """The columns of each run of lines. The parser lets other threads run."""
        tiny = _counts_zeros() and f"{decimal}00000".encode() in self.data

        def parse(span: tuple[int, int]) -> list[np.ndarray]:
            piece = pd.read_csv(
                io.BytesIO(self.data[slice(*span)]),
                sep=sep,
                header=None,
                names=range(len(numeric)),
                dtype={k: float if x else object for k, x in enumerate(numeric)},
                decimal=decimal,
                keep_default_na=False,
                na_values={k: _MARKS for k, x in enumerate(numeric) if x},
                skip_blank_lines=False,
                **({"float_precision": "round_trip"} if tiny else {}),
            )
            return [column.to_numpy() for _, column in piece.items()]

        cuts = {self.data.find(b"\n", k - 1) + 1 for k in range(self.start, self.stop, _PIECE)}
        with threads.pool(min(4, threads.count(None))) as run:
            return list(run(parse, pairwise(sorted({*cuts, self.stop}))))


def count(data: bytes | memoryview, mark: str) -> int:
    """Several times faster than bytes.count, for a mark of one byte."""
    if len(mark.encode()) > 1:
        return bytes(data).count(mark.encode())
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(mark)))


@cache
def _counts_zeros() -> bool:
    """Older pandas counts a number's leading zeros among the seventeen digits that it reads."""
    return bool(pd.read_csv(io.StringIO(f"x\n{1e-20:.20f}")).iloc[0, 0] != 1e-20)


def _is_plain(column: pd.Series) -> bool:
    """Whether all cells are numbers, and none a label such as 007 or a long identifier."""
    cells = [cell for cell in column if not is_missing(cell)]
    labels = (
        x.isalpha() or (x.isdigit() and (len(x) > 15 or (len(x) > 1 and x[0] == "0")))
        for x in cells
    )
    return bool(cells) and all(map(is_number, cells)) and not any(labels)
