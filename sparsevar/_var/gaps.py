"""The distribution of missing values, given everything observed and a process.

The one-step errors are linear in the missing values u: ``e = e₀ + J u``. So u is Gaussian with
precision ``H = Jᵀ (I ⊗ Ω) J``. With the gaps in order of time H is banded, and its Cholesky factor
gives what a Kalman smoother would, at a cost set by the number of gaps and not by (q·p)³.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, lapack
from scipy.sparse import csc_array

from sparsevar._runtime import memory
from sparsevar._solvers.banded import invert_within_band
from sparsevar._solvers.glasso import diagonal
from sparsevar._typing import Floats, Ints
from sparsevar._var.process import Process


@dataclass(frozen=True)
class Posterior:
    """A Gaussian over the gaps."""

    mean: Floats
    factor: Floats
    """U, banded, with ``H = UᵀU``."""

    def colour(self, noise: Floats) -> Floats:
        """Turn white noise (gaps, r) into deviations from the mean."""
        return np.asarray(lapack.dtbtrs(self.factor, noise)[0])

    def band(self) -> Floats:
        """The covariance of nearby gaps, laid out as by :func:`invert_within_band`."""
        return invert_within_band(np.ascontiguousarray(self.factor.T))


def condition(
    process: Process,
    rows: Ints,
    series: Ints,
    predictable: Ints,
    errors: Callable[[Ints], Floats],
) -> Posterior:
    """The posterior of the gaps ``(rows[a], series[a])``, which are sorted by row.

    ``predictable`` lists the rows that have a full past, and ``errors`` gives their one-step errors
    with zero in the gaps. A gap in any other row is a priori standard normal.
    """
    n, q = len(rows), process.q
    touched = np.intersect1d(np.unique(rows)[:, None] + np.arange(process.p + 1), predictable)
    bandwidth = int((np.searchsorted(rows, rows + process.p, side="right") - np.arange(n)).max())
    filters = [diagonal(np.ones(q)), *(-matrix for matrix in process.lags)]
    weighted = [process.precision @ matrix for matrix in filters]
    memory.require(
        n * (60 * bandwidth + 60 * sum(matrix.nnz for matrix in weighted) / q),
        f"Filling {n:,} missing values",
        "Drop the emptiest series or rows, or fill the gaps beforehand.",
    )

    def stack(matrices: list[csc_array]) -> csc_array:
        """Column a holds each matrix's column ``series[a]``, in the row block that it reaches."""
        total = csc_array((len(touched) * q, n))
        for lag, matrix in enumerate(matrices):
            gaps = np.flatnonzero(np.isin(rows + lag, touched))
            entries = csc_array(matrix)[:, series[gaps]].tocoo()
            block = np.searchsorted(touched, rows[gaps] + lag)[entries.col]
            total += csc_array(
                (entries.data, (block * q + entries.row, gaps[entries.col])), total.shape
            )
        return total

    J, weighted_J = stack(filters), stack(weighted)
    H = (J.T @ weighted_J).tocoo()
    upper = H.row <= H.col
    band = np.zeros((bandwidth, n), order="F")
    band[bandwidth - 1 + H.row[upper] - H.col[upper], H.col[upper]] = H.data[upper]
    band[-1] = band[-1] * (1 + 1e-12) + ~np.isin(rows, predictable)
    factor = cholesky_banded(band, overwrite_ab=True)
    pull = -(weighted_J.T @ errors(touched).ravel())
    return Posterior(cho_solve_banded((factor, False), pull), factor)
