"""Finding the tables among a file's rows: under their titles, above their notes."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from sparsevar._data import guesses
from sparsevar._data.dates import looks_like_time
from sparsevar._data.keys import heading
from sparsevar._data.limits import require_cells
from sparsevar._data.numbers import is_missing, is_number, tidy
from sparsevar._data.times import COUNTER, TIME, key
from sparsevar._io.workbooks import Rows

_Lines = dict[int, list[Any]]
"""The rows that are not empty, by their number in the file."""


def find_table(
    rows: Rows, header: Sequence[int] | None, number: int | None, *, delimited: bool
) -> pd.DataFrame:
    """Cells as they were written, with the header as columns and row numbers as the index."""
    stripped = (list(map(tidy, row)) for row in rows)
    lines = {at: row for at, row in enumerate(stripped, 1) if _filled(row)}
    if not lines:
        raise ValueError("The file is empty.")
    require_cells(len(lines) * max(map(len, lines.values())))
    if header and header[0] and (absent := [at for at in header if at not in lines]):
        raise ValueError(f"header={absent[0]} is not the number of a row with content.")
    blocks = list(_blocks({at: row for at, row in lines.items() if not header or at >= header[0]}))
    if (number or 1) > len(blocks):
        raise ValueError(f"table={number} is too high: the file has {len(blocks)}.")
    if len(blocks) > 1 and number is None:
        guesses.say(
            f"The file has {len(blocks)} tables, and the first was read; set table to 2 for the "
            "next."
        )
    lines = blocks[(number or 1) - 1]
    header = _find_header(lines) if header is None or (number or 1) > 1 else header

    body = {at: row for at, row in lines.items() if at > header[-1]}
    names = (
        _names([lines.get(at, []) for at in header])
        if header[0]
        else list(range(max(map(len, body.values()))))
    )
    _drop_margins(body, names)
    if not body:
        raise ValueError("The file has a header but no data.")
    if all(len(row) == len(names) + 1 and row[-1] != "" for row in body.values()) or all(
        len(row) == len(names) + 1
        and not is_number(row[0])
        and names[0] != ""
        and _is_value(row[-1])
        for row in body.values()
    ):
        names = ["", *names]  # R writes no heading over row names.
    width = max(i + 1 for i, name in enumerate(names) if name != "")
    if delimited and (short := [at for at, row in body.items() if len(row) < width]):
        guesses.say(
            f"Row {short[0]} has fewer cells than the header; the rest were read as missing."
        )
    width = max(len(names), *map(len, body.values()))
    padded = [row + [""] * (width - len(row)) for row in (names, *body.values())]
    return pd.DataFrame(padded[1:], list(body), pd.Index(padded[0], dtype=object), dtype=object)


def _filled(row: list[Any]) -> list[Any]:
    return [cell for cell in row if cell != ""]


def _is_value(cell: Any) -> bool:
    return is_number(cell) or (isinstance(cell, str) and looks_like_time(cell))


def _blocks(lines: _Lines) -> Iterator[_Lines]:
    """A table ends where names follow two rows of its data, and two rows of data follow those."""
    numbers = list(lines)
    data = [len(cells := _filled(row)) > 1 and any(map(_is_value, cells)) for row in lines.values()]
    start = end = 0
    for k in range(2, len(numbers) - 1):
        if (
            data[k - 2]
            and data[k - 1]
            and not data[k]
            and _is_value(_filled(lines[numbers[k - 1]])[0])
        ):
            end = k
        cells = _filled(lines[numbers[k]]) if end > start and not data[k] else []
        if len(cells) > 1 and data[k + 1] and not any(map(is_missing, cells)):
            yield {at: lines[at] for at in numbers[start:end]}
            start = end
    yield {at: lines[at] for at in numbers[start:]}


def _find_header(lines: _Lines) -> list[int]:
    """The widest rows of text above the data, or else the first row with values."""
    numbers = list(lines)
    sample = numbers[:: max(1, len(numbers) // 100)]
    valued = [at for at in sample if any(map(_is_value, lines[at]))] or sample
    width = sorted(len(_filled(lines[at])) for at in valued)[len(valued) // 2]

    def starts_data(row: list[Any]) -> bool:
        cells = _filled(row)
        if isinstance(cells[0], str) and cells[0].endswith(":"):
            return False
        broad = len(cells) >= width - (row[0] == "") or (len(cells) > 1 and _is_value(cells[0]))
        return broad and any(map(_is_value, cells))

    first = next((at for at in numbers if starts_data(lines[at])), None)
    if first is None:
        raise ValueError("No row of the file holds numbers. Check its separator, or set sep.")
    margin = min(lines[at].index(_filled(lines[at])[0]) for at in [first, *valued])
    above = {
        at: len(cells) + lines[at].index(cells[0]) - margin
        for at in numbers[: numbers.index(first)]
        if not str((cells := _filled(lines[at]))[0]).endswith(":") and not _is_value(cells[0])
    }
    most = max(above.values(), default=0)
    widest = [at for at, size in above.items() if size == most >= width]
    if len(widest) > 1 and widest[-1] - widest[-2] == 1 and width > 1:
        named = above.get(widest[-1] + 1) == 1  # pandas puts the index's name under the others.
        if named or not _heads(lines, widest):
            return [*widest[-2:], *[widest[-1] + 1] * named]
    if len(widest) > 1 and (heads := _heads(lines, widest)):
        return heads[:1]
    if widest:
        return widest[-1:]
    row = lines[first]
    corner = row[0] == "" or not (_is_value(row[0]) or is_missing(row[0]))
    if (corner and (most < width - 1 or first - 1 not in above or width < 3)) or list(
        map(str, row)
    ) == list(map(str, range(len(row)))):
        return [first]
    if most > 1 or (most == 1 and width == 2 and row[0] == "1"):
        return [max(above, key=lambda at: (above[at], at))]
    raise ValueError(
        f"Row {first} holds values where the series' names should be. Set header=0 if the file has "
        f"no names, or header={first} if these are the names."
    )


def _heads(lines: _Lines, widest: list[int]) -> list[int]:
    """The rows that could be the header alone, above units or notes; the likeliest first."""
    block = [at for at in widest if all(row in lines for row in range(at, widest[-1]))]
    distinct = [at for at in block if len(set(_filled(lines[at]))) == len(_filled(lines[at]))]
    corners = {at: key(_filled(lines[at])[0]) for at in distinct}
    return sorted(
        distinct, key=lambda at: not (TIME.fullmatch(corners[at]) or corners[at] in COUNTER)
    )


def _names(rows: Rows) -> list[Any]:
    """Several rows of a header are joined, but for the corner, which takes the lowest name."""
    if len(rows) == 1:
        return rows[0]
    columns = [_filled(list(x)) for x in pd.DataFrame(rows, dtype=object).fillna("").to_numpy().T]
    return [(columns[0] or [""])[-1], *(" ".join(map(heading, cells)) for cells in columns[1:])]


def _drop_margins(body: _Lines, names: list[Any]) -> None:
    """Remove rows of units under the header, and notes under the table, and say so."""
    dropped = []
    for numbers in (list(body), list(reversed(body))) if len(_filled(names)) > 1 else ():
        for number in numbers:
            cells = _filled(body.get(number, [0]))
            if any(map(_is_value, cells)) or any(map(is_missing, cells)):
                break
            dropped.append(f"{number} ({str(cells[0])[:30]!r})")
            del body[number]
    if dropped and body:
        guesses.say(f"Rows without data were skipped: {', '.join(dropped[:5])}.")
