"""The graphical lasso: minimise ``tr(SΩ) − log|Ω| + alpha · Σ_{k≠l} w_kl |ω_kl|``."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from sparsevar._solvers.glasso_sweep import glasso_sweep
from sparsevar._solvers.vector import LANES
from sparsevar._typing import Bools, Floats, Ints

_MAX_SWEEPS = 300
"""A problem that needs more is all but singular, and gets a warning."""
_COLUMNS_PER_CALL = 256
"""Few enough that Ctrl-C is heard between two calls."""
_LARGEST_WARM = 1500
"""Beyond this, inverting an earlier Ω costs more than the sweeps that it saves."""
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
    pairs = np.divmod(np.flatnonzero(candidates(S, alpha, weights)), len(S))
    for members in _components(csr_array((np.ones(len(pairs[0]), bool), pairs), S.shape)):
        scale = np.sqrt(variance[members])
        correlation, penalty = _block(S, members), np.full((1, len(members)), alpha)
        if weights is not None:
            penalty = _block(weights, members)
            penalty *= alpha
        if np.ptp(scale) > 1e-14 * scale[0]:
            penalty = penalty / scale[:, None]
            penalty /= scale
        else:  # Without weights, one row then serves all.
            penalty /= scale[0] ** 2
        correlation /= scale
        correlation /= scale[:, None]
        warm = None
        if start is not None and len(members) <= _LARGEST_WARM:
            warm = start[members][:, members].toarray()
        omega, part, finished = _solve(correlation, penalty, tol, warm)
        entries = omega.tocoo()
        rows.append(members[entries.row])
        columns.append(members[entries.col])
        values.append(entries.data / (scale[entries.row] * scale[entries.col]))
        alone[members] = False
        log_det, converged = log_det + part, converged and finished
    rest = np.flatnonzero(alone)
    where = np.concatenate([rest, *rows]), np.concatenate([rest, *columns])
    matrix = csr_array((np.concatenate([1 / variance[rest], *values]), where), S.shape)
    return Precision(matrix, float(log_det), converged)


def candidates(S: Floats, alpha: float, weights: Floats | None) -> Bools:
    """The pairs whose covariance exceeds their penalty."""
    found = np.empty(S.shape, bool)
    for strip in _strips(len(S)):
        found[strip] = np.abs(S[strip]) > (alpha if weights is None else alpha * weights[strip])
    np.fill_diagonal(found, False)
    return found


def invert(precision: csr_array) -> Floats:
    """The dense inverse of a sparse positive definite matrix, component by component."""
    covariance = np.diag(1 / precision.diagonal())
    for members in _components(precision):
        covariance[np.ix_(members, members)] = inverse(precision[members][:, members].toarray())
    return covariance


def _strips(q: int) -> list[slice]:
    """Runs of rows, whose temporaries stay in the cache."""
    return [slice(k, min(k + _COLUMNS_PER_CALL, q)) for k in range(0, q, _COLUMNS_PER_CALL)]


def _block(matrix: Floats, members: Ints) -> Floats:
    """A copy."""
    return matrix.copy() if len(members) == len(matrix) else matrix[np.ix_(members, members)]


def _components(graph: csr_array) -> Iterator[Ints]:
    """The connected components with more than one member."""
    _, labels = connected_components(graph, directed=False)
    for label in np.flatnonzero(np.bincount(labels) > 1):
        yield np.flatnonzero(labels == label)


def _solve(
    S: Floats, penalty: Floats, tol: float, warm: Floats | None
) -> tuple[csr_array, float, bool]:
    """Ω, its log-determinant and whether it converged, for a correlation matrix."""
    if penalty.max() < _MIN_EIGENVALUE:
        return *_floored_inverse(S), True
    q = len(S)
    W, beta = _feasible_start(S, penalty, warm)
    # Inexact columns are cheap, but W must stay inside a box as narrow as the penalty.
    change = loosest = min(penalty.min(), 0.1)
    # Only as much of the last is touched as the largest working set needs.
    scratch = np.zeros((4, q + LANES)), np.zeros(q + LANES, np.int64), np.empty(q * (q + LANES))
    for _ in range(_MAX_SWEEPS):
        inner = 0.03 * min(max(change, tol), loosest)
        change = max(
            glasso_sweep(S, W.ravel(), beta, penalty, inner, strip.start, strip.stop, *scratch)
            for strip in _strips(q)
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
        W = np.ascontiguousarray(inverse(warm))
        scale = np.sqrt(W.diagonal())
        W /= np.outer(scale, scale)
        beta = warm * scale / -(warm.diagonal() * scale)[:, None]
        np.fill_diagonal(beta, 0.0)
    W -= S
    bound = np.broadcast_to(penalty, S.shape)
    W /= max(1.0, *((np.abs(W[strip]) / bound[strip]).max() for strip in _strips(len(S))))
    W += S
    return W, beta


def _primal(W: Floats, beta: Floats) -> tuple[csr_array, float] | None:
    """Ω and its log-determinant, unless the columns still disagree too much for it to be valid.

    Success destroys beta.
    """
    conditional_variance = 1 - np.einsum("ij,ij->i", W, beta)
    if not conditional_variance.min() > _MIN_EIGENVALUE:
        return None
    i, j = np.divmod(np.flatnonzero(beta != 0), len(beta))
    half = beta[i, j] / (-2 * conditional_variance[i])
    k = np.arange(len(beta))
    where = np.r_[i, j, k], np.r_[j, i, k]
    # A pair's two halves are added up. SciPy 1.13.0's csr_array constructor fails to do that.
    omega = coo_array((np.r_[half, half, 1 / conditional_variance], where)).tocsr()
    kept = beta[i, j]  # beta lends its memory to the factor.
    factor, failed = lapack.dpotrf(omega.toarray(out=beta).T, overwrite_a=True, clean=False)
    if not failed:
        return omega, 2 * np.log(factor.diagonal()).sum()
    beta[:], beta[i, j] = 0.0, kept
    return None


def _floored_inverse(S: Floats) -> tuple[csr_array, float]:
    values, vectors = np.linalg.eigh(S)
    values = np.maximum(values, _MIN_EIGENVALUE)
    root = vectors / np.sqrt(values)
    return csr_array(root @ root.T), -np.log(values).sum()


def inverse(matrix: Floats) -> Floats:
    """Of a dense positive definite matrix."""
    found = lapack.dpotri(lapack.dpotrf(matrix.T)[0], overwrite_c=True)[0].T
    for strip in _strips(len(found)):
        found[strip, strip.start :] += np.tril(found[strip.start :, strip], -1).T
    return np.asarray(found)
