"""A sample's second moments, in whichever of two forms is cheaper.

With X (n, d), Y (n, q) and B (q, d), the solver keeps ``state = targets − B @ rows``:

====  ===========  ===========  ==========================
form  rows         targets      state
====  ===========  ===========  ==========================
Gram  XᵀX / n      YᵀX / n      RᵀX / n, the gradients
wide  Xᵀ / √n      Yᵀ / √n      Rᵀ / √n, the residuals
====  ===========  ===========  ==========================
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from sparsevar._typing import Floats, Ints

_LARGEST_GRAM = 3000


def prefers_wide(n: int, d: int, q: int) -> bool:
    """Whether working from residuals beats holding the d × d Gram matrix, for q equations."""
    return n < d if d > _LARGEST_GRAM else 8 * n < d and n * q < 4 * d


@dataclass(frozen=True)
class Moments:
    """See the module's table. Nothing is centred here."""

    n: int
    rows: Floats
    targets: Floats
    yy: Floats | None
    """YᵀY / n in the Gram form; None marks the wide form."""

    @classmethod
    def from_data(cls, X: Floats, Y: Floats, n: int, *, wide: bool) -> Self:
        """Summarise the rows of X and Y, which stand for n observations."""
        if wide:
            rows, targets = (np.ascontiguousarray(part.T) / np.sqrt(n) for part in (X, Y))
            return cls(n, rows, targets, None)
        return cls(n, X.T @ X / n, Y.T @ X / n, Y.T @ Y / n)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape (q, d) of B."""
        return len(self.targets), len(self.rows)

    @cached_property
    def x_variance(self) -> Floats:
        """(d,) mean squares of the predictors."""
        return _squares(self.rows) if self.yy is None else self.rows.diagonal()

    @cached_property
    def y_variance(self) -> Floats:
        """(q,) mean squares of the responses."""
        return _squares(self.targets) if self.yy is None else self.yy.diagonal()

    def gram(self, columns: Ints) -> Floats:
        """(..., m, m) blocks of XᵀX / n for (..., m) column numbers."""
        if self.yy is None:
            picked = self.rows[columns]
            return np.asarray(picked @ picked.swapaxes(-1, -2))
        return self.rows[columns[..., :, None], columns[..., None, :]]

    def cross(self, columns: Ints) -> Floats:
        """(q, m) entries of YᵀX / n: row k at ``columns[k]``."""
        if self.yy is None:
            return np.asarray(np.einsum("kmn,kn->km", self.rows[columns], self.targets))
        return np.take_along_axis(self.targets, columns, axis=1)

    def least_squares(self) -> csr_array:
        """The unpenalised B; of least norm on the predictors' own scales if it is not unique."""
        scale = np.sqrt(np.where(self.x_variance > 0, self.x_variance, np.inf))
        gram = self.gram(np.arange(len(scale))) / np.outer(scale, scale)
        inverse = np.linalg.pinv(gram, 1e-13, hermitian=True)
        return csr_array(self.gradient(self.targets) / scale @ inverse / scale)

    def state(self, coef: csr_array) -> Floats:
        """``targets − coef @ rows``."""
        if not coef.nnz:
            return self.targets.copy()
        fitted: Floats = coef @ self.rows
        return np.subtract(self.targets, fitted, out=fitted)

    def gradient(self, state: Floats) -> Floats:
        """RᵀX / n, for some or all rows of a state."""
        return state @ self.rows.T if self.yy is None else state

    def residual_variance(self, coef: csr_array) -> Floats:
        """(q,) mean squared residuals."""
        if not coef.nnz:
            return self.y_variance.copy()
        state = self.state(coef)
        if self.yy is None:
            return _squares(state)
        k = np.repeat(np.arange(len(state)), np.diff(coef.indptr))
        products = coef.data * (self.targets[k, coef.indices] + state[k, coef.indices])
        return np.maximum(self.y_variance - np.bincount(k, products, len(state)), 0.0)

    def residual_covariance(self, coef: csr_array) -> Floats:
        """(q, q) RᵀR / n."""
        state = self.state(coef)
        if self.yy is None:
            return state @ state.T
        explained = coef @ (self.targets + state).T
        return np.asarray(self.yy - (explained + explained.T) / 2)


def _squares(matrix: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", matrix, matrix))
