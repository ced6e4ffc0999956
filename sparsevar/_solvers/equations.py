"""The solver for B given Ω when every equation has the same groups of adjacent columns."""

import numpy as np
from scipy.sparse import csr_array

from sparsevar._solvers.block import Blocks, decompose
from sparsevar._solvers.descent import make_workspace
from sparsevar._solvers.moments import Moments
from sparsevar._solvers.penalties import Penalty
from sparsevar._solvers.sweep import Sparse, sweep
from sparsevar._typing import Floats, Ints

_ENTRIES_PER_CHUNK = 1 << 20


class EquationSolver:
    """Follows the solution from one penalty to the next, each a warm start for the following.

    Minimises ``tr(RᵀRΩ) / 2n + alpha · Σ_kj weights[k, j] · penalty(B[k, group j] − anchor)``,
    where an infinite weight bars a group.
    """

    def __init__(
        self,
        moments: Moments,
        starts: Ints,
        penalty: Penalty,
        precision: csr_array,
        weights: Floats,
        anchor: csr_array,
        start: csr_array,
    ) -> None:
        self._moments, self._anchor, self._weights = moments, anchor, weights
        self._penalty, self._blocks = penalty, _blocks(moments, starts, penalty)
        self._omega = precision.diagonal()
        self._coupling = _arrays(precision)
        self._coupling.data[:] /= -np.repeat(self._omega, np.diff(precision.indptr))
        self._shift = _arrays(start - anchor)
        self._state = moments.state(start)
        self._work = make_workspace(moments.shape[1])
        self._unit = _response_unit(moments, anchor)
        self.converged, self.n_iter = True, 0

    def solve(self, alpha: float, tol: float, max_iter: int) -> csr_array:
        """B (q, d) at this penalty, meeting the optimality conditions to ``tol``."""
        q, d = self._moments.shape
        stale = np.ones(q, dtype=bool)
        problem = (self._moments.rows, self._moments.to_gradient, self._state, self._blocks)
        setting = (self._coupling, self._weights, alpha / self._omega, tol * self._unit)
        self.n_iter = 0
        while stale.any() and self.n_iter < max_iter:
            old, indptr = self._shift, np.zeros(q + 1, dtype=np.int64)
            indices, data, done = old.indices[:0], old.data[:0], 0
            while done < q:
                room = max(indptr[done], old.indptr[-1]) + 2 * d + 8 * q
                indices = np.concatenate([indices[: indptr[done]], np.empty(room, np.int64)])
                data = np.concatenate([data[: indptr[done]], np.empty(room)])
                self._shift = Sparse(indptr, indices, data)
                done = sweep(*problem, *setting, old, self._shift, stale, done, self._work)
            self.n_iter += 1
        self.converged = not stale.any()
        last, used = self._shift, self._shift.indptr[-1]
        shift = csr_array(
            (last.data[:used].copy(), last.indices[:used].copy(), last.indptr), (q, d)
        )
        return shift + self._anchor if self._anchor.nnz else shift

    def alpha_max(self) -> float:
        """The smallest penalty that keeps B at the anchor. Call it while B is there."""
        q, d = self._moments.shape
        indptr, indices, data = self._coupling
        mixed = csr_array((data, indices, indptr), (q, q)) @ self._state * self._omega[:, None]
        sizes, step = np.diff(self._blocks.starts), max(1, _ENTRIES_PER_CHUNK // d)
        largest = 0.0
        for k in range(0, q, step):
            gradient = self._moments.gradient(mixed[k : k + step])
            gradient /= np.repeat(self._weights[k : k + step], sizes, axis=1)
            largest = max(largest, self._penalty.dual_norm(gradient, self._blocks.starts))
        return largest


def _response_unit(moments: Moments, anchor: csr_array) -> Floats:
    """(q,) the scale on which tolerances are measured: each response's spread about its anchor."""
    return np.sqrt(moments.residual_variance(anchor) + 1e-10 * moments.y_variance) + 1e-150


def _blocks(moments: Moments, starts: Ints, penalty: Penalty) -> Blocks:
    sizes = np.diff(starts)
    grams = {
        int(m): moments.gram(starts[:-1][sizes == m, None] + np.arange(m)) for m in np.unique(sizes)
    }
    return decompose(starts, grams, penalty)


def _arrays(matrix: csr_array) -> Sparse:
    """Copies, in the one set of types for which the kernel is compiled."""
    return Sparse(
        matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(float)
    )
