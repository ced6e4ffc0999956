"""Replicates whose means differ, as people's do.

A replicate's mean is estimated as far from the common one as the data show that means differ.
Taking an estimated mean out biases short series' own lags downwards (Nickell, 1981), by as much as
that estimate varies. So its variance is kept, for the fit to add back.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sparsevar._data.panel import Panel, Replicate
from sparsevar._typing import Floats

_CLEAR, _CLEAR_IN_MOST = 5.0, 3.0
"""In standard errors: for one series among many replicates, and for the median series."""
_LASTING = 0.25
"""The least share of a series' variance that "auto" takes for a difference in means."""
_UNBOUNDED = 1e12


@dataclass(frozen=True)
class Means:
    """Arrays are (q,), in the units of the remainders."""

    common: Floats
    between: Floats
    """The variance of the true means; zero for a series that has only the common one."""
    within: Floats
    persistence: Floats
    """The variance and the first autocorrelation around a replicate's true mean."""
    offsets: Floats
    """(replicates, q) of the training replicates."""
    doubts: Floats
    """(replicates, q) the variances of those."""

    @classmethod
    def fit(cls, panel: Panel, choice: str) -> Self | None:
        """None where the means are common."""
        parts = panel.replicates
        if choice == "common" or len(parts) < 2:
            return None
        counts, means = np.array([_mean(part.values) for part in parts]).swapaxes(0, 1)
        present = np.maximum((counts > 0).sum(axis=0), 1)
        common = means.sum(axis=0) / present
        within, persistence = _around(parts, means, counts)
        noise = within * _mean_variance(persistence, counts) * (counts > 0)
        spread = ((means - common) ** 2 * (counts > 0)).sum(axis=0) / np.maximum(present - 1, 1)
        between = np.maximum(spread - noise.sum(axis=0) / present, 0)
        if choice == "separate":
            between = _UNBOUNDED * (spread + within)
        else:
            between *= _differ(parts, within, persistence) & (spread > 1e-24 * common**2)
        if not between.any():
            return None
        found = cls(common, between, within, persistence, means, means)
        offsets, doubts = np.array([found.estimate(part.values) for part in parts]).swapaxes(0, 1)
        return replace(found, offsets=offsets, doubts=doubts)

    def estimate(self, values: Floats) -> tuple[Floats, Floats]:
        """A replicate's offset from the common mean, and its variance."""
        count, mean = _mean(values)
        noise = self.within * _mean_variance(self.persistence, count)
        trust = self.between / (self.between + noise + 1e-300) * (count > 0)
        return trust * (mean - self.common), np.where(
            count > 0, trust * noise, np.minimum(self.between, self.within)
        )

    @property
    def mean_std_error(self) -> Floats:
        """(replicates, q) the offsets' standard errors, over the spread left around them."""
        return np.asarray(
            np.sqrt(self.doubts / np.maximum(self.within - self.doubts, self.within / 10 + 1e-300))
        )


def without(panel: Panel, offsets: Floats) -> Panel:
    """Each replicate less its row of offsets."""
    parts = (
        replace(x, values=x.values - offset)
        for x, offset in zip(panel.replicates, offsets, strict=True)
    )
    return replace(panel, replicates=tuple(parts))


def _mean(values: Floats) -> tuple[Floats, Floats]:
    count = (~np.isnan(values)).sum(axis=0)
    return count.astype(float), np.nansum(values, axis=0, dtype=float) / np.maximum(count, 1)


def _mean_variance(persistence: Floats, count: Floats) -> Floats:
    """Of the mean of this many rows of an AR(1) with a variance of one."""
    n, gap = np.maximum(count, 1), 1 - persistence
    return np.asarray(
        (1 + persistence) / gap / n - 2 * persistence * (1 - persistence**n) / (n * gap) ** 2
    )


def _around(parts: tuple[Replicate, ...], means: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The variance and autocorrelation of an AR(1) with these moments around sample means."""
    sums = np.zeros((3, means.shape[1]))
    for part, mean in zip(parts, means, strict=True):
        x = part.values - mean
        changes = np.diff(x, axis=0)[part.depth[1:] > 0]
        sums += [
            np.nansum(x**2, axis=0),
            np.nansum(changes**2, axis=0),
            (~np.isnan(changes)).sum(axis=0),
        ]
    total = np.maximum(counts.sum(axis=0), 1)
    seen = within = sums[0] / total
    half_change = np.where(sums[2] > 0, sums[1] / np.maximum(sums[2], 1) / 2, seen)
    for _ in range(30):
        persistence = np.clip(1 - half_change / (within + 1e-300), -0.9, 0.98)
        within = seen / np.maximum(
            1 - (counts * _mean_variance(persistence, counts)).sum(axis=0) / total, 0.05
        )
    return within, persistence


def _differ(parts: tuple[Replicate, ...], within: Floats, persistence: Floats) -> Floats:
    """Whose differences last from the first third of the replicates to the last, beyond chance.

    Replicates that start apart and converge, as perturbed cells do, share their mean.
    """
    thirds = np.array([max(len(part) // 3, 1) for part in parts])
    early = np.array([_mean(x.values[:k]) for x, k in zip(parts, thirds, strict=True)])
    late = np.array([_mean(x.values[-k:]) for x, k in zip(parts, thirds, strict=True)])
    both = (early[:, 0] > 0) & (late[:, 0] > 0)
    count = np.maximum(both.sum(axis=0), 2)
    first, last = ((x[:, 1] - (x[:, 1] * both).sum(axis=0) / count) * both for x in (early, late))
    k = np.median(thirds)
    echo = (
        within
        * np.maximum(persistence, 0) ** (k + 1)
        * ((1 - persistence ** round(k)) / (1 - persistence) / k) ** 2
    )
    lasting = (first * last).sum(axis=0) / (count - 1) - echo
    noise = np.maximum(
        within * _mean_variance(persistence, np.round(k)),
        ((first - last) ** 2).sum(axis=0) / (count - 1) / 2,
    )
    scores = lasting * np.sqrt(count - 1) / (noise + 1e-300) * (both.sum(axis=0) > 1)
    large = lasting > _LASTING * within
    most = np.median(scores) > _CLEAR_IN_MOST and 2 * (lasting > within / 20).sum() >= len(within)
    return np.asarray(((scores > _CLEAR * (1 + 5 / (count - 1))) & large) | most)
