"""One sweep of the graphical lasso's dual block coordinate ascent (Friedman et al., 2008)."""

import numpy as np

from sparsevar._solvers.jit import kernel
from sparsevar._solvers.vector import subtract_rows
from sparsevar._typing import Floats

_MAX_ROUNDS = 8
_MAX_SWEEPS = 300


@kernel
def glasso_sweep(
    S: Floats, W: Floats, beta: Floats, penalty: Floats, tol: float, first: int, last: int
) -> float:
    """Update columns ``first:last`` of the covariance estimate W; return its largest change.

    S and W have unit diagonals. ``beta[j]`` is the lasso of variable j on the others, with Gram
    matrix W, and entry (i, j) has the penalty ``penalty[j, i]``.
    """
    q = len(S)
    gap, b, g, tau = np.zeros(q), np.zeros(q), np.zeros(q), np.zeros(q)
    chosen, buffer = np.zeros(q, np.int64), np.zeros(1)
    largest = 0.0
    for j in range(first, last):
        size = 0
        for i in range(q):
            if beta[j, i] != 0.0:
                chosen[size], b[size] = i, beta[j, i]
                size += 1
        for attempt in range(_MAX_ROUNDS + 1):
            for i in range(q):
                gap[i] = S[j, i]
            subtract_rows(gap, q, W.reshape(-1), chosen, b, size)
            worst = 0.0
            for i in range(q):
                excess = abs(gap[i]) - penalty[j, i]
                if excess > worst and beta[j, i] == 0.0 and i != j:
                    worst = excess
            if attempt == _MAX_ROUNDS or (attempt > 0 and worst <= tol):
                break

            # A column that is far from its solution admits only its worst violators.
            cut = 0.0
            for _ in range(10):
                count = 0
                for i in range(q):
                    count += abs(gap[i]) - penalty[j, i] > cut
                if count <= 2 * size + 12:
                    break
                cut += (worst - cut) / 4
            size = 0
            for i in range(q):
                bound = penalty[j, i]
                if beta[j, i] != 0.0 or (abs(gap[i]) - bound > cut and i != j):
                    chosen[size], b[size], g[size], tau[size] = i, beta[j, i], gap[i], bound
                    size += 1
            width = min((size + 7) // 8 * 8, q)  # Whole vectors: the spare lanes are ignored.
            if len(buffer) < size * width:
                buffer = np.zeros(2 * size * width)
            Q = buffer[: size * width].reshape(size, width)
            for a in range(size):
                r = chosen[a]
                for h in range(width):
                    Q[a, h] = W[r, np.uint64(chosen[h])]

            for _ in range(_MAX_SWEEPS):
                moved = 0.0
                for a in range(size):
                    c = b[a] + g[a]
                    step = c - min(max(c, -tau[a]), tau[a]) - b[a]
                    if step != 0.0:
                        b[a] += step
                        moved = max(moved, abs(step))
                        for h in range(width):
                            g[h] -= step * Q[a, h]
                if moved <= tol:
                    break
            for a in range(size):
                beta[j, chosen[a]] = b[a]

        for i in range(q):
            if i != j:
                updated = S[j, i] - gap[i]
                largest = max(largest, abs(updated - W[j, i]))
                W[j, i] = W[i, j] = updated
    return largest
