"""A VAR process, apart from how it was estimated. All of it is on the standardized scale."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, repeat
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sparsevar._scaling import Scaling
from sparsevar._solvers.glasso import invert
from sparsevar._typing import Floats

CLEARLY_EXPLOSIVE = 1.01
"""A smaller growth a step may be that of a unit root, as power iteration measures it."""
_POWER_STEPS = 300


@dataclass(frozen=True)
class Process:
    """``z_t = intercept + Σ_l lags[l] z_{t−l−1} + Σ_l exog[l] x_{t−l} + e_t``."""

    lags: tuple[csr_array, ...]
    """p matrices (q, q)."""
    exog: Floats
    """(exog_lags + 1, q, m)."""
    intercept: Floats
    precision: csr_array
    error_variance: Floats
    """(q,) of one-step errors on new data, which exceeds that of the residuals."""
    scaling: Scaling
    exog_scaling: Scaling

    @property
    def p(self) -> int:
        """The lag order."""
        return len(self.lags)

    @property
    def q(self) -> int:
        """The number of series."""
        return len(self.intercept)

    @property
    def order(self) -> int:
        """The rows that must precede a prediction."""
        return max(self.p, len(self.exog) - 1)

    @cached_property
    def covariance(self) -> Floats:
        """The shocks' covariance Ω⁻¹, (q, q)."""
        return invert(self.precision)

    @cached_property
    def cholesky(self) -> Floats:
        """The lower triangular root of the covariance."""
        return np.linalg.cholesky(self.covariance)

    @cached_property
    def growth(self) -> float:
        """The spectral radius by power iteration, which is cheap at any size."""
        past, logs = np.random.default_rng(0).standard_normal((self.p, self.q)), []
        for _ in range(_POWER_STEPS // self.p + 2):
            past = np.array(list(islice(self.evolve(past), self.p)))
            if not (size := np.linalg.norm(past)) > 0:
                return 0.0
            past /= size
            logs.append(np.log(size))
        return float(np.exp(np.mean(logs[len(logs) // 2 :]) / self.p))

    def drift(self, exog: Floats) -> Floats:
        """The intercept and exogenous part for all rows of raw ``exog`` but the first ``order``."""
        x, start = self.exog_scaling.standardize(exog), self.order
        terms = (x[start - lag : len(x) - lag] @ coef.T for lag, coef in enumerate(self.exog))
        return np.asarray(self.intercept + sum(terms))

    def residuals(self, z: Floats, exog: Floats) -> Floats:
        """One-step errors for all rows but the first ``order``."""
        errors = z[self.order :] - self.drift(exog)
        for lag, matrix in enumerate(self.lags, 1):
            errors -= (matrix @ z[self.order - lag : len(z) - lag].T).T
        return errors

    def scaled_residuals(self, z: Floats, exog: Floats) -> Floats:
        """One-step errors over their standard deviations; NaN where a value is missing."""
        variance = np.where(self.error_variance > 0, self.error_variance, 1)
        return self.residuals(z, exog) / np.sqrt(variance)

    def evolve(self, past: Iterable[Floats], inputs: Iterable[Floats] = ()) -> Iterator[Floats]:
        """The states that follow ``past``, without end, with one of ``inputs`` added to each.

        States are (q,) or (q, r), oldest first. Inputs count as zero once they run out.
        """
        recent = deque(past, maxlen=self.p)
        for added in chain(inputs, repeat(0.0)):
            state: Any = added
            for matrix, earlier in zip(self.lags, reversed(recent), strict=False):
                state = state + matrix @ earlier
            recent.append(state)
            yield state

    def run(self, past: Floats, inputs: Floats) -> Floats:
        """The states that follow ``past``, one for each of ``inputs``."""
        path = np.empty_like(inputs)
        with np.errstate(over="ignore", invalid="ignore"):
            for t, state in zip(range(len(inputs)), self.evolve(past, inputs), strict=False):
                path[t] = state
        return require_finite(path)

    def coefficients(self) -> tuple[Floats, Floats, Floats]:
        """The lag matrices (p, q, q), exogenous matrices and intercept in the user's units."""
        of_y, of_x = self.scaling, self.exog_scaling
        lags = np.zeros((self.p, self.q, self.q))
        for dense, matrix in zip(lags, self.lags, strict=True):
            entries = matrix.tocoo()
            ratio = of_y.scale[entries.row] / of_y.scale[entries.col]
            dense[entries.row, entries.col] = entries.data * ratio
        exog = self.exog * of_y.scale[:, None] / of_x.scale
        means = (lags @ of_y.center).sum(axis=0) + (exog @ of_x.center).sum(axis=0)
        return lags, exog, of_y.restore(self.intercept) - means


def require_finite(values: Floats) -> Floats:
    """Refuse results that overflowed."""
    if not np.isfinite(values).all():
        raise ValueError("The fit is explosive and overflows this far ahead. Ask for fewer steps.")
    return values
