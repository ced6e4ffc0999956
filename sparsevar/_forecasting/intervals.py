"""Quantiles of forecasts and fills, found on the transformed scale, where errors add up."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
from scipy.special import stdtrit

from sparsevar._forecasting.distribution import PredictiveDistribution, propagate, shock_root
from sparsevar._forecasting.history import FilledHistory
from sparsevar._typing import Floats
from sparsevar._var.fit import Fit
from sparsevar._var.process import require_finite

_VOLATILITY_STEPS = 500
"""By then it is back to the usual."""


def tails(level: float) -> tuple[float, float]:
    """The probabilities of a central interval's bounds."""
    return (1 - level) / 2, (1 + level) / 2


def ahead(
    fit: Fit, distributions: list[PredictiveDistribution], probabilities: Sequence[float]
) -> list[Floats]:
    """For each replicate, (probabilities, steps, q) in the user's units."""
    process, steps, found = fit.process, len(distributions[0].median), []
    with np.errstate(over="ignore", invalid="ignore"):
        states = propagate(fit, [shock_root(process, process.error_variance)])
        added = require_finite(_squares(islice(states, steps)))
        single = np.sqrt(added[0] / (np.cumsum(added, axis=0) + 1e-300))
        for distribution in distributions:
            of_gaps = _of_gaps(distribution)
            variance = _of_shocks(distribution, added) + of_gaps + _of_mean(distribution)
            size = np.sqrt(variance * _left_free(distribution, of_gaps))
            found.append(_around(fit, distribution.median, size, single, probabilities))
    return found


def of_fills(past: FilledHistory, probabilities: Sequence[float]) -> Floats:
    """(probabilities, T, q). Ω's variances are raised to those of errors on new rows."""
    process = past.fit.process
    size = past.deviations() * np.sqrt(process.error_variance / process.covariance.diagonal())
    return _around(past.fit, past.part.values, size, np.ones(1), probabilities)


def _around(
    fit: Fit, median: Floats, size: Floats, single: Floats, probabilities: Sequence[float]
) -> Floats:
    """For errors of this size, of which the share ``single`` is one shock."""
    standard = [
        stdtrit(fit.n_rows - 1, p)
        if fit.shock_model is None
        else fit.shock_model.quantile(p, fit.n_rows, single)
        for p in probabilities
    ]
    upwards = np.where(fit.logged, np.sign(median), 1.0)
    return require_finite(fit.moved(median, np.array([x * size * upwards for x in standard])))


def _of_shocks(distribution: PredictiveDistribution, added: Floats) -> Floats:
    """The variance from the coming shocks, each of which has ``added`` some."""
    fit, variance = distribution.fit, np.cumsum(added, axis=0)
    if fit.shock_model is None:
        return variance
    # An error in the intercept recurs at every step, which tells where shocks persist.
    doubt = (np.cumsum(np.sqrt(added), axis=0) ** 2 - variance) / fit.n_rows
    volatility = fit.shock_model.volatility(distribution.errors, min(len(added), _VOLATILITY_STEPS))
    for step, size in enumerate(volatility):
        variance[step:] += (size**2 - 1) * added[: len(added) - step]
    return np.asarray(np.maximum(variance + doubt * volatility[-1] ** 2, 0))


def _of_gaps(distribution: PredictiveDistribution) -> Floats:
    n, steps = len(distribution.state_root), len(distribution.median)
    return _squares(islice(propagate(distribution.fit, distribution.state_root), n, n + steps))


def _of_mean(distribution: PredictiveDistribution) -> Floats:
    """The replicate's mean tells as the pull towards it takes hold."""
    process = distribution.fit.process
    own = np.clip(sum(matrix.diagonal() for matrix in process.lags), 0, 1)
    pull = 1 - own ** np.arange(1, len(distribution.median) + 1)[:, None]
    return np.asarray(pull**2 * distribution.mean_variance / process.scaling.scale**2)


def _left_free(distribution: PredictiveDistribution, of_gaps: Floats) -> Floats | float:
    """The share of each cell's variance that a scenario leaves."""
    if distribution.known is None:
        return 1.0
    share = 1.0 - distribution.known
    if distribution.fixed is not None:
        states = propagate(distribution.fit, [shock_root(distribution.fit.process)])
        total = np.cumsum(_squares(islice(states, len(share))), axis=0) + of_gaps
        settled = _squares(distribution.deviations(distribution.fixed))
        share *= np.maximum(1 - settled / (total + 1e-300), 0)
    return share


def _squares(states: Iterable[Floats]) -> Floats:
    """(n, q) the variances that n square roots (q, r) stand for."""
    return np.array([np.einsum("qr,qr->q", state, state) for state in states])
