"""The distribution of missing values, given everything observed and a process.

The one-step errors are linear in the missing values u: ``e = e₀ + J u``. So u is Gaussian with
precision ``H = Jᵀ (I ⊗ Ω) J``. With the gaps in order of time H is banded, and its Cholesky factor
gives what a Kalman smoother would, at a cost set by the number of gaps and not by (q·p)³.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, lapack
from scipy.sparse import csc_array, csr_array, eye_array, kron

from sparsevar._runtime import memory
from sparsevar._solvers.banded import invert_within_band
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

    def last(self, n: int) -> Floats:
        """(n, n) a square root of the covariance of the last n gaps."""
        return np.asarray(lapack.dtbtrs(self.factor[:, -n:], np.eye(n))[0])

    def band(self) -> Floats:
        """The covariance of nearby gaps, laid out as by :func:`invert_within_band`."""
        return invert_within_band(np.ascontiguousarray(self.factor.T))


@dataclass(frozen=True)
class Remainders:
    """For gaps in values that reach the process through differences or a moving level."""

    z: Floats
    """(T, q) standardized, with the gaps at some guess; NaN where there is no remainder."""
    filter_response: Floats
    """(m, q) what a unit change in a value adds to its own remainder and the next ones."""


def condition(
    process: Process,
    rows: Ints,
    series: Ints,
    predictable: Ints,
    errors: Callable[[Ints], Floats],
    through: Remainders | None = None,
) -> Posterior:
    """The posterior of the gaps ``(rows[a], series[a])``, which are sorted by row.

    ``predictable`` lists the rows that have a full past, and ``errors`` gives their one-step errors
    with u at zero. Any other row is a priori standard normal.
    """
    n, q = len(rows), process.q
    filter_response = np.ones((1, q)) if through is None else through.filter_response
    span = len(filter_response) + process.p
    reached = np.unique(np.unique(rows)[:, None] + np.arange(span))
    touched, loose = np.intersect1d(reached, predictable), np.setdiff1d(reached, predictable)
    bandwidth = int((np.searchsorted(rows, rows + span) - np.arange(n)).max())

    # Column j of these holds the effects of a gap in series j, on `span` rows one below another.
    cells = np.arange(filter_response.size)
    on_z = csr_array((filter_response.ravel(), (cells, cells % q)), (span * q, q))
    on_errors = on_z - sum(
        kron(eye_array(span, k=-lag), matrix, "csr") @ on_z
        for lag, matrix in enumerate(process.lags, 1)
    )
    weighted = kron(eye_array(span), process.precision, "csr") @ on_errors
    memory.require(
        n * (60 * bandwidth + 60 * weighted.nnz / q),
        f"Filling {n:,} missing values",
        "Drop the emptiest series or rows, or fill the gaps beforehand.",
    )

    def jacobian(effects: csr_array, among: Ints) -> csc_array:
        """(len(among) · q, n) each gap's effects on these rows."""
        entries = csc_array(effects)[:, series].tocoo()
        place = np.full(reached[-1] - rows[0] + 1, -1)
        place[among - rows[0]] = np.arange(len(among))
        block = place[rows[entries.col] - rows[0] + entries.row // q]
        where = (block * q + entries.row % q)[block >= 0], entries.col[block >= 0]
        return csc_array((entries.data[block >= 0], where), (len(among) * q, n))

    if through is not None:
        loose = loose[(loose >= 0) & (loose < len(through.z))]
    start = np.zeros(len(loose) * q) if through is None else through.z[loose].ravel()
    prior, weighted_J = jacobian(on_z, loose)[start == start], jacobian(weighted, touched)
    H = (jacobian(on_errors, touched).T @ weighted_J + prior.T @ prior).tocoo()
    upper = H.row <= H.col
    band = np.zeros((bandwidth, n), order="F")
    band[bandwidth - 1 + H.row[upper] - H.col[upper], H.col[upper]] = H.data[upper]
    band[-1] *= 1 + 1e-12
    factor = cholesky_banded(band, overwrite_ab=True)
    pull = -(weighted_J.T @ errors(touched).ravel() + prior.T @ start[start == start])
    return Posterior(cho_solve_banded((factor, False), pull), factor)
