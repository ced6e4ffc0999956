"""The graphical lasso: minimise ``tr(SΩ) − log|Ω| + alpha · Σ_{k≠l} w_kl |ω_kl|``."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from sparsevar._solvers.glasso_sweep import glasso_sweep
from sparsevar._typing import Bools, Floats, Ints

_MAX_SWEEPS = 300
_COLUMNS_PER_CALL = 256
_MIN_EIGENVALUE = 1e-8
"""Of a correlation matrix that must be inverted without a penalty."""


@dataclass(frozen=True)
class Precision:
    """A symmetric positive definite Ω with exact zeros."""

    matrix: csr_array
    log_det: float
    converged: bool = True

    @property
    def n_edges(self) -> int:
        """The number of non-zero pairs."""
        return int(self.matrix.nnz - self.matrix.shape[0]) // 2

    def trace_with(self, S: Floats) -> float:
        """tr(SΩ)."""
        entries = self.matrix.tocoo()
        return float(entries.data @ S[entries.row, entries.col])


def diagonal(values: Floats) -> csr_array:
    """A sparse diagonal matrix."""
    q = len(values)
    return csr_array((values, np.arange(q), np.arange(q + 1)), (q, q))


def graphical_lasso(
    S: Floats,
    alpha: float,
    *,
    tol: float,
    start: csr_array | None = None,
    weights: Floats | None = None,
) -> Precision:
    """Estimate Ω from a covariance matrix with a positive diagonal, which may be singular.

    ``alpha`` is scikit-learn's, and ``weights`` are symmetric and positive. ``start`` is an earlier
    Ω, for any S and any penalty. Variables that :func:`candidates` does not connect are independent
    in the solution, so each connected component is solved alone (Witten, Friedman and Simon, 2011).
    """
    variance = S.diagonal()
    alone = np.ones(len(S), dtype=bool)
    rows, columns, values = [], [], []
    log_det, converged = -np.log(variance).sum(), True
    for members in _components(csr_array(candidates(S, alpha, weights))):
        scale = np.sqrt(variance[members])
        block = np.ix_(members, members)
        correlation = S[block]
        penalty = np.full_like(correlation, alpha)
        if weights is not None:
            penalty *= weights[block]
        for matrix in (correlation, penalty):
            matrix /= scale
            matrix /= scale[:, None]
        warm = None if start is None else start[members][:, members].toarray()
        omega, part, finished = _solve(correlation, penalty, tol, warm)
        i, j = np.nonzero(omega)
        rows.append(members[i])
        columns.append(members[j])
        values.append(omega[i, j] / (scale[i] * scale[j]))
        alone[members] = False
        log_det, converged = log_det + part, converged and finished
    rest = np.flatnonzero(alone)
    where = np.concatenate([rest, *rows]), np.concatenate([rest, *columns])
    matrix = csr_array((np.concatenate([1 / variance[rest], *values]), where), S.shape)
    return Precision(matrix, float(log_det), converged)


def candidates(S: Floats, alpha: float, weights: Floats | None) -> Bools:
    """The pairs whose covariance exceeds their penalty."""
    bound = alpha if weights is None else alpha * weights
    found = (bound < S) | (-bound > S)
    np.fill_diagonal(found, False)
    return found


def invert(precision: csr_array) -> Floats:
    """The dense inverse of a sparse positive definite matrix, component by component."""
    covariance = np.diag(1 / precision.diagonal())
    for members in _components(precision):
        covariance[np.ix_(members, members)] = inverse(precision[members][:, members].toarray())
    return covariance


def _components(graph: csr_array) -> Iterator[Ints]:
    """The connected components with more than one member."""
    _, labels = connected_components(graph, directed=False)
    for label in np.flatnonzero(np.bincount(labels) > 1):
        yield np.flatnonzero(labels == label)


def _solve(
    S: Floats, penalty: Floats, tol: float, warm: Floats | None
) -> tuple[Floats, float, bool]:
    """Ω, its log-determinant and whether it converged, for a correlation matrix."""
    if penalty.max() < _MIN_EIGENVALUE:
        return *_floored_inverse(S), True
    q = len(S)
    W, beta = _feasible_start(S, penalty, warm)
    # Inexact columns are cheap, but W must stay inside a box as narrow as the penalty.
    change = loosest = min(penalty.min(), 0.1)
    for _ in range(_MAX_SWEEPS):
        inner = 0.03 * min(max(change, tol), loosest)
        change = max(
            glasso_sweep(S, W, beta, penalty, inner, j, min(j + _COLUMNS_PER_CALL, q))
            for j in range(0, q, _COLUMNS_PER_CALL)
        )
        if not change < 2:  # W has lost definiteness.
            break
        if change <= tol:
            if (found := _primal(W, beta)) is not None:
                return *found, True
            tol /= 10
    return *_floored_inverse(W if change < 2 else _feasible_start(S, penalty, None)[0]), False


def _feasible_start(S: Floats, penalty: Floats, warm: Floats | None) -> tuple[Floats, Floats]:
    """Move from S towards a positive definite guess as far as the dual constraints allow."""
    W: Floats
    if warm is None:
        W, beta = np.eye(len(S)), np.zeros_like(S)
    else:
        W = inverse(warm)
        scale = np.sqrt(W.diagonal())
        W /= np.outer(scale, scale)
        beta = warm * scale / -(warm.diagonal() * scale)[:, None]
        np.fill_diagonal(beta, 0.0)
    W -= S
    W /= max(1.0, max((np.abs(row) / bound).max() for row, bound in zip(W, penalty, strict=True)))
    W += S
    return W, beta


def _primal(W: Floats, beta: Floats) -> tuple[Floats, float] | None:
    """Ω and its log-determinant, unless the columns still disagree too much for it to be valid."""
    conditional_variance = 1 - np.einsum("ij,ij->i", W, beta)
    if not conditional_variance.min() > _MIN_EIGENVALUE:
        return None
    omega = beta / (-2 * conditional_variance[:, None])
    omega = omega + omega.T
    np.fill_diagonal(omega, 1 / conditional_variance)
    factor, failed = lapack.dpotrf(omega)
    return None if failed else (omega, 2 * np.log(factor.diagonal()).sum())


def _floored_inverse(S: Floats) -> tuple[Floats, float]:
    values, vectors = np.linalg.eigh(S)
    values = np.maximum(values, _MIN_EIGENVALUE)
    root = vectors / np.sqrt(values)
    return root @ root.T, -np.log(values).sum()


def inverse(matrix: Floats) -> Floats:
    """Of a dense positive definite matrix."""
    upper, _ = lapack.dpotri(lapack.dpotrf(matrix)[0], overwrite_c=True)
    return np.ascontiguousarray(upper + np.triu(upper, 1).T)
