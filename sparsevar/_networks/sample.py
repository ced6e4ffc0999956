"""A fit's lagged rows, net of the intercept and exog, as the rankings and tests take them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import lapack

from sparsevar._regression.samples import Samples
from sparsevar._typing import Bools, Floats, Ints
from sparsevar._var.design import LaggedRegression
from sparsevar._var.fit import Fit


@dataclass(frozen=True)
class Sample:
    """X (rows, q, p) and Y (rows, q) are no real rows, but have the products of n of them."""

    X: Floats
    Y: Floats
    n: int

    @classmethod
    def from_rows(cls, lagged: LaggedRegression, rows: Ints) -> Self:
        """From some rows of a :func:`plain` design."""
        design = lagged.design(rows)
        moments, width = Samples.from_design(design, map, folded=False).whole, design.q * lagged.p
        if moments.yy is None:
            root = np.vstack([moments.rows[:width], moments.targets]).T
        else:
            cross = moments.targets[:, :width]
            gram = np.block([[moments.rows[:width, :width], cross.T], [cross, moments.yy]])
            factor, pivots, rank, _ = lapack.dpstrf(gram)
            root = np.zeros((max(rank, 1), len(gram)))
            root[:rank, pivots - 1] = np.triu(factor[:rank])
        root = root * np.sqrt(moments.n)
        X = root[:, :width].reshape(len(root), design.q, lagged.p)
        return cls(X, root[:, width:], max(moments.n - design.n_free + 1, 2))


def plain(lagged: LaggedRegression, fit: Fit) -> LaggedRegression:
    """The design with all lags on one scale, and with exog unpenalised.

    Where there is too much of that, only the series that the fit used most are.
    """
    spec, stack = lagged.spec, lagged.stack
    use = np.where(spec.free_exog, np.inf, np.abs(fit.process.exog).sum(axis=(0, 1)))
    room = len(stack.values) // (4 * (spec.exog_lags + 1))
    free = spec.free_exog | (np.argsort(np.argsort(-use, kind="stable")) < room)
    settings = replace(spec.settings, adaptive=False, standardize=True)
    return replace(lagged, spec=replace(spec, free_exog=free, settings=settings))


def permitted(lagged: LaggedRegression) -> Bools:
    """(target, source) the edges that may exist."""
    varies, allowed = lagged.stack.scaling.varies, lagged.spec.allowed
    return np.asarray(np.outer(varies, varies) & (True if allowed is None else allowed))
