"""Separate autoregressions of many series at once, robust to wild values and changing volatility.

Arrays are (q, n), a row per series, with NaN in the gaps and between replicates. Coefficients are
(q, p + 1): the intercept, then the lags.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from sparsevar._typing import Bools, Floats, Ints

HORIZON = 6
"""The most steps over which candidates are compared."""
_MOST_ORIGINS = 400
_WINDOW = 15
_TINY = 1e-100


@dataclass(frozen=True)
class Form:
    """A restriction on an autoregression."""

    unit_root: bool
    intercept: bool


LEVELS, CENTRED = Form(False, True), Form(False, False)
WALK, DRIFTING_WALK = Form(True, False), Form(True, True)


def enough_rows(q: int) -> int:
    """How many of the last rows are worth looking at, for what series do alone."""
    return int(np.clip(1_000_000 // q, 300, 3000))


class Autoregressions:
    """Each series on a constant, its last value and its p − 1 last changes.

    Rows are weighted by their errors under a ``pilot_ar``, which is found here unless a fit to
    nearly the same rows supplies it.
    """

    def __init__(self, x: Floats, p: int, pilot_ar: Floats | None = None) -> None:
        self.x, self.p, n = x, p, x.shape[1]
        lags = [x[:, p - lag : n - lag] for lag in range(p + 1)]
        changes = [lags[lag] - lags[lag + 1] for lag in range(1, p)]
        rows = np.stack([np.ones_like(lags[0]), lags[1], *changes, lags[0]], axis=1)
        self.complete: Bools = ~np.isnan(rows.sum(axis=1))
        self._rows = rows if self.complete.all() else np.where(self.complete[:, None], rows, 0.0)
        self._weights = self._seen = self.complete.astype(float)
        if pilot_ar is None:
            self._weights = self._reweigh(_solve(*self.products(), LEVELS, pooled=False))
            pilot_ar = _solve(*self.products(), LEVELS, pooled=False)
        self.pilot_ar, self._weights = pilot_ar, self._reweigh(pilot_ar)

    def products(self) -> tuple[Floats, Floats]:
        """The weighted cross products of the rows, and each series' count of them."""
        weighted = self._rows * self._weights[:, None]
        return weighted @ self._rows.swapaxes(1, 2), self.complete.sum(axis=1).astype(float)

    def errors(self, coef: Floats) -> tuple[Floats, Ints]:
        """(steps, q, origins) errors from a spread of origins, and those origins' positions."""
        p, n = self.p, self.x.shape[1]
        steps = int(np.clip(n // 10, 1, HORIZON))
        stop, stride = n - steps + 1, (n - steps - p) // _MOST_ORIGINS + 1 | 1
        path = [self.x[:, p - lag : stop - lag : stride] for lag in range(p, 0, -1)]
        errors = np.empty((steps, *path[0].shape))
        for h in range(steps):
            predicted = coef[:, :1] + coef[:, 1:2] * path[-1]
            for lag in range(2, p + 1):
                predicted += coef[:, lag, None] * path[-lag]
            np.subtract(self.x[:, p + h : stop + h : stride], predicted, out=errors[h])
            path.append(predicted)
        return errors, np.arange(p, stop, stride)

    def wandering(self, coef: Floats) -> Floats:
        """(q,) how far towards a unit root these coefficients must go to explain the slow swings.

        Errors that add up over √n rows to clearly more than chance show a level that moves.
        """
        p, x = self.p, self.x
        errors = (
            x[:, p:] - coef[:, :1] - sum(coef[:, [k]] * x[:, p - k : -k] for k in range(1, p + 1))
        )
        errors[~self.complete] = 0.0
        limit = 3 * errors.std(axis=1, keepdims=True)
        errors = np.clip(errors, -limit, limit)
        errors -= errors.mean(axis=1, keepdims=True)
        rows = int(np.sqrt(x.shape[1]))
        slow = rows * (uniform_filter1d(errors, rows, mode="constant") ** 2).sum(axis=1)
        chance = (errors**2).sum(axis=1) * (1 + 2 * np.sqrt(4 / 3 / rows)) + _TINY
        return np.asarray(1 - 1 / np.sqrt(np.maximum(slow / chance, 1)))

    @cached_property
    def _nearby(self) -> Floats:
        """The share of the rows around each that are complete."""
        return np.maximum(smooth(self._seen[:1] if self.complete.all() else self._seen), 1e-6)

    def _reweigh(self, free: Floats) -> Floats:
        """One over the local variance, and less where the row or one of its lags is wild."""
        size = np.abs(self._rows[:, -1] - (free[:, None] @ self._rows[:, :-1])[:, 0])
        seen = self._seen
        overall = size.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
        overall += 1e-12 * np.abs(self._rows[:, -1]).max(axis=1, keepdims=True) + _TINY
        size /= overall
        local = np.maximum(smooth(size), 0) / self._nearby + 0.2
        size = size / local + _TINY
        weights = seen / local**2 * np.minimum(1.5 / size, 1)
        outlier_weight = np.minimum(4 / size, 1) ** 2
        for lag in range(1, self.p + 1):
            weights[:, lag:] *= outlier_weight[:, :-lag]
        return np.asarray(weights)


def estimate(products: Floats, count: Floats, form: Form) -> Floats:
    """Coefficients, each drawn towards the other series' as far as they prove alike."""
    free = _solve(products, count, form, pooled=True)
    lags = np.diff(np.c_[-free[:, 1:2], free[:, 2:], np.zeros(len(free))], axis=1)
    return np.c_[free[:, 0], lags]


def score(errors: Floats) -> Floats:
    """(q,) the log of the mean absolute error, averaged over steps with weights 1, ½, ⅓, …"""
    seen = ~np.isnan(errors)
    means = np.fmax(np.abs(errors), 0).sum(axis=2) / np.maximum(seen.sum(axis=2), 1)
    weights = 1 / np.arange(1, len(errors) + 1)
    return np.asarray(weights @ np.log(np.maximum(means, 1e-150)) / weights.sum())


def blend(scores: Floats, n: int) -> Floats:
    """(candidates, q) weights from scores on n rows; an infinite score bars a candidate.

    Series of one data set tend to be alike, so half of each score is the others' mean.
    """
    allowed = np.isfinite(scores)
    excess = scores - scores.min(axis=0)
    shared = np.minimum(excess, 0.5).sum(axis=1, where=allowed) / np.maximum(allowed.sum(axis=1), 1)
    excess = excess + shared[:, None]
    weights = np.exp(-np.sqrt(n) * (excess - excess.min(axis=0)))
    return np.asarray(weights / weights.sum(axis=0))


def smooth(values: Floats) -> Floats:
    """A triangular moving average along the last axis, with zeros beyond the ends."""
    return np.asarray(
        uniform_filter1d(
            uniform_filter1d(values, _WINDOW, mode="constant"), _WINDOW, mode="constant"
        )
    )


def _solve(products: Floats, count: Floats, form: Form, *, pooled: bool) -> Floats:
    """The posterior mean of the design's coefficients, under independent Gaussian priors."""
    gram, cross, k = products[:, :-1, :-1], products[:, :-1, -1], products.shape[1] - 1
    floor = 1e-12 * gram.diagonal(axis1=1, axis2=2) + _TINY
    fixed = np.array([not form.intercept, form.unit_root, *[False] * (k - 2)])
    centre = np.zeros_like(cross)
    centre[:, 1] = form.unit_root

    def posterior(mean: Floats, ridge: Floats) -> tuple[Floats, Floats]:
        system = gram * np.outer(~fixed, ~fixed) + (ridge + floor + fixed)[:, None] * np.eye(k)
        inverse = np.linalg.inv(system)
        pull = (cross - (gram @ mean[..., None])[..., 0]) * ~fixed
        return mean + (inverse @ pull[..., None])[..., 0], inverse.diagonal(axis1=1, axis2=2)

    rough = posterior(centre, np.zeros_like(cross))[0]
    ends = np.c_[rough, -np.ones(len(rough))]
    squares = np.maximum(np.einsum("qi,qij,qj->q", ends, products, ends), 0)
    variance = np.where(count > k + 1, squares / np.maximum(count - k, 1), products[:, -1, -1])[
        :, None
    ]
    vague = np.r_[0.0, 0.5, 8.0 * np.arange(1, k - 1) ** 2]
    found, spread = posterior(centre, variance * vague)
    known = (count > k + 1) & (variance[:, 0] > 0)
    if not pooled or known.sum() < 2:
        return found
    noise, mean = (spread * variance)[known], found[known].mean(axis=0)
    between = np.maximum(found[known].var(axis=0, ddof=1) - noise.mean(axis=0), 0)
    between += np.median(noise, axis=0) * np.sqrt(2 / known.sum())  # The doubt about that.
    # Heavy tails: a series that is plainly unlike the rest keeps its own value.
    between = (3 * between + np.maximum((found - mean) ** 2 - 4 * spread * variance, 0)) / 4 + _TINY
    shared = ~fixed & (np.arange(k) > 0)
    ridge = np.where(shared, variance / between, 0.0)
    return posterior(np.where(shared & (count > 0)[:, None], mean, centre), ridge)[0]
