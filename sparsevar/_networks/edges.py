"""The two networks of a process, as tables and as graphs."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csr_array, triu

from sparsevar._networks import graphs
from sparsevar._regression.precision import rescale
from sparsevar._var.process import Process
from sparsevar._words import NETWORKS

if TYPE_CHECKING:
    import networkx as nx


def strengths(process: Process, kind: str) -> coo_array:
    """Edge weights as ``[source, target]``; an undirected pair stands once, above the diagonal."""
    if kind == "directed":
        squares: csr_array = sum(matrix.power(2) for matrix in process.lags)
        return coo_array(squares.sqrt().T)
    return coo_array(abs(triu(partial_correlations(process), 1)))


def edge_table(process: Process, names: pd.Index, kind: str, self_loops: bool) -> pd.DataFrame:
    """One row per edge, strongest first."""
    weights = strengths(process, kind)
    order = np.lexsort((weights.col, weights.row, -weights.data))
    order = order[(weights.data[order] > 0) & (self_loops | (weights.row != weights.col)[order])]
    source, target, names = weights.row[order], weights.col[order], names.to_flat_index()
    columns = {"source": names[source], "target": names[target], "weight": weights.data[order]}

    def entries(matrix: csr_array) -> np.ndarray:
        return np.asarray(matrix[target, source]).ravel() if len(order) else np.empty(0)

    if kind == "directed":
        ratio = process.scaling.scale[target] / process.scaling.scale[source]
        lags = {f"lag_{lag}": entries(matrix) * ratio for lag, matrix in enumerate(process.lags, 1)}
        columns |= {"sign": np.where(sum(lags.values()) < 0, -1, 1), **lags}
    else:
        columns["partial_correlation"] = entries(partial_correlations(process))
    return pd.DataFrame(columns)


def hub_table(process: Process, names: pd.Index) -> pd.DataFrame:
    """Each series' edges to and from other series, the greatest drivers first."""
    directed, undirected = (strengths(process, kind) for kind in NETWORKS)
    between = directed.row != directed.col
    ends = {
        "out": (directed.row[between], directed.data[between]),
        "in": (directed.col[between], directed.data[between]),
        "contemporaneous": (np.r_[undirected.row, undirected.col], np.tile(undirected.data, 2)),
    }
    columns = {}
    for name, (nodes, weights) in ends.items():
        columns[f"{name}_strength"] = np.bincount(nodes, weights, len(names)).astype(float)
        columns[f"{name}_degree"] = np.bincount(nodes, minlength=len(names))
    table = pd.DataFrame(columns, names.to_flat_index().rename("series"))
    return table.sort_values("out_strength", ascending=False, kind="stable")


def graph(process: Process, names: pd.Index, kind: str, self_loops: bool) -> "nx.Graph[Hashable]":
    """Every series a node, with attributes of plain Python types that any writer accepts."""
    nodes = pd.Index(
        [graphs.node(name) for name in names.tolist()], dtype=object, tupleize_cols=False
    )
    return graphs.build(edge_table(process, nodes, kind, self_loops), nodes, kind == "directed")


def partial_correlations(process: Process) -> csr_array:
    """``−ω_kl / √(ω_kk ω_ll)``, which is −1 on the diagonal."""
    return -rescale(process.precision, 1 / np.sqrt(process.precision.diagonal()))
