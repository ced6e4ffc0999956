"""Impulse responses, variance decompositions and connectedness."""

from itertools import islice

import numpy as np
import pandas as pd

from sparsevar._runtime import memory
from sparsevar._typing import Floats
from sparsevar._var.process import Process, require_finite

SHOCKS = ("orthogonal", "generalized")
RESPONSES = ("plain", *SHOCKS)


def responses(process: Process, steps: int, kind: str) -> Floats:
    """(steps + 1, response, impulse), in the user's units."""
    scale = process.scaling.scale
    paths = _standardized_responses(process, steps, kind) * scale[:, None]
    return paths / scale if kind == "plain" else paths


def shares(process: Process, steps: int, kind: str) -> Floats:
    """(steps, series, shock) shares of the forecast error variance; each row sums to one."""
    parts = np.cumsum(_standardized_responses(process, steps - 1, kind) ** 2, axis=0)
    return require_finite(parts / parts.sum(axis=2, keepdims=True))


def by_step(values: Floats, first: int, names: pd.Index, axes: tuple[str, str]) -> pd.DataFrame:
    """Label (steps, q, q) values with rows (step, series) and one column per series."""
    names, steps = names.to_flat_index(), range(first, first + len(values))
    index = pd.MultiIndex.from_product([steps, names], names=["step", axes[0]])
    return pd.DataFrame(values.reshape(len(index), -1), index, names.rename(axes[1]))


def _total(taken: Floats, process: Process) -> float:
    """The mean share taken from others. A constant series has no variance to share out."""
    return float(taken.sum() / max(process.scaling.varies.sum(), 1))


def _spillovers(table: Floats) -> dict[str, Floats]:
    """What each series gives to the others and takes from them, from a table in percent."""
    given, taken = table.sum(axis=0) - table.diagonal(), table.sum(axis=1) - table.diagonal()
    return {"to": given, "from": taken, "net": given - taken}


def connectedness(process: Process, steps: int, kind: str, names: pd.Index) -> pd.DataFrame:
    """The table of Diebold and Yilmaz, in percent, with the total in its corner."""
    table = 100 * shares(process, steps, kind)[-1]
    flow = _spillovers(table)
    values = np.block(
        [
            [table, flow["from"][:, None]],
            [flow["to"], _total(flow["from"], process)],
            [flow["net"], 0.0],
        ]
    )
    labels, margins = list(names), ["to", "net", "from"]
    while not set(margins).isdisjoint(labels):
        margins = [margin + "_" for margin in margins]
    rows, columns = ([*labels, *extra] for extra in (margins[:2], margins[2:]))
    return pd.DataFrame(
        values, pd.Index(rows, tupleize_cols=False), pd.Index(columns, tupleize_cols=False)
    )


def flows(process: Process, steps: int, kind: str) -> Floats:
    """The table's total and margins in one row, as :func:`flow_labels` names them."""
    margins = _spillovers(100 * shares(process, steps, kind)[-1])
    return np.concatenate([[_total(margins["from"], process)], *margins.values()])


def flow_labels(names: pd.Index) -> pd.MultiIndex:
    """Columns (measure, series); the total belongs to no series."""
    pairs = [(measure, name) for measure in ("to", "from", "net") for name in names]
    return pd.MultiIndex.from_tuples([("total", ""), *pairs], names=["measure", "series"])


def _standardized_responses(process: Process, steps: int, kind: str) -> Floats:
    memory.require(24 * (steps + 1) * process.q**2, "These responses", "Ask for fewer steps.")
    impact: Floats
    if kind == "plain":
        impact = np.eye(process.q)
    elif kind == "orthogonal":
        impact = np.linalg.cholesky(process.covariance)
    else:
        impact = process.covariance / np.sqrt(process.covariance.diagonal())
    with np.errstate(over="ignore", invalid="ignore"):
        return require_finite(np.array([impact, *islice(process.evolve([impact]), steps)]))
