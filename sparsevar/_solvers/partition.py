"""The solver for B given Ω when the groups are any partition of B, across responses too.

Stacked, the entries of B are one regression with Gram matrix ``Ω ⊗ G``. That matrix is too large
to form, so the equation solver is given a few groups of it at a time.
"""

import numpy as np
from scipy.sparse import csr_array

from sparsevar._solvers.equations import EquationSolver
from sparsevar._solvers.glasso import diagonal
from sparsevar._solvers.moments import Moments
from sparsevar._solvers.penalties import Penalty
from sparsevar._typing import Floats, Ints

_ENTRIES_PER_BATCH = 1500
"""The coefficients solved together. Their Gram matrix takes about twenty megabytes."""


class PartitionSolver:
    """As :class:`EquationSolver`; group j is ``B.flat[entries[starts[j]:starts[j + 1]]]``."""

    def __init__(
        self,
        moments: Moments,
        entries: Ints,
        starts: Ints,
        penalty: Penalty,
        precision: csr_array,
        weights: Floats,
        anchor: csr_array,
        start: csr_array,
    ) -> None:
        self._moments, self._entries, self._starts = moments, entries, starts
        self._penalty, self._weights, self._anchor = penalty, weights, anchor
        self._precision, self._sizes = precision.toarray(), np.diff(starts)
        self._shift = (start - anchor).toarray()
        self._unit = (precision.diagonal() * moments.y_variance).mean()
        self._outer = np.array([penalty.terms(m)[-1][2] for m in self._sizes])
        self.converged, self.n_iter = True, 0

    def solve(self, alpha: float, tol: float, max_iter: int) -> csr_array:
        """B (q, d) at this penalty, meeting the optimality conditions to ``tol``."""
        self.converged, self.n_iter = False, 0
        while not self.converged and self.n_iter < max_iter:
            gradient = self._gradient()
            active = self._norms(self._shift.ravel()[self._entries]) > 0
            entering = self._norms(gradient) / self._weights > alpha * self._outer
            groups = np.flatnonzero(active | entering)
            batch = np.cumsum(self._sizes[groups]) // _ENTRIES_PER_BATCH
            moved = [self._descend(groups[batch == b], alpha, tol) for b in np.unique(batch)]
            self.converged, self.n_iter = not any(moved), self.n_iter + 1
        return csr_array(self._shift) + self._anchor

    def alpha_max(self) -> float:
        """The smallest penalty that keeps B at the anchor. Call it while B is there."""
        return self._penalty.dual_norm(self._gradient()[None], self._starts, self._weights[None])

    def _gradient(self) -> Floats:
        """The negative gradient, in the order of the groups."""
        state = self._moments.state(csr_array(self._shift) + self._anchor)
        return np.asarray(self._precision @ self._moments.gradient(state)).ravel()[self._entries]

    def _norms(self, values: Floats) -> Floats:
        return np.asarray(np.sqrt(np.add.reduceat(values**2, self._starts[:-1])))

    def _descend(self, groups: Ints, alpha: float, tol: float) -> bool:
        """Improve these groups with the others held fixed, and say whether they moved."""
        inside = np.repeat(np.isin(np.arange(len(self._sizes)), groups), self._sizes)
        k, i = np.divmod(self._entries[inside], self._moments.shape[1])
        gram = self._precision[np.ix_(k, k)] * self._moments.gram(i)
        before = self._shift[k, i]
        target = self._gradient()[inside] + gram @ before
        solver = EquationSolver(
            Moments(self._moments.n, gram, target[None], np.array([[self._unit]])),
            np.cumsum([0, *self._sizes[groups]]),
            self._penalty,
            diagonal(np.ones(1)),
            self._weights[None, groups],
            csr_array((1, len(k))),
            csr_array(before[None]),
        )
        self._shift[k, i] = solver.solve(alpha, tol, max_iter=3).toarray()[0]
        return solver.n_iter > 1
