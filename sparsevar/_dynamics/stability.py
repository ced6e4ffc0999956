"""Whether a process's shocks die out."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from sparsevar._var.process import CLEARLY_EXPLOSIVE, Process
from sparsevar._warnings import warn


def spectral_radius(process: Process) -> float:
    """The largest modulus among the companion matrix's eigenvalues.

    They are those of the network's strongly connected components, which are small if it is sparse.
    """
    graph: csr_array = sum(abs(matrix) for matrix in process.lags)
    _, labels = connected_components(graph, connection="strong")
    radius = 0.0
    for label in np.unique(labels[graph.sum(axis=1) > 0]):
        members = np.flatnonzero(labels == label)
        companion = np.eye(len(members) * process.p, k=-len(members))
        companion[: len(members)] = np.hstack(
            [a[members][:, members].toarray() for a in process.lags]
        )
        radius = max(radius, float(np.abs(np.linalg.eigvals(companion)).max()))
    return radius


def warn_if_explosive(process: Process, steps: int) -> None:
    """Warn if the process clearly explodes, and would double a shock within these steps."""
    if steps > 1 and (rate := process.growth) > max(CLEARLY_EXPLOSIVE, 2 ** (1 / steps)):
        warn(
            f"The fit is explosive: shocks grow by about {rate - 1:.0%} a step, so results {steps} "
            "steps ahead are unreliable. Take logarithms or differences of growing series."
        )
