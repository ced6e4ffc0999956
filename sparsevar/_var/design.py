"""The VAR as a regression, and its estimate as a process.

Columns run ``[1 | free exog | series | penalised exog | responses]``, with the lags of one series
side by side, so that each is a group.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from sparsevar._regression.engine import estimate
from sparsevar._regression.groups import ColumnGroups, Prior
from sparsevar._regression.precision import rescale
from sparsevar._regression.result import Estimate
from sparsevar._regression.samples import N_FOLDS, Design, require_memory
from sparsevar._regression.settings import Tuning
from sparsevar._solvers.glasso import diagonal
from sparsevar._typing import Bools, Floats, Ints
from sparsevar._var.own_lags import allow_for_gaps, own_entries
from sparsevar._var.process import Process
from sparsevar._var.spec import Spec
from sparsevar._var.stack import Stack

LAG_DECAY = 0.5
"""In an adaptive fit, lag l is penalised ``l ** LAG_DECAY`` times as heavily as lag 1."""
_PERSISTENT = 0.6
"""Where the first own lag is larger in the average series, shrinking it to zero is not tried."""


@dataclass(frozen=True)
class LaggedRegression:
    """The regression of each row of a stack on the p rows before it."""

    stack: Stack
    spec: Spec
    p: int
    own: Floats | None = None
    """(q, p + 1) the series' own autoregressions, if B may be shrunk towards them."""
    detrended: bool = False
    """Whether moving levels were taken out, which presumes those."""

    @property
    def order(self) -> int:
        """The rows at the start of a replicate that are predictors only."""
        return max(self.p, self.spec.exog_lags)

    def design(self, rows: Ints) -> Design:
        """The regression of these rows."""
        q, d = len(self._y_unit), len(self._x_unit)
        require_memory(len(rows), d, q, d // self.p if self.spec.settings.penalty.grouped else d)
        return Design(self._take, rows, folds(self.stack.replicate(rows)), self.n_free, d, q)

    def estimate(
        self, n_threads: int, known: Tuning | None = None, rows: Ints | None = None
    ) -> Estimate:
        """Fit to all predictable rows, or to those given."""
        if rows is None:
            rows = self.stack.predictable(self.order)
        q, spec = len(self._y_unit), self.spec
        design = self.design(rows)
        n_penalised = int((~spec.free_exog).sum())
        sizes = np.repeat([self.p, spec.exog_lags + 1], [q, n_penalised])
        grouping = ColumnGroups(q, sizes, spec.settings.penalty)
        barred = None
        if spec.allowed is not None:
            barred = np.repeat(
                np.c_[~spec.allowed, np.zeros((q, n_penalised), bool)], sizes, axis=1
            )
        priors = [Prior(barred=barred)]
        if self.own is not None:
            own = self._own_prior(self.own, barred)
            persistent = np.nansum(self.own[:, 1]) > _PERSISTENT * self.stack.scaling.varies.sum()
            priors = [Prior(barred=barred, implausible=persistent or self.detrended), own]
            if spec.outclassed is not None and not priors[0].implausible:
                priors[spec.outclassed] = replace(priors[spec.outclassed], implausible=True)
            if spec.settings.adaptive and len(self.stack.gaps[0]):
                priors = [allow_for_gaps(prior, self.stack, self.p) for prior in priors]
        return estimate(design, grouping, priors, spec.settings, n_threads, known)

    def process(self, found: Estimate) -> Process:
        """The estimate on the standardized scale."""
        q, p, free = len(self._y_unit), self.p, self.spec.free_exog
        coef = diagonal(1 / self._y_unit) @ found.coef @ diagonal(self._x_unit)
        coef.sort_indices()
        free_coef = found.free_coef / self._y_unit[:, None]
        exog = np.zeros((q, len(free), self.spec.exog_lags + 1))
        exog[:, free] = free_coef[:, 1:].reshape(exog[:, free].shape)
        exog[:, ~free] = coef[:, q * p :].toarray().reshape(exog[:, ~free].shape)
        return Process(
            lags=tuple(coef[:, lag : q * p : p] for lag in range(p)),
            exog=np.ascontiguousarray(exog.transpose(2, 0, 1)),
            intercept=free_coef[:, 0].copy(),
            precision=rescale(found.precision, self._y_unit),
            error_variance=found.error_variance / self._y_unit**2,
            scaling=self.stack.scaling,
            exog_scaling=self.stack.exog_scaling,
        )

    def _own_prior(self, own: Floats, barred: Bools | None) -> Prior:
        k, i = own_entries(len(own), self.p)
        values = np.nan_to_num(own[:, 1:]).ravel() * self._y_unit[k] / self._x_unit[i]
        values *= self.stack.scaling.varies[k] & (True if barred is None else ~barred[k, i])
        centre = csr_array((values, (k, i)), (len(own), len(self._x_unit)))
        centre.eliminate_zeros()
        trusted = self.spec.settings.adaptive and self.n_free == 1
        return Prior(
            centre, own[:, 0] * self._y_unit if trusted else None, 2 * self.p, barred=barred
        )

    def _take(self, rows: Ints) -> Floats:
        stack, lags = self.stack, np.arange(self.p + 1)
        needed, where = np.unique(rows[:, None] - lags, return_inverse=True)
        z, where = stack.standardized(needed), where.reshape(len(rows), len(lags))
        blocks = [self._block((z[where[:, lag]] for lag in lags), len(rows))]
        first, width, free = self.n_free, self.spec.exog_lags + 1, self.spec.free_exog
        blocks[0][:, 0], q = 1.0, len(self._y_unit)
        for lag in range(width):
            x = stack.exog_scaling.standardize(stack.exog[rows - lag])
            blocks[0][:, 1 + lag : first : width] = x[:, free]
            blocks[0][:, first + q * self.p + lag : -q : width] = x[:, ~free]
        weights = np.ones(len(rows)) if stack.weights is None else stack.weights[rows]
        if stack.weights is not None:
            blocks[0] *= np.sqrt(weights)[:, None]
        if stack.gap_covariance is not None:
            blocks += [
                self._block(x.swapaxes(0, 1), len(x))
                for x in stack.gap_covariance.extra_rows(rows, weights, self.p)
            ]
        if stack.mean_std_error is not None:
            errors = stack.mean_errors(rows) * np.sqrt(weights)[:, None]
            blocks.append(self._block([errors] * len(lags), len(rows)))
        block = blocks[0] if len(blocks) == 1 else np.vstack(blocks)
        block[:, first:] *= np.concatenate([self._x_unit, self._y_unit])
        return block

    def _block(self, by_lag: Iterable[Floats], n: int) -> Floats:
        """n rows of the design from the series at lags 0 to p; the other columns are zero."""
        q, p, first = len(self._y_unit), self.p, self.n_free
        block = np.zeros((n, first + len(self._x_unit) + q))
        for lag, values in enumerate(by_lag):
            block[:, slice(first + lag - 1, first + q * p, p) if lag else slice(-q, None)] = values
        return block

    @cached_property
    def _y_unit(self) -> Floats:
        """What the design multiplies a standardized response by."""
        scale = self.stack.scaling.scale
        return np.ones_like(scale) if self.spec.settings.standardize else scale

    @cached_property
    def _x_unit(self) -> Floats:
        """The same for the penalised predictors. A smaller column bears a heavier penalty."""
        settings = self.spec.settings
        decay = np.arange(1.0, self.p + 1) ** (-LAG_DECAY if settings.adaptive else 0.0)
        exog = self.stack.exog_scaling.scale[~self.spec.free_exog]
        exog = np.repeat(
            np.ones_like(exog) if settings.standardize else exog, self.spec.exog_lags + 1
        )
        return np.concatenate([np.outer(self._y_unit, decay).ravel(), exog])

    @property
    def n_free(self) -> int:
        """The unpenalised columns: the intercept, and each lag of the free exog."""
        return 1 + int(self.spec.free_exog.sum()) * (self.spec.exog_lags + 1)


def many_alike(replicate: Ints) -> bool:
    """Whether there are enough replicates, none dominant, to be held out or resampled whole."""
    sizes = np.unique(replicate, return_counts=True)[1]
    return len(sizes) >= N_FOLDS and 3 * sizes.max() <= len(replicate)


def folds(replicate: Ints) -> Ints:
    """A fold for each row: whole replicates, or else the same stretch of time in each."""
    _, starts, member, sizes = np.unique(
        replicate, return_index=True, return_inverse=True, return_counts=True
    )
    if many_alike(replicate):
        by_length = np.argsort(np.argsort(-sizes, kind="stable"))
        return (by_length % N_FOLDS)[member]
    if sizes.max() == 1:
        return member
    return (np.arange(len(replicate)) - starts[member]) * N_FOLDS // sizes[member]
