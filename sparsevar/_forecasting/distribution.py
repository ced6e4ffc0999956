"""The future of one replicate: its medians, and how it deviates from them.

On the standardized scale of the series, or of their logs, the deviations are linear in white
noise: first that of the history's last gaps, then that of each step's shocks.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Self

import numpy as np

from sparsevar._components.volatility import MEMORY
from sparsevar._data.panel import Future, Panel, Replicate
from sparsevar._forecasting.history import FilledHistory, first_relevant_row, known_exog
from sparsevar._typing import Bools, Floats
from sparsevar._var.fit import Fit
from sparsevar._var.process import Process, require_finite


@dataclass(frozen=True)
class PredictiveDistribution:
    """One replicate's future under a fit."""

    fit: Fit
    median: Floats
    """(steps, q) in the user's units."""
    state_root: Floats
    """(at least order, q, r) a square root of the covariance of the last remainders."""
    errors: Floats
    """The last one-step errors, in their standard deviations; NaN where they are unknown."""
    mean_variance: Floats
    """(q,) of the replicate's own mean."""
    known: Bools | None = None
    """(steps, q) the cells that a scenario gives."""
    fixed: Floats | None = None
    """(noise, k) orthonormal directions of the noise that a scenario has settled."""

    @classmethod
    def from_history(
        cls, fit: Fit, panel: Panel, part: Replicate, future: Future, mean: Floats
    ) -> Self:
        """``part.exog`` is NaN where it was not given; ``mean`` is an offset and its variance."""
        process, order, found = fit.process, fit.process.order, fit.components
        past = FilledHistory.condition(fit, panel, part, mean[0], first_relevant_row(fit, part))
        split = None if found is None else found.decompose(past.part, panel, future)
        values = past.part.values if split is None else split.remainder[: len(part)]
        all_exog = np.vstack([part.exog, future.exog]) if split is None else split.exog
        past_exog, future_exog = np.split(all_exog, [len(part)])
        recent = slice(max(len(part) - MEMORY - order, fit.lost), len(part))
        z = process.scaling.standardize(values[recent] - mean[0])

        # The rows that the day lacks are as unknown as any without a past.
        today, state_root = min(part.depth[-1] + 1, len(z)), past.state_root()
        present = slice(len(z) - min(today, order), None)
        absent = ((max(order - today, 0), 0), (0, 0))
        exog = np.pad(past_exog[recent][present].astype(float), absent, constant_values=np.nan)
        drift = process.drift(np.vstack([known_exog(fit, exog), future_exog]))
        path = process.scaling.restore(process.run(np.pad(z[present], absent), drift)) + mean[0]
        if today < order:
            state_root = _after_absent(state_root[len(state_root) - today :], order - today)

        errors: Floats = np.empty((0, process.q))
        if fit.shock_model is not None and len(z) > order:
            z[np.isnan(part.values[recent])] = np.nan
            errors = process.scaled_residuals(z, past_exog[recent])
            errors[part.depth[recent][order:] < order] = np.nan
        median = path if split is None else require_finite(split.restore(path))
        return cls(fit, median, state_root, errors, mean[1])

    def deviations(self, noise: Floats) -> Iterator[Floats]:
        """(q, k) for each step, from noise (n, k) that is zero past its n rows."""
        r, q, root = self.state_root.shape[-1], self.fit.process.q, shock_root(self.fit.process)
        shocks = (root @ noise[i : i + q] for i in range(r, len(noise), q))
        states = propagate(self.fit, self.state_root @ noise[:r], shocks)
        return islice(states, len(self.state_root), len(self.state_root) + len(self.median))

    def simulate(self, rng: np.random.Generator, paths: int) -> Floats:
        """(paths, steps, q) in the user's units, with Gaussian shocks."""
        shocks = rng.standard_normal((paths, self.median.size))
        noise = np.hstack(
            [rng.standard_normal((paths, self.state_root.shape[-1])), shocks]
        ).T.copy()
        if self.fixed is not None:
            early = noise[: len(self.fixed)]
            early -= self.fixed @ (self.fixed.T @ early)
        with np.errstate(over="ignore", invalid="ignore"):
            deviations = np.array(list(self.deviations(noise))).transpose(2, 0, 1)
        if self.known is not None:
            deviations[:, self.known] = 0.0
        return require_finite(self.fit.moved(self.median, deviations))


def propagate(
    fit: Fit, start: list[Floats] | Floats, shocks: Iterable[Floats] = ()
) -> Iterator[Floats]:
    """The series' deviations (q, k) without end, from remainders ``start`` and later shocks."""
    remainders = chain(start, fit.process.evolve(start, shocks))
    return remainders if fit.components is None else fit.components.to_series(remainders)


def shock_root(process: Process, variance: Floats | None = None) -> Floats:
    """A square root of Ω⁻¹, or of the covariance with its correlations and these variances."""
    share = process.scaling.varies if variance is None else variance / process.covariance.diagonal()
    return np.asarray(process.cholesky * np.sqrt(share, dtype=float)[:, None])


def _after_absent(state_root: Floats, n: int) -> Floats:
    _, q, r = state_root.shape
    longer = np.pad(state_root, ((n, 0), (0, 0), (0, n * q)))
    longer[:n, :, r:] = np.eye(n * q).reshape(n, q, -1)
    return longer
