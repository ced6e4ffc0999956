"""Numbers as people write them, a whole column at a time."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sparsevar._data import guesses
from sparsevar._typing import Floats

_MARKS = (
    "na n/a n.a. n.a nan -nan null none <na> nd n.d. missing . .. ... - -- \u2013 \u2014 : ? \\n"
)
MISSING = frozenset(["", "#n/a", "#na", "#nv", "#n/d", *_MARKS.split()])
_SPREADSHEET_ERROR = re.compile(r"#[^\W\d_][\w/]*[!?]|#getting_data|err:\d{3}")
_FLAGS = {"true": 1.0, "false": 0.0}
_CODES = [-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999]
_SPACERS, _CURRENCIES = " '\u2019\u00a0\u202f\u2009", "$€£¥"


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}{_SPACERS}][0-9]{{3}})+"
    digits = rf"(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    sign, money = "[-+\u2212]", f"[{_CURRENCIES}]"
    amount = rf"(?:{money} ?)?{digits}(?:\s?{money})?"
    return re.compile(rf"{sign}?{amount}|{money}{sign}{digits}|{money}?\({amount}\)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    mark: str.maketrans(
        {mark: ".", "\u2212": "-", "(": "-"} | dict.fromkeys(f"{other}{_SPACERS}{_CURRENCIES})", "")
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: Any) -> bool:
    """Whether a cell is empty or holds a mark for a missing value."""
    if not isinstance(cell, str):
        return pd.isna(cell) is True
    return cell.lower() in MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell.lower()))


def is_number(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark, or true or false."""
    if isinstance(cell, str):
        return any(x.fullmatch(cell) for x in _PATTERNS.values()) or cell.lower() in _FLAGS
    return pd.api.types.is_number(cell) and not pd.api.types.is_complex(cell)


def find_decimal(columns: Iterable[pd.Series], sep: str | None) -> str:
    """The one decimal mark of a whole file. 1.234 and 1,234 prove nothing."""
    proof: dict[str, str] = {}
    doubtful, bare = list[str](), False
    for column in columns:
        for line, cell in column.drop_duplicates().items() if column.dtype.kind == "O" else ():
            if isinstance(cell, str):
                point, comma = _PATTERNS["."].fullmatch(cell), _PATTERNS[","].fullmatch(cell)
                if bool(point) != bool(comma):
                    proof.setdefault("." if point else ",", f"{cell!r} (row {line})")
                elif point and ("." in cell or "," in cell):
                    doubtful.append(cell)
                elif point:
                    bare = True
    if len(proof) == 2:
        raise ValueError(
            f"The file mixes decimal marks: {proof['.']} and {proof[',']}. Make them alike."
        )
    if proof or not doubtful:
        return next(iter(proof), ".")
    # A point is a decimal point wherever nothing speaks of a locale that groups with it.
    if not any("," in cell for cell in doubtful) and (sep == "," or (sep != ";" and not bare)):
        return "."
    raise ValueError(
        f"The number {doubtful[0]!r} is ambiguous: its mark may be decimal or group thousands. "
        "Say which mark is decimal, with decimal='.' or decimal=','."
    )


@dataclass(frozen=True)
class Notation:
    """How a table writes its numbers."""

    decimal: str = "."
    missing: tuple[Any, ...] | None = ()
    """Further marks and codes; None guesses them."""

    def floats(self, column: pd.Series) -> Floats:
        """A column's numbers, with NaN for the missing; anything else is an error."""
        if column.dtype.kind in "fiub":
            return column.to_numpy(dtype=float, na_value=np.nan)
        codes, cells = pd.factorize(column)
        values = np.array([*(self._number(cell) for cell in cells), np.nan])[codes]
        if np.isinf(values).any():
            row = int(np.isinf(values).argmax())
            raise ValueError(
                f"Column {column.name!r} has {str(column.iloc[row])[:40]!r} in row "
                f"{column.index[row]}, which is not numeric, or not a finite number with the "
                f"decimal mark {self.decimal!r}. Correct it, state it as missing, leave the "
                "column out with columns, or name the column as time, replicate or series."
            )
        return values

    def values(self, column: pd.Series) -> Floats:
        """The same for a series, without the codes that stand for missing values."""
        values = self.floats(column)
        stated = [self._plain(x) for x in self.missing or ()]
        coded = np.isin(values, _CODES if self.missing is None else stated)
        if coded.any() and self.missing is None:
            coded &= values < np.fmin.reduce(np.where(coded, np.inf, values))
            for code in np.unique(values[coded]):
                guesses.say(f"{code:g} was read as missing; set missing=[] if it is a value.")
        return np.where(coded, np.nan, values) if coded.any() else values

    def is_missing(self, cell: Any) -> bool:
        """With the marks that were stated, or else with X."""
        return is_missing(cell) or (
            isinstance(cell, str) and cell in (("X",) if self.missing is None else self.missing)
        )

    def _number(self, cell: Any) -> float:
        if not self.is_missing(cell):
            return self._plain(cell)
        if cell == "X" and self.missing is None:
            guesses.say("X was read as missing; set missing to the right marks if it is not.")
        return np.nan

    def _plain(self, cell: Any) -> float:
        """Infinity stands for what is no number."""
        if not isinstance(cell, str):
            return float(cell) if is_number(cell) else np.inf
        if _PATTERNS[self.decimal].fullmatch(cell):
            return float("".join(cell.translate(_TO_PYTHON[self.decimal]).split()))
        return _FLAGS.get(cell.lower(), np.inf)
