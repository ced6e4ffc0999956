"""How large each series' next errors are likely to be, given its latest, and how heavy their tails.

Volatility is tracked in the square roots of absolute errors, which one wild value barely moves.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import correlate1d
from scipy.special import ndtri, stdtrit

from sparsevar._components.autoregression import blend
from sparsevar._typing import Floats

MEMORY = 100
"""The rows of errors that count."""
_KERNELS = np.array([rate * (1 - rate) ** np.arange(MEMORY)[::-1] for rate in (0.2, 0.03)])
_PERSISTENCE = np.array([0.9, 0.99])
_MIXES = np.array([(0, 0), (0, 0.5), (0, 1), (0.3, 0.3), (0.3, 0.7), (0.6, 0.4)])
"""The weights of the fast and the slow average; the rest is the training rows' mean."""
_POOLED_ROWS = 300
"""What the other series' tails count for."""
_TAILS = np.linspace(1e-3, 0.5, 50)
"""One over the degrees of freedom."""


@dataclass(frozen=True)
class ShockModel:
    """Sizes are in standard deviations of the process's one-step errors."""

    usual: Floats
    """(q,) the mean root of an absolute error."""
    mix: Floats
    """(2, q)."""
    tail: Floats
    """(q,) one over the degrees of freedom of Student's t."""
    scales: Floats
    """(2, q) of that t for one error, and of the Gaussian that a sum of many approaches."""

    @classmethod
    def fit(cls, errors: Floats, inflation: Floats) -> Self:
        """From residuals (q, n) with NaNs, whose variance new errors exceed by ``inflation``."""
        seen = ~np.isnan(errors)
        count, roots = seen.sum(axis=1), np.sqrt(np.abs(np.nan_to_num(errors)))
        usual = roots.sum(axis=1) / np.maximum(count, 1) + 1e-50
        excess = (roots / usual[:, None] - 1) * seen
        before = np.c_[np.zeros(len(excess)), excess[:, :-1]]
        averages = np.array(
            [correlate1d(before, x, mode="constant", origin=MEMORY // 2 - 1) for x in _KERNELS]
        )

        def misfit(mix: Floats) -> Floats:
            expected = np.maximum(1 + np.tensordot(mix, averages, 1), 0.1)
            sums = [
                x.sum(axis=1, where=seen) / np.maximum(count, 1)
                for x in (roots / expected, np.log(expected))
            ]
            return np.asarray(np.log(sums[0] + 1e-50) + sums[1] + 0.5 * mix.any() / errors.shape[1])

        mix = _MIXES.T @ blend(np.array(list(map(misfit, _MIXES))), errors.shape[1] ** 2)
        sizes = np.abs(errors) / np.maximum(1 + np.einsum("kq,kqn->qn", mix, averages), 0.1) ** 2
        usable = (count >= 5) & (usual > 1e-2)
        tail, scales = np.zeros(len(usual)), np.ones((2, len(usual)))
        if usable.any():
            tail[usable], scales[:, usable] = _shape(sizes[usable], count[usable])
            scales[:, usable] *= np.sqrt(inflation[usable])
        return cls(usual, mix * usable, tail, scales)

    def volatility(self, errors: Floats, steps: int) -> Floats:
        """(steps, q) the coming errors' size over the usual, after the last errors (n, q)."""
        excess = np.nan_to_num(np.sqrt(np.abs(errors[-MEMORY:])) / self.usual - 1)
        now = self.mix * (_KERNELS[:, MEMORY - len(excess) :] @ excess)
        return np.asarray(np.maximum(1 + _PERSISTENCE ** np.arange(steps)[:, None] @ now, 0.1) ** 2)

    def quantile(self, probability: float, n_rows: int, single: Floats) -> Floats:
        """Of an error of which the share ``single`` is one shock, and the rest a sum of many."""
        doubt = 1 / max(n_rows - 1, 1)
        heavy = stdtrit(1 / np.maximum(self.tail, doubt), probability)
        return np.asarray(
            single * self.scales[0] * heavy
            + (1 - single) * self.scales[1] * stdtrit(1 / doubt, probability)
        )


def _shape(sizes: Floats, count: Floats) -> tuple[Floats, Floats]:
    """The tails and scales that match the quantiles of absolute errors (q, n)."""
    ordered = np.sort(sizes, axis=1)
    half, most, nearly_all = (
        ordered[np.arange(len(count)), np.round(share * (count - 1)).astype(int)]
        for share in (0.5, 0.8, 0.95)
    )
    spread = np.sqrt(np.nanmean(np.minimum(sizes, 3 * nearly_all[:, None] + 1) ** 2, axis=1))

    def pooled(ratio: Floats, gaussian: float) -> Floats:
        logs, total = np.log(ratio.clip(0.05, 20) / gaussian), count.sum()
        shared = count @ logs / (total + _POOLED_ROWS / 3)
        return np.asarray(
            gaussian * np.exp((count * logs + _POOLED_ROWS * shared) / (count + _POOLED_ROWS))
        )

    ratios = stdtrit(1 / _TAILS, 0.975) / stdtrit(1 / _TAILS, 0.75)
    tail = np.interp(pooled(nearly_all / (half + 1e-50), ratios[0]), ratios, _TAILS)
    scale = spread * pooled(most / spread, ndtri(0.9)) / stdtrit(1 / tail, 0.9)
    return tail, np.array([scale, spread])
