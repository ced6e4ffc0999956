"""Writing tables and graphs for other programs."""

from pathlib import Path
from typing import Any

import pandas as pd

from sparsevar._data.numbers import is_number
from sparsevar._io.atomic import replacing

_FORMULA_STARTS = ("=", "+", "-", "@")


def to_csv(table: pd.DataFrame, *, index: bool = True) -> str:
    """CSV in which text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if index:
        names = [name or "time" for name in table.index.names]
        table = table.rename_axis(names).reset_index(allow_duplicates=True)
    table = table.set_axis([_defused(name) for name in table.columns], axis=1)
    for i, dtype in enumerate(table.dtypes):
        if dtype.kind == "O" and not isinstance(dtype, pd.PeriodDtype):
            table.isetitem(i, table.iloc[:, i].map(_defused))
    return str(table.to_csv(index=False, lineterminator="\n"))


def write_text(path: Path, text: str) -> None:
    """UTF-8, all at once."""
    with replacing(path) as stream:
        stream.write(text.encode())


def write_graph(path: Path, graph: Any) -> None:
    """GraphML or GEXF, by the suffix."""
    import networkx as nx

    with replacing(path) as stream:
        (nx.write_gexf if path.suffix.lower() == ".gexf" else nx.write_graphml)(graph, stream)


def _defused(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky and not is_number(cell) else cell
