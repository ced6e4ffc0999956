"""The innermost loop of both solvers."""

from sparsevar._solvers.jit import helper
from sparsevar._typing import Floats, Ints


@helper
def subtract_rows(
    out: Floats, width: int, matrix: Floats, rows: Ints, factors: Floats, count: int
) -> None:
    """``out[:width] -= factors[:count] @ matrix[rows[:count], :width]``.

    Four rows share each load and store of ``out``, which would otherwise set the pace.
    """
    a = 0
    while a + 4 <= count:
        r0, r1, r2, r3 = rows[a], rows[a + 1], rows[a + 2], rows[a + 3]
        f0, f1, f2, f3 = factors[a], factors[a + 1], factors[a + 2], factors[a + 3]
        for i in range(width):
            out[i] -= (
                f0 * matrix[r0, i] + f1 * matrix[r1, i] + f2 * matrix[r2, i] + f3 * matrix[r3, i]
            )
        a += 4
    while a < count:
        r0, f0 = rows[a], factors[a]
        for i in range(width):
            out[i] -= f0 * matrix[r0, i]
        a += 1
