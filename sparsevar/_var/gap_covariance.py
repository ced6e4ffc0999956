"""The gaps' posterior covariance, as extra rows of the lagged design.

Filling gaps with expected values alone would make them look perfectly predictable, and so overstate
B and Ω. The outer products of these rows add what is missing to the second moments.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from sparsevar._solvers.banded import add_blocks
from sparsevar._typing import Floats, Ints


@dataclass(frozen=True)
class Exact:
    """The covariance of all gaps within p rows of each other."""

    rows: Ints
    series: Ints
    band: Floats
    q: int

    def lagged(self, rows: Ints, weights: Floats, p: int) -> Iterator[Floats]:
        """Arrays (r, p + 1, q) of deviations at lags 0 to p, for the design's weighted ``rows``."""
        gappy, place = np.unique(self.series, return_inverse=True)
        total = np.zeros(((p + 1) * len(gappy),) * 2)
        windows = np.searchsorted(self.rows, rows - p), np.searchsorted(self.rows, rows + 1)
        add_blocks(
            total, self.band, *windows, rows * len(gappy), place - self.rows * len(gappy), weights
        )
        factor, pivots, rank, _ = lapack.dpstrf(total)
        root = np.zeros((rank, p + 1, self.q))
        lag, column = np.divmod(pivots - 1, len(gappy))
        root[:, lag, gappy[column]] = np.triu(factor[:rank])
        yield root


@dataclass(frozen=True)
class Sampled:
    """A few seeded draws (Monte Carlo EM), where the exact rows would far outnumber the data's."""

    rows: Ints
    draws: tuple[csr_array, ...]

    def lagged(self, rows: Ints, weights: Floats, p: int) -> Iterator[Floats]:
        """As for :class:`Exact`."""
        among = np.isin(rows, np.unique(self.rows)[:, None] + np.arange(p + 1))
        uncertain, roots = rows[among], np.sqrt(weights[among])[:, None, None]
        windows = (uncertain[:, None] - np.arange(p + 1)).ravel()
        for draw in self.draws:
            yield roots * draw[windows].toarray().reshape(len(uncertain), p + 1, draw.shape[1])
