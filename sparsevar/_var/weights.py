"""How much each row counts: less in turbulent times, and next to nothing if it is wild.

Both are judged from the errors of the series' own autoregressions, and both need clear evidence, so
that every row of clean Gaussian data keeps a weight of exactly one.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from sparsevar._components import autoregression as ar
from sparsevar._typing import Floats, Ints
from sparsevar._var.spec import Spec
from sparsevar._var.stack import Stack

_EVIDENCE = 4.0
"""In standard deviations."""
_WINDOW = 15
_CELLS_PER_CHUNK = 1 << 19


@dataclass(frozen=True)
class RowWeights:
    """For each row of a stack."""

    volatility_weight: Floats
    """The mean variance over that around the row."""
    outlier_weight: Floats
    """One, or less for a wild row."""
    pilot_ar: Floats
    """(q, 2) the robust AR(1) of each series, whose errors were judged."""

    @classmethod
    def fit(cls, stack: Stack, spec: Spec, own: Floats | None = None) -> Self:
        """The pilot_ar ``own`` may come from a fit to nearly the same rows."""
        if own is None:
            fits = ar.Autoregressions(stack.recent(spec.free_exog), 1)
            own = ar.estimate(*fits.products(), ar.LEVELS)
        rows = stack.predictable(max(1, spec.exog_lags))
        volatility_weight, outlier_weight = np.ones((2, len(stack.values)))
        size, count = _sizes(stack, own, spec.exog_lags, rows)
        rows, size, count = rows[count > 0], size[count > 0], count[count > 0]
        if len(rows) > _WINDOW and np.median(size) > 0:
            variance = _volatility(np.minimum(size, _limit(size, count) * 4))
            limit = _limit(size / variance, count) * variance
            volatility_weight[rows], outlier_weight[rows] = (
                variance.mean() / variance,
                (limit / np.maximum(size, limit)) ** 2,
            )
        return cls(volatility_weight, outlier_weight, own)

    def apply(self, stack: Stack, p: int) -> Stack:
        """The stack with these weights, and with scales that its wild rows have not set."""
        if (self.outlier_weight < 1).any():
            stack = replace(
                stack, scaling=stack.scaling.weighted(stack.values, self.outlier_weight)
            )
        return replace(stack, weights=self.lagged(p))

    def lagged(self, p: int) -> Floats:
        """The weights of a design's rows, in which a wild value returns as each of p lags."""
        outlier_weight = self.outlier_weight.copy()
        for lag in range(1, p + 1):
            np.minimum(outlier_weight[lag:], self.outlier_weight[:-lag], out=outlier_weight[lag:])
        return np.asarray(self.volatility_weight * outlier_weight / outlier_weight.mean())


def _sizes(stack: Stack, own: Floats, exog_lags: int, rows: Ints) -> tuple[Floats, Ints]:
    """Each row's mean squared error, in the series' usual errors, and the number that it has."""

    def errors(at: Ints) -> Floats:
        z = [stack.scaling.standardize(stack.values[at - lag]) for lag in range(own.shape[1])]
        return np.asarray(z[0] - own[:, 0] - sum(own[:, k] * z[k] for k in range(1, len(z))))

    def exog(at: Ints) -> Floats:
        x = [stack.exog_scaling.standardize(stack.exog[at - lag]) for lag in range(exog_lags + 1)]
        return np.column_stack([np.ones(len(at)), *x])

    step = max(_CELLS_PER_CHUNK // len(own), 300)
    sample = rows[:: -(-len(rows) // step)]
    e, x = errors(sample), exog(sample)
    seen = ~np.isnan(e)
    effect: Floats = np.zeros((x.shape[1], len(own)))
    if 1 < x.shape[1] < len(x) / 2:  # A spike that exog explains is no wild row.
        effect = np.linalg.lstsq(x, np.where(seen, e, 0.0), rcond=None)[0]
    squares: Floats = (e - x @ effect) ** 2
    variance = np.full(len(own), np.inf)
    for _ in range(8):
        clipped = np.minimum(squares, _EVIDENCE**2 * variance)
        variance = clipped.sum(axis=0, where=seen) / np.maximum(seen.sum(axis=0), 1)
    # A series that only ever jumps has no usual error, and an exact one has only rounding.
    live = (variance > 1e-10) & ((squares > variance / 100).sum(axis=0) > seen.sum(axis=0) / 4)
    sizes, counts = [], []
    for at in np.split(rows, range(step, len(rows), step)):
        squares = (errors(at) - exog(at) @ effect)[:, live] ** 2 / variance[live]
        counts.append((~np.isnan(squares)).sum(axis=1))
        sizes.append(np.nansum(squares, axis=1) / np.maximum(counts[-1], 1))
    return np.concatenate(sizes), np.concatenate(counts)


def _limit(size: Floats, count: Ints) -> Floats:
    """The largest size that is not wild. The cube root of a mean square is nearly Gaussian."""
    root = np.cbrt(size)
    middle = np.median(root)
    spread = np.maximum(1.5 * np.median(np.abs(root - middle)), np.sqrt(2 / 9 / count) * middle)
    return np.asarray((middle + (_EVIDENCE + 1) * spread) ** 3)


def _volatility(size: Floats) -> Floats:
    """The variance around each row, as far as its neighbours predict it; else a constant."""

    def around(values: Floats) -> Floats:
        return np.asarray(_WINDOW * uniform_filter1d(values, _WINDOW, mode="constant") - values)

    logs = np.log(size + np.median(size) / 4)
    logs -= logs.mean()
    nearby = around(logs) / around(np.ones(len(logs)))
    if not nearby @ logs > _EVIDENCE * np.sqrt(2 * (nearby @ nearby) * logs.var()):
        return np.ones(len(size))
    return np.asarray(np.exp(np.minimum(nearby @ logs / (nearby @ nearby), 1.0) * nearby))
