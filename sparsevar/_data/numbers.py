"""Numbers as people write them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sparsevar._typing import Floats

_WORDS = "na n/a n.a. n.a nan -nan null none <na> nd n.d. missing"
_SIGNS = ". .. ... - -- \u2013 \u2014 : ? \\n"
_EXCEL_ERRORS = "#n/a #na #nv #n/d #null! #value! #div/0! #num! #ref!"
MISSING = frozenset(["", *f"{_WORDS} {_SIGNS} {_EXCEL_ERRORS}".split()])
_SPACERS = " '\u2019\u00a0\u202f\u2009"


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}{_SPACERS}][0-9]{{3}})+"
    return re.compile(
        rf"[-+\u2212]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    decimal: str.maketrans({decimal: ".", "\u2212": "-"} | dict.fromkeys(grouping + _SPACERS, ""))
    for decimal, grouping in (".,", ",.")
}


def is_missing(cell: Any) -> bool:
    """Whether a cell is empty or holds a mark for a missing value."""
    return cell.lower() in MISSING if isinstance(cell, str) else bool(pd.isna(cell))


def is_number(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if isinstance(cell, str):
        return any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())
    return pd.api.types.is_number(cell) and not pd.api.types.is_complex(cell)


def find_decimal(columns: Sequence[pd.Series], sep: str | None) -> str:
    """The one decimal mark of a whole file. 1.234 and 1,234 prove nothing."""
    proof: dict[str, str] = {}
    doubtful: list[str] = []
    bare = False
    for column in columns:
        if column.dtype.kind != "O":
            continue
        for line, cell in column.drop_duplicates().items():
            if isinstance(cell, str):
                point, comma = _PATTERNS["."].fullmatch(cell), _PATTERNS[","].fullmatch(cell)
                if bool(point) != bool(comma):
                    if (mark := "." if point else ",") not in proof:
                        proof[mark] = f"{cell!r} (row {line})"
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


def to_floats(column: pd.Series, decimal: str) -> Floats:
    """A column's numbers, with NaN for the missing; anything else is an error."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=float, na_value=np.nan)
    pattern, table = _PATTERNS[decimal], _TO_PYTHON[decimal]
    values = np.full(len(column), np.nan)
    for i, cell in enumerate(column.tolist()):
        if isinstance(cell, str) and pattern.fullmatch(cell):
            values[i] = float(cell.translate(table))
        elif is_missing(cell):
            continue
        elif not isinstance(cell, str) and is_number(cell):
            values[i] = float(cell)
        if not abs(values[i]) < np.inf:
            raise ValueError(
                f"Column {column.name!r} has {str(cell)[:40]!r} in row {column.index[i]}, which is "
                f"not a finite number with the decimal mark {decimal!r}. Correct it, leave the "
                "column out with columns, or name it as time, replicate or series."
            )
    return values
