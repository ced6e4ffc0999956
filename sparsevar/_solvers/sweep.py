"""One pass over the equations: test the optimality conditions, and descend where they fail.

Given the other equations, equation k is a single-response problem whose negative gradient is
``Σ_l (ω_kl / ω_kk) · gradient_l`` and whose penalties are divided by ``ω_kk``.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from sparsevar._solvers.block import Blocks, shrink
from sparsevar._solvers.descent import Workspace, descend
from sparsevar._solvers.jit import helper, kernel
from sparsevar._solvers.vector import subtract_rows
from sparsevar._typing import Bools, Floats, Ints

_MIN_ENTRANTS = 8
_TINY = 1e-100
"""Stands for a penalty of zero, which the block solution would divide by."""


class Sparse(NamedTuple):
    """The arrays of a CSR matrix."""

    indptr: Ints
    indices: Ints
    data: Floats


@kernel
def sweep(
    rows: Floats,
    to_gradient: Floats,
    state: Floats,
    blocks: Blocks,
    coupling: Sparse,
    weights: Floats,
    alphas: Floats,
    tols: Floats,
    old: Sparse,
    new: Sparse,
    stale: Bools,
    first: int,
    work: Workspace,
) -> int:
    """Visit the stale equations from ``first`` on, copying B from ``old`` to ``new``.

    ``coupling`` is ``−ω_kl / ω_kk``. An equation stops being stale when it meets its optimality
    conditions to ``tols[k]``, and is stale again when it or a neighbour moves. Returns the first
    equation that was not visited because ``new`` may lack room for it.
    """
    (q, width), d, starts = state.shape, len(rows), blocks.starts
    coef, gradient, mixed = np.zeros(d), np.zeros(d), np.zeros(width)
    violation = np.zeros(d)
    columns, every_row = np.zeros(d, np.int64), np.zeros(width, np.int64)
    for i in range(width):
        every_row[i] = i
    buffer = np.zeros(1)
    wide = len(to_gradient) > 0

    for k in range(first, q):
        end = new.indptr[k]
        if end + d > len(new.data):
            return k
        size = old.indptr[k + 1] - old.indptr[k]
        for a in range(size):
            columns[a] = old.indices[old.indptr[k] + a]
            coef[columns[a]] = work.b[a] = old.data[old.indptr[k] + a]

        worst, lo, hi = 0.0, coupling.indptr[k], coupling.indptr[k + 1]
        if stale[k]:
            for i in range(width):
                mixed[i] = 0.0
            subtract_rows(mixed, width, state, coupling.indices[lo:], coupling.data[lo:], hi - lo)
            if wide:
                for i in range(width):
                    mixed[i] = -mixed[i]
                for i in range(d):
                    gradient[i] = 0.0
                subtract_rows(gradient, d, to_gradient, every_row, mixed, width)
            else:
                gradient, mixed = mixed, gradient
            worst = _violations(violation, coef, gradient, weights[k], alphas[k], blocks, work.x)
            stale[k] = False

        if worst > tols[k]:
            count = _choose(work.groups, violation, len(starts) - 1, worst)
            size = 0
            for a in range(count):
                j = work.groups[a]
                work.tau[a] = alphas[k] * weights[k, j] + _TINY
                for i in range(starts[j], starts[j + 1]):
                    columns[size], work.b[size], work.g[size] = i, coef[i], gradient[i]
                    size += 1
            if len(buffer) < size * size:
                buffer = np.zeros(2 * size * size)
            Q = buffer[: size * size].reshape(size, size)
            _pack(Q, rows, columns, wide)
            # Solving far below the error that the neighbours will bring back is wasted.
            slack = worst * (0.2 if hi - lo > 1 else 0.01)
            descend(Q, count, size, slack if slack > tols[k] / 2 else tols[k] / 2, blocks, work)
            for a in range(size):
                work.z[a] = work.b[a] - coef[columns[a]]
            subtract_rows(state[k], width, rows, columns, work.z, size)
            for a in range(lo, hi):
                stale[coupling.indices[a]] = True

        for a in range(size):
            coef[columns[a]] = 0.0
            if work.b[a] != 0.0:
                new.indices[end], new.data[end] = columns[a], work.b[a]
                end += 1
        new.indptr[k + 1] = end
    return q


@helper
def _violations(
    out: Floats,
    coef: Floats,
    gradient: Floats,
    weights: Floats,
    alpha: float,
    blocks: Blocks,
    x: Floats,
) -> float:
    """Measure each group's distance from optimality, and return the largest.

    The measure is the length of a proximal gradient step in units of the response, which is zero
    exactly where the conditions of the paper's Lemma 1 hold. Active groups are marked ``inf``.
    """
    starts, _, _, curvature, terms, term_starts = blocks
    worst = 0.0
    for j in range(len(weights)):
        first, m = starts[j], starts[j + 1] - starts[j]
        active, square = False, 0.0
        for i in range(np.uint64(first), np.uint64(first + m)):
            active |= coef[i] != 0.0
            square += gradient[i] * gradient[i]
        out[j] = inf if active else 0.0
        tau = alpha * weights[j]
        # Most groups end here: the last term spans the group, and alone keeps it at zero.
        safe = tau * terms[term_starts[m + 1] - 1, 2]
        if (active or square > safe * safe) and curvature[j] > 0.0:
            for i in range(m):
                x[i] = curvature[j] * coef[first + i] + gradient[first + i]
            shrink(x, m, tau, terms, term_starts)
            square = 0.0
            for i in range(m):
                gap = x[i] - curvature[j] * coef[first + i]
                square += gap * gap
            distance = sqrt(square / curvature[j])
            out[j] += distance
            if distance > worst:
                worst = distance
    return worst


@helper
def _choose(groups: Ints, violation: Floats, n_groups: int, worst: float) -> int:
    """List the active groups and the worst violators, so that the set at most about doubles."""
    cut = 0.0
    for _ in range(12):
        active, entering = 0, 0
        for j in range(n_groups):
            active += violation[j] == inf
            entering += cut < violation[j] < inf
        if entering <= active + _MIN_ENTRANTS:
            break
        cut += (worst - cut) / 4
    count = 0
    for j in range(n_groups):
        if violation[j] > cut:
            groups[count] = j
            count += 1
    return count


@helper
def _pack(Q: Floats, rows: Floats, columns: Ints, wide: bool) -> None:
    """Gather the Gram matrix of the working set, so that sweeps stay in cache."""
    for a in range(len(Q)):
        r = columns[a]
        if wide:
            for h in range(a + 1):
                s, total = columns[h], 0.0
                for i in range(rows.shape[1]):
                    total += rows[r, i] * rows[s, i]
                Q[a, h] = Q[h, a] = total
        else:
            for h in range(len(Q)):
                Q[a, h] = rows[r, np.uint64(columns[h])]
