"""Forecasts, their intervals and simulated paths, from the end of a history."""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.special import stdtrit

from sparsevar._data.panel import Replicate
from sparsevar._typing import Floats
from sparsevar._var.gaps import condition
from sparsevar._var.process import Process, require_finite


@dataclass(frozen=True)
class Origin:
    """What is known of a replicate where forecasts begin, on the standardized scale."""

    past: Floats
    """(order, q) the last rows, with each gap at its expected value."""
    doubt: Floats
    """(order, q, r) a square root of the covariance of those gaps."""
    drift: Floats
    """(steps, q) the intercept and exogenous part of the times to come."""


def origin(process: Process, part: Replicate, future_exog: Floats) -> Origin:
    """Condition a replicate's ragged end on what is observed. Rows that it lacks count as gaps."""
    order, absent = process.order, max(process.order - len(part), 0)
    z = np.vstack([np.full((absent, process.q), np.nan), process.scaling.standardize(part.values)])
    exog = np.vstack([np.tile(process.exog_scaling.center, (absent, 1)), part.exog])
    rows, series = np.nonzero(np.isnan(z))
    late = np.flatnonzero(rows >= len(z) - order)
    doubt = np.zeros((order, process.q, len(late)))
    if len(late):
        z[rows, series] = 0.0
        errors = process.residuals(z, exog)
        posterior = condition(
            process, rows, series, np.arange(order, len(z)), lambda at: errors[at - order]
        )
        z[rows, series] = posterior.mean
        root = posterior.colour(np.eye(len(rows), len(late), -late[0]))
        doubt[rows[late] - len(z) + order, series[late]] = root[late]
    return Origin(z[-order:], doubt, process.drift(np.vstack([exog[-order:], future_exog])))


def forecast(process: Process, start: Origin) -> Floats:
    """(steps, q) expected values, in the user's units."""
    return process.scaling.restore(process.run(start.past, start.drift))


def half_widths(process: Process, starts: list[Origin], level: float, n_rows: int) -> list[Floats]:
    """For each origin, (steps, q) half widths of the intervals, in the user's units."""
    steps, root = len(starts[0].drift), shock_root(process, process.error_variance)
    quantile = stdtrit(n_rows - 1, (1 + level) / 2)

    def squares(past: list[Floats] | Floats, n: int) -> list[Floats]:
        return [(state**2).sum(axis=1) for state in islice(process.evolve(past), n)]

    with np.errstate(over="ignore", invalid="ignore"):
        variance = np.cumsum([(root**2).sum(axis=1), *squares([root], steps - 1)], axis=0)
        totals = [variance + squares(start.doubt, steps) for start in starts]
    return [quantile * np.sqrt(require_finite(total)) * process.scaling.scale for total in totals]


def simulate(process: Process, start: Origin, rng: np.random.Generator) -> Floats:
    """(steps, q) one path with Gaussian shocks, in the user's units."""
    root = shock_root(process, process.covariance.diagonal() * process.scaling.varies)
    shocks = rng.standard_normal(start.drift.shape) @ root.T
    past = start.past + start.doubt @ rng.standard_normal(start.doubt.shape[-1])
    return process.scaling.restore(process.run(past, start.drift + shocks))


def shock_root(process: Process, variance: Floats) -> Floats:
    """A square root of the covariance with the correlations of Ω⁻¹ and these variances."""
    root = np.linalg.cholesky(process.covariance)
    root *= np.sqrt(variance / process.covariance.diagonal())[:, None]
    return root
