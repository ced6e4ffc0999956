"""Scoring each lag order, lower being better, on the rows that all orders can predict."""

import numpy as np
from scipy.sparse import csr_array

from sparsevar._regression.samples import Samples
from sparsevar._runtime import threads
from sparsevar._solvers.moments import Moments
from sparsevar._typing import Bools, Floats, Ints
from sparsevar._var.design import LaggedRegression
from sparsevar._var.spec import Spec
from sparsevar._var.stack import Stack

_MOST_DRIVERS = 3


def longest_order(stack: Stack, spec: Spec) -> int:
    """``max_p``, or else a fifth of the rows, and at most 8."""
    if spec.max_p is not None:
        return spec.max_p
    runs = np.diff(np.flatnonzero(stack.depth == 0), append=len(stack.depth))
    longest = min(np.median(runs) // 5, 8)
    if spec.settings.alpha == 0:
        longest = min(longest, stack.lengths.sum() // (2 * stack.values.shape[1] + 2))
    return max(int(longest), 1)


def score_orders(stack: Stack, spec: Spec, n_threads: int) -> Floats:
    """A deviance for p = 1, 2, …, plus log n for each lag."""
    orders = np.arange(1, longest_order(stack, spec) + 1)
    rows = stack.predictable(max(orders[-1], spec.exog_lags))
    if spec.settings.adaptive:
        with threads.pool(n_threads) as run:
            moments = Samples.from_design(
                LaggedRegression(stack, spec, len(orders)).design(rows), run, folded=False
            ).whole
        deviances = _screen(moments, len(orders), spec.allowed)
    else:
        fits = (
            LaggedRegression(stack, spec, int(p)).estimate(n_threads, rows=rows) for p in orders
        )
        deviances = np.array([fit.deviance for fit in fits])
    return np.asarray(deviances + np.log(len(rows)) * orders)


def _screen(moments: Moments, longest: int, allowed: Bools | None) -> Floats:
    """The summed AIC of small regressions, each series on itself and its few clearest drivers.

    A penalty makes needless lags cheap, so each equation takes its own best order up to p. That
    gains up to half a unit a lag by chance, which is charged for.
    """
    n, live = moments.n, moments.y_variance > 0
    sources, used = _drivers(moments, longest, allowed)
    by_lag = (sources[:, None] * longest + np.arange(longest)[:, None]).reshape(len(sources), -1)
    gram, cross = _system(moments, by_lag, np.tile(used, longest))
    gains = np.linalg.solve(np.linalg.cholesky(gram), cross[..., None])[..., 0] ** 2
    left = (
        moments.y_variance[:, None]
        - np.cumsum(gains, axis=1)[:, used.shape[1] - 1 :: used.shape[1]]
    )
    left = np.maximum(left, 1e-6 * moments.y_variance[:, None])[live]
    lags = np.arange(1, longest + 1)
    aic = n * np.log(left) + 2 * np.outer(used.sum(axis=1)[live], lags)
    return np.asarray(np.minimum.accumulate(aic, axis=1).sum(axis=0) + live.sum() / 2 * lags)


def _drivers(moments: Moments, p: int, allowed: Bools | None) -> tuple[Ints, Bools]:
    """(q, k) series by greedy selection, each equation's own first, and which of them are clear."""
    (q, d), n = moments.shape, moments.n
    barred = np.zeros((q, q), bool) if allowed is None else ~allowed
    sources, used = np.arange(q)[:, None], ~barred.diagonal()[:, None]
    blocks = _system(moments, np.arange(q * p).reshape(q, p), np.ones((q, p), bool))[0]
    whiten = np.linalg.inv(np.linalg.cholesky(blocks))
    for _ in range(min(n // (4 * p) - 1, _MOST_DRIVERS, q - 1)):
        columns = (sources[..., None] * p + np.arange(p)).reshape(q, -1)
        gram, cross = _system(moments, columns, np.repeat(used, p, axis=1))
        values = np.linalg.solve(gram, cross[..., None]).ravel()
        coef = csr_array(
            (values, (np.repeat(np.arange(q), columns.shape[1]), columns.ravel())), (q, d)
        )
        slopes = moments.gradient(moments.state(coef))[:, : q * p].T.reshape(q, p, q)
        gains = n * ((whiten @ slopes) ** 2).sum(axis=1).T
        gains[np.arange(q)[:, None], sources] = gains[barred] = 0.0
        chance = p + 2 * np.sqrt(p * np.log(q)) + 2 * np.log(q)
        clear = gains.max(axis=1) > chance * (
            moments.residual_variance(coef) + 1e-6 * moments.y_variance
        )
        sources, used = np.c_[sources, gains.argmax(axis=1)], np.c_[used, clear]
    return sources, used


def _system(moments: Moments, columns: Ints, used: Bools) -> tuple[Floats, Floats]:
    """Each equation's normal equations, made definite, with the unused columns inert."""
    gram = moments.gram(columns) * used[:, None] * used[..., None]
    size = gram.diagonal(axis1=1, axis2=2)
    # Centring a column that is almost constant leaves rounding errors as large as its variance.
    scale = np.sqrt(size + (size == 0))
    lowest = np.linalg.eigvalsh(gram / scale[:, None] / scale[..., None])[:, :1]
    ridge = (1e-8 - 2 * np.minimum(lowest, 0)) * size + (size == 0)
    return gram + ridge[:, None] * np.eye(size.shape[1]), moments.cross(columns) * used
