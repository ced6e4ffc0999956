"""Forecasts and simulated paths, from the end of one replicate's history."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sparsevar._components.parts import Split
from sparsevar._components.spread import MEMORY
from sparsevar._data.panel import Panel, Replicate
from sparsevar._typing import Floats
from sparsevar._var.ends import conditioning_start
from sparsevar._var.fitting import Fit
from sparsevar._var.gaps import condition
from sparsevar._var.process import Process, require_finite


@dataclass(frozen=True)
class Origin:
    """What is known of the VAR where forecasts begin, on the standardized scale."""

    past: Floats
    """(at least order, q) the last rows, with each gap at its expected value."""
    doubt: Floats
    """(order, q, r) a square root of the covariance of the last rows' gaps."""
    drift: Floats
    """(steps, q) the intercept and exogenous part of the times to come."""

    @classmethod
    def of(cls, process: Process, values: Floats, exog: Floats, future_exog: Floats) -> Self:
        """Condition a ragged end on what is observed. Rows that are absent count as gaps."""
        order, absent = process.order, max(process.order - len(values), 0)
        first, usual = conditioning_start(values, order), process.exog_scaling.center
        z = np.vstack(
            [np.full((absent, process.q), np.nan), process.scaling.standardize(values[first:])]
        )
        exog = np.vstack(
            [np.tile(usual, (absent, 1)), np.where(np.isnan(exog), usual, exog)[first:]]
        )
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
        return cls(z, doubt, process.drift(np.vstack([exog[-order:], future_exog])))

    def draw(self, process: Process, rng: np.random.Generator) -> Floats:
        """(len(past) + steps, q) the past, and a path with Gaussian shocks."""
        root = shock_root(process, process.covariance.diagonal() * process.scaling.varies)
        shocks, past = rng.standard_normal(self.drift.shape) @ root.T, self.past.copy()
        past[-process.order :] += self.doubt @ rng.standard_normal(self.doubt.shape[-1])
        return np.vstack([past, process.run(past, self.drift + shocks)])


@dataclass(frozen=True)
class Prospect:
    """One replicate's future under a fit."""

    fit: Fit
    origin: Origin
    split: Split | None
    errors: Floats
    """The last one-step errors, in their standard deviations; NaN where they are unknown."""
    mean: Floats
    """(2, q) the replicate's offset from the common mean, and its variance."""

    @classmethod
    def of(cls, fit: Fit, panel: Panel, part: Replicate, future_exog: Floats, mean: Floats) -> Self:
        """``part.exog`` is NaN where it was not given."""
        process, split = fit.process, None
        if fit.components is not None:
            split = fit.components.split(part, panel, future_exog)
            part = replace(part, values=split.remainder[: len(part)]).rows(fit.lost)
        part = replace(part, values=part.values - mean[0])
        last = part.rows(-MEMORY - process.order)
        errors: Floats = np.empty((0, process.q))
        if fit.spread is not None and len(last) > process.order:
            errors = process.scaled_residuals(process.scaling.standardize(last.values), last.exog)
            errors[last.depth[process.order :] < process.order] = np.nan
        today = part.rows(len(part) - 1 - part.depth[-1]) if len(part) else part
        return cls(
            fit, Origin.of(process, today.values, today.exog, future_exog), split, errors, mean
        )

    def forecast(self) -> Floats:
        """(steps, q) medians, in the user's units."""
        past = self.origin.past
        return self._restore(np.vstack([past, self.fit.process.run(past, self.origin.drift)]))

    def simulate(self, rng: np.random.Generator) -> Floats:
        """(steps, q) one random path, in the user's units."""
        return self._restore(self.origin.draw(self.fit.process, rng))

    def _restore(self, path: Floats) -> Floats:
        scaling = self.fit.process.scaling
        if self.split is None:
            return scaling.restore(path[-len(self.origin.drift) :]) + self.mean[0]
        n = len(self.split.unseen)
        path = np.vstack([np.zeros((max(n - len(path), 0), path.shape[1])), path[-n:]])
        return require_finite(self.split.restore(scaling.restore(path) + self.mean[0]))


def shock_root(process: Process, variance: Floats) -> Floats:
    """A square root of the covariance with the correlations of Ω⁻¹ and these variances."""
    root = np.linalg.cholesky(process.covariance)
    root *= np.sqrt(variance / process.covariance.diagonal())[:, None]
    return root
