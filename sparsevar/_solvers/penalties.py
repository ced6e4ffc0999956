"""Penalties, as data.

The penalty on a group ``b`` of ``m`` coefficients is ``sum(weight * norm(b[start:stop]))`` over
a list of terms. Any two ranges are disjoint or nested, with the inner one listed first, and the
last spans the group. The proximal map of such a sum is the terms' soft-thresholdings applied in
order (Jenatton, Mairal, Obozinski and Bach, 2011), so the solver serves every penalty without
knowing its name.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsevar._typing import Floats, Ints

Term = tuple[int, int, float]


@dataclass(frozen=True)
class Penalty:
    """A penalty on one group, before it is multiplied by ``alpha * w_j * m_j``."""

    terms: Callable[[int], list[Term]]
    grouped: bool = True
    """If false, the groups asked for are ignored and every coefficient is its own."""

    def dual_norm(self, gradient: Floats, starts: Ints, weights: Floats) -> float:
        """The smallest multiple of the weighted penalties that keeps every group at zero."""
        sizes, largest = np.diff(starts), 0.0
        for m in np.unique(sizes):
            terms, alike = self.terms(m), (sizes == m).all()
            groups = (gradient if alike else gradient[:, np.repeat(sizes == m, sizes)]).reshape(
                -1, m
            )
            weight = (weights if alike else weights[:, sizes == m]).ravel()
            norms = np.sqrt(np.square(groups) @ np.ones(m)) / weight
            outer, total = terms[-1][2], sum(weight for _, _, weight in terms)
            low, high = norms.max() / total, norms.max() / outer
            while high > low * (1 + 1e-6):
                middle = (low + high) / 2
                large = norms > middle * outer
                survives = _survives(groups[large] / (middle * weight[large, None]), terms)
                low, high = (middle, high) if survives else (low, middle)
            largest = max(largest, float(high))
        return largest


def _survives(groups: Floats, terms: list[Term]) -> bool:
    """Whether the proximal map, applied in place, leaves any row non-zero."""
    for start, stop, weight in terms:
        part = groups[:, start:stop]
        part *= 1 - weight / np.maximum(np.linalg.norm(part, axis=1, keepdims=True), weight)
    return bool(groups.any())


def _whole(m: int) -> list[Term]:
    return [(0, m, 1.0)]


def _entries_and_whole(m: int) -> list[Term]:
    # The halves are equal when all entries have the same size.
    return [*((i, i + 1, 0.5 / m**0.5) for i in range(m)), (0, m, 0.5)]


def _tails(m: int) -> list[Term]:
    return [(start, m, 1.0 / m) for start in reversed(range(m))]


PENALTIES = {
    "group": Penalty(_whole),
    "lasso": Penalty(_whole, grouped=False),
    "sparse_group": Penalty(_entries_and_whole),
    "hierarchical": Penalty(_tails),
}
