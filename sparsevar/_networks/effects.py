"""Which groups of predictors each response depends on, as posterior probabilities.

Each regression is a sum of a few single effects, each of which picks one group or none (SuSiE;
Wang, Sarkar, Carbonetto and Stephens, 2020). Groups that resemble each other then share a
probability, where a lasso would pick one. All responses are solved at once, and nothing is random.

In subscripts, k is the response, j the group, a and b are lags, and s is the prior variance.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsevar._typing import Bools, Floats, Ints

_MOST_EFFECTS = 5
"""Single effects per response: sparse networks seldom give a series more direct drivers."""
_SWEEPS = 4
"""Passes over the single effects. Rankings no longer change after so many."""
_PRIOR_VARIANCES = (0.003, 0.03, 0.3)
"""A small, a middling and a large standardized effect, over the errors' variance."""
_PRIOR_LAG_DECAY = 3.0
"""The prior variance at lag l is that at lag 1 over l to this power."""
_USUAL_DRIVERS = 2.0
"""The number of drivers that a response is expected to have."""
_USUAL_DRIVERS_WEIGHT = 5.0
"""That expectation counts as so many responses when the network's density is estimated."""
_HUB_PSEUDOCOUNT = 0.5
"""Edges added to each source's count. The fewer, the more its other edges speak for one."""


@dataclass(frozen=True)
class Effects:
    """The posterior of every effect. Arrays are (response, group)."""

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
    candidates: Ints | None = None,
) -> Effects:
    """Regress Y (rows, q) on X (rows, q, p), whose products are those of n centred observations.

    Response k always has group k if ``own[k]``. ``seen`` (q,) is the share of each series that was
    observed, by which its evidence is scaled. With ``candidates`` (q, m), each response tries only
    those groups.
    """
    rows, q, p = X.shape
    groups = _Groups(X, n, np.zeros(q, bool) if own is None else own, candidates)
    evidence = groups.tried(np.ones((q, q)) if seen is None else np.outer(seen, seen))
    information = groups.information * evidence
    shrinkage = np.array([v * information / (1 + v * information) for v in _PRIOR_VARIANCES])

    n_effects = min(_MOST_EFFECTS, max(q - 1, 1))
    drivers = min(_USUAL_DRIVERS, q / 4)
    prior_chance = drivers / max(q - 1, 1) / n_effects / len(_PRIOR_VARIANCES)
    prior_odds = np.log(prior_chance) + np.log1p(-shrinkage).sum(axis=1) / 2
    prior_odds[:, groups.tried(~allowed | np.eye(q, dtype=bool))] = -np.inf

    residuals = groups.without_own(Y.T)
    least_squares_sum = 1e-8 * (Y**2).sum(axis=0) + 1e-100
    fitted = np.zeros((n_effects, q, rows))
    posterior_variance = np.zeros((n_effects, q))
    chances = np.zeros((n_effects, *evidence.shape))
    means = np.zeros((n_effects, p, *evidence.shape))
    hub_odds: Floats = np.zeros(1)
    for _ in range(_SWEEPS):
        expected_squares = (residuals**2).sum(axis=1) + posterior_variance.sum(axis=0)
        variance = np.maximum(expected_squares, least_squares_sum) / max(n - p - 1, 1)
        for effect in range(n_effects):
            residuals += fitted[effect]
            scores = groups.scores(residuals)
            gains = scores**2 * (evidence / 2 / variance[:, None])
            log_odds = np.einsum("sakj,akj->skj", shrinkage, gains) + prior_odds + hub_odds
            weights = _one_or_none(log_odds)
            kept = np.einsum("skj,sakj->akj", weights, shrinkage)
            chances[effect] = weights.sum(axis=0)
            means[effect] = kept * scores
            fitted[effect] = groups.predict(means[effect])
            residuals -= fitted[effect]

            squares = np.einsum("skj,sakj,sakj->akj", weights, shrinkage, shrinkage) * scores**2
            squares += kept * variance[:, None]
            excess = squares.sum(axis=(0, 2)) - (fitted[effect] ** 2).sum(axis=1)
            posterior_variance[effect] = np.maximum(excess, 0)
        probability = -np.expm1(np.log1p(-np.minimum(chances, 1 - 1e-16)).sum(axis=0))
        probability = groups.in_place(probability)
        hub_odds = groups.tried(np.broadcast_to(_hub_odds(probability, drivers), (q, q)))

    total = means.sum(axis=0)
    size = np.sqrt((total**2).sum(axis=0) / n / variance[:, None])
    sign = np.where(groups.coefficients(total).sum(axis=2) < 0, -1.0, 1.0)
    return Effects(probability, groups.in_place(size), groups.in_place(sign), residuals.T)


class _Groups:
    """Every group of X made orthonormal for every response, once its own lags are projected out."""

    def __init__(self, X: Floats, n: int, own: Bools, candidates: Ints | None) -> None:
        rows, q, p = X.shape
        self._candidates = candidates
        self._flat = X.reshape(rows, -1)
        by_group = X.transpose(1, 0, 2)
        basis, lengths, _ = np.linalg.svd(by_group, full_matrices=False)
        self._own_basis = basis * (lengths > 1e-8 * np.sqrt(n))[:, None] * own[:, None, None]

        on_own = self._own_basis.swapaxes(1, 2) @ self._flat
        on_own = self.tried(on_own.reshape(q, -1, q, p).transpose(0, 2, 1, 3))
        gram = self.tried(np.broadcast_to(by_group.swapaxes(1, 2) @ by_group, (q, q, p, p)))
        gram = gram - on_own.swapaxes(2, 3) @ on_own
        root = np.linalg.cholesky(gram + 1e-6 * n * np.eye(p))
        # The lags come first, so that every later operation runs along whole rows.
        self._whiten = np.ascontiguousarray(np.linalg.inv(root).transpose(2, 3, 0, 1))
        decay = np.arange(1.0, p + 1)[:, None, None] ** -_PRIOR_LAG_DECAY
        self.information: Floats = np.einsum("kjaa->akj", root) ** 2 * decay

    def tried(self, values: Any) -> Any:
        """Of values (q, q, …) for each response and group, those of its candidates."""
        if self._candidates is None:
            return values
        return values[np.arange(len(values))[:, None], self._candidates]

    def in_place(self, values: Floats) -> Floats:
        """The inverse, with zeros for the other groups."""
        if self._candidates is None:
            return values
        q = len(values)
        whole = np.zeros((q, q, *values.shape[2:]))
        whole[np.arange(q)[:, None], self._candidates] = values
        return whole

    def without_own(self, values: Floats) -> Floats:
        """Each response's values (q, rows), less their projection on its own lags."""
        coordinates = (values[:, None] @ self._own_basis).swapaxes(1, 2)
        return values - (self._own_basis @ coordinates)[..., 0]

    def scores(self, residuals: Floats) -> Floats:
        """The coordinates (p, q, q) of the residuals (q, rows) in each group's basis."""
        q = len(residuals)
        return np.einsum(
            "abkj,kjb->akj", self._whiten, self.tried((residuals @ self._flat).reshape(q, q, -1))
        )

    def coefficients(self, coordinates: Floats) -> Floats:
        """The coefficients (q, q, p) of X that such coordinates stand for."""
        return np.einsum("abkj,akj->kjb", self._whiten, coordinates)

    def predict(self, coordinates: Floats) -> Floats:
        """The fitted values (q, rows) that such coordinates stand for."""
        coef = self.in_place(self.coefficients(coordinates))
        return self.without_own(coef.reshape(len(coef), -1) @ self._flat.T)


def _one_or_none(log_odds: Floats) -> Floats:
    """Each response's probabilities (s, k, j) of one choice, from its odds against no effect."""
    largest = np.maximum(log_odds.max(axis=(0, 2)), 0)
    # Subnormal numbers are slow, so the exponent stops short of them.
    weights = np.exp(np.maximum(log_odds - largest[:, None], -700)) * np.isfinite(log_odds)
    return weights / (weights.sum(axis=(0, 2)) + np.exp(-largest))[:, None]


def _hub_odds(probability: Floats, prior_drivers: float) -> Floats:
    """The log odds (q,) that a source gains from the number of its likely edges."""
    weight = _USUAL_DRIVERS_WEIGHT
    drivers = (probability.sum() + weight * prior_drivers) / (len(probability) + weight)
    activity = (probability.sum(axis=0) + _HUB_PSEUDOCOUNT) / (drivers + _HUB_PSEUDOCOUNT)
    return np.log(activity * drivers / prior_drivers)
