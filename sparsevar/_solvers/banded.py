"""The band of a banded matrix's inverse, and sums of its blocks."""

import numpy as np

from sparsevar._solvers.jit import kernel
from sparsevar._typing import Floats, Ints


@kernel
def invert_within_band(factor: Floats) -> Floats:
    """Σ = (UᵀU)⁻¹ within the band of U, by Takahashi's recursion.

    ``factor`` (n, b) is LAPACK's upper band, transposed. Σ[i, j] is ``result[i, b − 1 + j − i]``.
    """
    n, b = factor.shape
    band = np.zeros((n, 2 * b - 1))
    for i in range(n - 1, -1, -1):
        width, pivot = min(b, n - i), factor[i, b - 1]
        row = band[i, b:]
        for k in range(1, width):
            ratio, other = factor[i + k, b - 1 - k] / pivot, band[i + k, b - k :]
            for j in range(width - 1):
                row[j] -= ratio * other[j]
        variance = 1.0 / (pivot * pivot)
        for k in range(1, width):
            variance -= factor[i + k, b - 1 - k] / pivot * row[k - 1]
            band[i + k, b - 1 - k] = row[k - 1]
        band[i, b - 1] = variance
    return band


@kernel
def add_blocks(
    total: Floats,
    band: Floats,
    starts: Ints,
    stops: Ints,
    shifts: Ints,
    places: Ints,
    weights: Floats,
) -> None:
    """Add each weighted ``Σ[start:stop, start:stop]``, with entry a at ``places[a] + shift``."""
    middle = band.shape[1] // 2
    for t in range(len(starts)):
        for a in range(starts[t], stops[t]):
            row = total[places[a] + shifts[t]]
            for c in range(starts[t], stops[t]):
                row[places[c] + shifts[t]] += weights[t] * band[a, middle + c - a]
