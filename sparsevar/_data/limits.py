"""The largest files that are read."""

MAX_BYTES = 100_000_000
"""The size limit of a text file, and of a workbook once unpacked."""
MAX_CELLS = 20_000_000
"""Read cell by cell, so many take about two gigabytes."""
MAX_PARQUET_CELLS = 200_000_000
"""Packed numbers take a tenth of that memory."""
REMEDY = "Load it with pandas or as a NumPy memory map, and pass that to fit."


class RefusalError(ValueError):
    """A refusal that must not be taken for damage to the file."""


def require_cells(cells: int, *, packed: bool = False) -> None:
    """Refuse a table past the limit, which is higher for ``packed`` numbers than for text."""
    if cells > (limit := MAX_PARQUET_CELLS if packed else MAX_CELLS):
        raise RefusalError(f"The table has over {limit:,} cells, which is the limit. {REMEDY}")


def require_bytes(size: int) -> None:
    """Refuse a file past the limit."""
    if size > MAX_BYTES:
        raise RefusalError(f"The file is over the limit of {MAX_BYTES // 10**6} MB. {REMEDY}")
