"""Which groups of predictors each response depends on, as posterior probabilities.

Each regression is a sum of a few single effects, each of which picks one group or none (SuSiE;
Wang, Sarkar, Carbonetto and Stephens, 2020). Groups that resemble each other then share a
probability, where a lasso would pick one. All responses are solved at once, and nothing is random.
"""

from dataclasses import dataclass

import numpy as np

from sparsevar._typing import Bools, Floats

_EFFECTS, _SWEEPS = 5, 4
_SLABS = (0.003, 0.03, 0.3)
"""Equally likely variances of a standardized effect, in units of the errors' variance."""
_USUAL_DRIVERS, _USUAL_WEIGHT = 2.0, 5.0
_HUB_DOUBT = 0.5
"""Edges added to each source's count. The fewer, the more that its other edges speak for one."""


@dataclass(frozen=True)
class Effects:
    """Arrays are (response, group)."""

    probability: Floats
    size: Floats
    """The root of the variance that the expected effect explains, over the errors'."""
    sign: Floats
    residuals: Floats
    """(rows, response)."""


def single_effects(
    X: Floats,
    Y: Floats,
    n: int,
    allowed: Bools,
    *,
    own: Bools | None = None,
    seen: Floats | None = None,
) -> Effects:
    """For X (rows, q, p) and Y (rows, q), whose products are those of n centred observations.

    Response k always has group k if ``own[k]``. A group's later columns are expected to matter
    less. ``seen`` is the share of each series that was observed, which its evidence is scaled by.
    """
    (rows, q, p), flat = X.shape, X.reshape(len(X), -1)
    by_group = X.transpose(1, 0, 2)
    basis, lengths, _ = np.linalg.svd(by_group, full_matrices=False)
    basis *= (lengths > 1e-8 * np.sqrt(n))[:, None] * (False if own is None else own[:, None, None])

    def beyond_own(values: Floats) -> Floats:
        return np.asarray(values - (basis @ (values[:, None] @ basis).swapaxes(1, 2))[..., 0])

    shared = (basis.swapaxes(1, 2) @ flat).reshape(q, -1, q, p).transpose(0, 2, 1, 3)
    gram = (
        by_group.swapaxes(1, 2) @ by_group - shared.swapaxes(2, 3) @ shared + 1e-6 * n * np.eye(p)
    )
    root = np.linalg.cholesky(gram)
    # The lag comes first, so that every operation below runs along whole rows.
    whiten = np.ascontiguousarray(np.linalg.inv(root).transpose(2, 3, 0, 1))
    evidence = np.ones((q, q)) if seen is None else np.outer(seen, seen)
    information = (
        np.einsum("kjll->lkj", root) ** 2 * np.arange(1.0, p + 1)[:, None, None] ** -3 * evidence
    )
    keeps = np.array([slab * information / (1 + slab * information) for slab in _SLABS])
    count = min(_EFFECTS, max(q - 1, 1))
    rate = min(_USUAL_DRIVERS, q / 4)
    prior = np.log1p(-keeps).sum(axis=1) / 2 + np.log(rate / max(q - 1, 1) / count / len(_SLABS))
    prior[:, ~allowed | np.eye(q, dtype=bool)] = -np.inf

    residuals = beyond_own(Y.T)
    floor, freedom = 1e-8 * (Y**2).sum(axis=0) + 1e-100, max(n - p - 1, 1)
    fitted, doubt, hubs = np.zeros((count, q, rows)), np.zeros((count, q)), np.zeros(q)
    chances, means = np.zeros((count, q, q)), np.zeros((count, p, q, q))
    for _ in range(_SWEEPS):
        variance = np.maximum((residuals**2).sum(axis=1) + doubt.sum(axis=0), floor) / freedom
        for e in range(count):
            residuals += fitted[e]
            z = np.einsum("abkj,kjb->akj", whiten, (residuals @ flat).reshape(q, q, p))
            odds = (
                np.einsum("sakj,akj->skj", keeps, z**2 * (evidence / 2 / variance[:, None]))
                + prior
                + hubs
            )
            largest = np.maximum(odds.max(axis=(0, 2)), 0)
            weights = np.exp(np.maximum(odds - largest[:, None], -700)) * np.isfinite(prior)
            weights /= (weights.sum(axis=(0, 2)) + np.exp(-largest))[:, None]
            kept = np.einsum("skj,sakj->akj", weights, keeps)
            chances[e], means[e] = weights.sum(axis=0), kept * z
            fitted[e] = beyond_own(
                np.einsum("abkj,akj->kjb", whiten, means[e]).reshape(q, -1) @ flat.T
            )
            residuals -= fitted[e]
            squares = (
                np.einsum("skj,sakj,sakj->akj", weights, keeps, keeps) * z**2
                + kept * variance[:, None]
            )
            doubt[e] = np.maximum(squares.sum(axis=(0, 2)) - (fitted[e] ** 2).sum(axis=1), 0)
        probability = -np.expm1(np.log1p(-np.minimum(chances, 1 - 1e-16)).sum(axis=0))
        density = (probability.sum() + _USUAL_WEIGHT * rate) / (q + _USUAL_WEIGHT)
        hubs = np.log(
            (probability.sum(axis=0) + _HUB_DOUBT) / (density + _HUB_DOUBT) * density / rate
        )
    total = means.sum(axis=0)
    size = np.sqrt((total**2).sum(axis=0) / n / variance[:, None])
    sign = np.where(np.einsum("abkj,akj->kj", whiten, total) < 0, -1.0, 1.0)
    return Effects(probability, size, sign, residuals.T)
