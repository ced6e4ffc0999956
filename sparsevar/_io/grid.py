"""Finding the table among a file's rows: under its titles, above its notes."""

import warnings
from typing import Any

import pandas as pd

from sparsevar._data.dates import looks_like_time
from sparsevar._data.limits import require_cells
from sparsevar._data.numbers import is_missing, is_number
from sparsevar._io.workbooks import Rows

_Lines = dict[int, list[Any]]
"""The rows that are not empty, by their number in the file."""


def find_table(rows: Rows, header: int | None, *, delimited: bool) -> pd.DataFrame:
    """Cells as they were written, with the header as columns and row numbers as the index."""
    stripped = ([c.strip() if isinstance(c, str) else c for c in row] for row in rows)
    lines = {number: row for number, row in enumerate(stripped, 1) if _filled(row)}
    if not lines:
        raise ValueError("The file is empty.")
    require_cells(len(lines) * max(map(len, lines.values())))
    if header is None:
        header = _find_header(lines)
    elif header and header not in lines:
        raise ValueError(f"header={header} is not the number of a row with content.")

    body = {number: row for number, row in lines.items() if number > header}
    names = lines[header] if header else list(range(max(map(len, body.values()))))
    _drop_margins(body, names)
    if not body:
        raise ValueError("The file has a header but no data.")
    if all(len(row) == len(names) + 1 and not is_number(row[0]) for row in body.values()):
        names = ["", *names]  # R writes no heading over row names.
    width = max(i + 1 for i, name in enumerate(names) if name != "")
    if delimited and (short := [number for number, row in body.items() if len(row) < width]):
        message = f"Row {short[0]} has fewer cells than the header; the rest were read as missing."
        warnings.warn(message, stacklevel=2)

    width = max(len(names), *map(len, body.values()))
    padded = [row + [""] * (width - len(row)) for row in (names, *body.values())]
    table = pd.DataFrame(padded[1:], list(body), pd.Index(padded[0], dtype=object), dtype=object)
    return table.loc[:, [name != "" or (column != "").any() for name, column in table.items()]]


def _filled(row: list[Any]) -> list[Any]:
    return [cell for cell in row if cell != ""]


def _is_value(cell: Any) -> bool:
    return is_number(cell) or (isinstance(cell, str) and looks_like_time(cell))


def _find_header(lines: _Lines) -> int:
    """The widest row of text above the data, or else the first row with values."""
    numbers = list(lines)
    sample = numbers[:: max(1, len(numbers) // 100)]
    width = sorted(len(_filled(lines[number])) for number in sample)[len(sample) // 2]

    def starts_data(row: list[Any]) -> bool:
        cells = _filled(row)
        if isinstance(cells[0], str) and cells[0].endswith(":"):
            return False
        broad = len(cells) >= width - (row[0] == "") or (len(cells) > 1 and _is_value(cells[0]))
        return broad and any(map(_is_value, cells))

    first = next((number for number in numbers if starts_data(lines[number])), None)
    if first is None:
        raise ValueError("No row of the file holds numbers. Check its separator, or set sep.")
    above = {
        number: len(cells) + (lines[number][0] == "")
        for number in numbers[: numbers.index(first)]
        if not str((cells := _filled(lines[number]))[0]).endswith(":") and not _is_value(cells[0])
    }
    widest = [number for number, size in above.items() if size == max(above.values()) >= width]
    if len(widest) > 1 and widest[-1] - widest[-2] == 1 and width > 1:
        raise ValueError(
            f"Rows {widest[-2]} and {widest[-1]} both look like the header. Give the number of the "
            "right one as header."
        )
    if widest:
        return widest[-1]
    row = lines[first]
    corner = row[0] == "" or not (_is_value(row[0]) or is_missing(row[0]))
    if corner or list(map(str, row)) == list(map(str, range(len(row)))):
        return first
    if above and max(above.values()) > 1:
        return max(above, key=lambda number: (above[number], number))
    raise ValueError(
        f"Row {first} holds values where the series' names should be. Set header=0 if the file has "
        f"no names, or header={first} if these are the names."
    )


def _drop_margins(body: _Lines, names: list[Any]) -> None:
    """Remove rows of units under the header, and notes under the table, and say so."""
    if len(_filled(names)) < 2:
        return
    dropped = []
    for numbers in (list(body), list(reversed(body))):
        for number in numbers:
            cells = _filled(body.get(number, [0]))
            if any(map(_is_value, cells)) or any(map(is_missing, cells)):
                break
            dropped.append(f"{number} ({str(cells[0])[:30]!r})")
            del body[number]
    if dropped and body:
        warnings.warn(f"Rows without data were skipped: {', '.join(dropped[:5])}.", stacklevel=2)
