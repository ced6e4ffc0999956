"""Bounds around forecasts. They are found on the transformed scale, where errors add up."""

from collections.abc import Iterable
from itertools import chain, islice, repeat

import numpy as np
from scipy.special import stdtrit

from sparsevar._forecasting.paths import Prospect, shock_root
from sparsevar._typing import Floats
from sparsevar._var.fitting import Fit
from sparsevar._var.process import require_finite

_VOLATILITY_STEPS = 500
"""By then it is back to the usual."""


def bounds(fit: Fit, prospects: list[Prospect], level: float) -> list[Floats]:
    """For each replicate, (2, steps, q) the lower and upper bounds in the user's units."""
    process, steps, found = fit.process, len(prospects[0].origin.drift), []
    with np.errstate(over="ignore", invalid="ignore"):
        added = require_finite(_squares(fit, [shock_root(process, process.error_variance)], steps))
        for prospect in prospects:
            variance, quantile = _ahead(fit, prospect, added, (1 + level) / 2)
            half = quantile * np.sqrt(variance + _behind(fit, prospect)) * process.scaling.scale
            point, both = prospect.forecast(), np.array([-half, half])
            logged = False if fit.components is None else fit.components.transforms.logged
            found.append(np.where(logged, point * np.exp(both * np.sign(point)), point + both))
    return list(map(require_finite, found))


def _ahead(
    fit: Fit, prospect: Prospect, added: Floats, probability: float
) -> tuple[Floats, Floats]:
    """The variance from the coming shocks, each of which has ``added`` some, and its quantile."""
    variance = np.cumsum(added, axis=0)
    if fit.spread is None:
        return variance, stdtrit(fit.n_rows - 1, probability)
    single = np.sqrt(added[0] / (variance + 1e-300))
    # An error in the intercept recurs at every step, which tells where shocks persist.
    doubt = (np.cumsum(np.sqrt(added), axis=0) ** 2 - variance) / fit.n_rows
    volatility = fit.spread.volatility(prospect.errors, min(len(added), _VOLATILITY_STEPS))
    for step, size in enumerate(volatility):
        variance[step:] += (size**2 - 1) * added[: len(added) - step]
    total = np.maximum(variance + doubt * volatility[-1] ** 2, 0)
    return total, fit.spread.quantile(probability, fit.n_rows, single)


def _behind(fit: Fit, prospect: Prospect) -> Floats:
    """The variance from the gaps at the end of the history, and from the replicate's mean."""
    doubt, (steps, q) = prospect.origin.doubt, prospect.origin.drift.shape
    variance = _squares(fit, doubt, len(doubt) + steps)[-steps:]
    if prospect.mean[1].any():  # The replicate's mean tells as the pull towards it takes hold.
        own = np.clip(sum(matrix.diagonal() for matrix in fit.process.lags), 0, 1)
        pull = 1 - own ** np.arange(1, steps + 1)[:, None]
        variance += pull**2 * prospect.mean[1] / fit.process.scaling.scale**2
    if prospect.split is not None and len(unseen := prospect.split.unseen) > len(doubt) + steps:
        # Older gaps still count through the level; they are taken as independent.
        impulse = chain([np.sqrt(fit.process.error_variance)[:, None]], repeat(np.zeros((q, 1))))
        echoes = np.array(list(islice(prospect.split.components.respond(impulse), len(unseen))))
        for row, gaps in enumerate(unseen[: -len(doubt) - steps]):
            variance += gaps * echoes[len(unseen) - row - steps : len(unseen) - row, :, 0] ** 2
    return variance


def _squares(fit: Fit, start: list[Floats] | Floats, n: int) -> Floats:
    """(n, q) the variances that follow from the square roots in ``start``, and of those too."""
    states: Iterable[Floats] = chain(start, fit.process.evolve(start))
    if fit.components is not None:
        states = fit.components.respond(states)
    return np.array([(state**2).sum(axis=1) for state in islice(states, n)])
