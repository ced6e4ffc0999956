"""Granger-causality tests that stay valid with many series.

A pair is tested by least squares, controlling for the series that predict the target and for those
that resemble the source, with one more lag of a source that may have a unit root
(post-double-selection; Hecq, Margaritella and Smeekes, 2023). With few series, all are controls.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from sparsevar._networks.effects import single_effects
from sparsevar._networks.sample import Sample, permitted
from sparsevar._runtime import memory
from sparsevar._typing import Bools, Floats, Ints
from sparsevar._var.design import LaggedRegression

_LEAST_FREEDOM = 10
"""The fewest residual degrees of freedom that make a test."""
_ROWS_PER_CONTROL = 10
"""With this many rows for each lag of each series, nothing need be selected."""
_CONTROL_PROBABILITY = 0.3
"""A series this likely to matter is a control. A needless one costs less than a missing one."""
_STATIONARY = 4.0
"""A Dickey-Fuller statistic below minus this rules a unit root out, even among many series."""
_CELLS_PER_BATCH = 1 << 22


@dataclass(frozen=True)
class Tests:
    """A task that gives the F statistics and p-values (2, q) of all sources for one target."""

    rows: Floats
    """Lags 1 to p + 1 of each series, then the q responses, then the free columns. Gaps are NaN."""
    p: int
    target_controls: Bools
    """(target, control) the series that predict each target."""
    source_controls: Bools
    """(source, control) the series that resemble each source."""
    persistent: Bools
    """(q,) the series that may have a unit root."""
    gram: Floats
    """The cross products of ``rows``, with zero in the gaps."""
    mean_correction: Floats | None
    """What estimating the replicates' means takes out of the cross products, per row."""

    @classmethod
    def prepare(cls, regression: LaggedRegression) -> Self:
        """Choose the controls and form the cross products, for a :func:`plain` regression."""
        stack, p = regression.stack, regression.p
        at = stack.predictable(regression.order)
        needed = regression.n_free + 2 * p + 1 + _LEAST_FREEDOM
        if len(at) < needed:
            raise ValueError(
                f"Too few rows for a test: with {p} lags it needs {needed} that have a full past, "
                f"and the data have {len(at)}. Lower p, add replicates, or use rank_edges."
            )
        cells = len(at) * stack.q * (p + 2)
        memory.require(24 * cells, "Testing every pair", "Use fewer rows or series.")
        sample = Sample.from_rows(regression, at)
        target_controls, source_controls = _select_controls(regression, sample, len(at))
        root_weights = np.sqrt(regression.weights[at])[:, None]
        rows = _rows_with_extra_lag(regression, at) * root_weights
        observed = np.nan_to_num(rows)

        correction = None
        if stack.mean_std_error is not None:
            errors = stack.mean_errors(at) * root_weights / np.sqrt(len(at))
            free = np.zeros((len(at), regression.n_free))
            errors = np.column_stack([np.repeat(errors, p + 1, axis=1), errors, free])
            correction = errors.T @ errors
        persistent = _may_have_unit_root(sample)
        gram = observed.T @ observed
        return cls(rows, p, target_controls, source_controls, persistent, gram, correction)

    def __call__(self, target: int, n_threads: int) -> Floats:
        columns, used = self._regressions(target)
        size = max(_CELLS_PER_BATCH // (columns.shape[1] * len(self.rows)), 1)
        batches = [slice(start, start + size) for start in range(0, len(columns), size)]
        return np.hstack([self._test(columns[batch], used[batch]) for batch in batches])

    def _regressions(self, target: int) -> tuple[Ints, Bools]:
        """The columns (q, m) of each source's regression, and which of them are not padding.

        The tested lags come last but for the response, so that one factorisation gives the fits
        with and without them.
        """
        q, p = len(self.persistent), self.p
        series = np.arange(q)
        is_control = self.source_controls | self.target_controls[target] | (series == target)
        np.fill_diagonal(is_control, False)
        controls = np.argsort(~is_control, axis=1, kind="stable")[:, : is_control.sum(axis=1).max()]

        free = np.tile(np.arange(q * (p + 2), self.rows.shape[1]), (q, 1))
        control_lags = (controls[..., None] * (p + 1) + np.arange(p)).reshape(q, -1)
        source_lags = series[:, None] * (p + 1) + np.arange(p)
        extra_lag = series * (p + 1) + p
        response = np.full(q, q * (p + 1) + target)
        columns = np.column_stack([free, control_lags, extra_lag, source_lags, response])

        real_controls = np.repeat(np.take_along_axis(is_control, controls, axis=1), p, axis=1)
        used = [
            np.ones(free.shape, bool),
            real_controls,
            self.persistent,
            np.ones((q, p + 1), bool),
        ]
        return columns, np.column_stack(used)

    def _test(self, columns: Ints, used: Bools) -> Floats:
        """F statistics and p-values (2, m) of m regressions laid out by :meth:`_regressions`."""
        gram, n = self._complete_cases(columns, used)
        ridge = 1e-10 * self.gram.diagonal()[columns] + 1e-10 + ~used
        root = np.linalg.cholesky(gram + ridge[:, None] * np.eye(used.shape[1]))
        # The response's row holds what each column explains of it in turn, and last what is left.
        explained = root[:, -1, -1 - self.p : -1] ** 2
        unexplained = np.maximum(root[:, -1, -1] ** 2, 1e-8 * gram[:, -1, -1])
        freedom = np.maximum(n - used.sum(axis=1) + 1, 1)
        statistic = explained.mean(axis=1) / (unexplained / freedom)
        statistic[freedom < _LEAST_FREEDOM] = np.nan
        return np.array([statistic, fdtrc(self.p, freedom, statistic)])

    def _complete_cases(self, columns: Ints, used: Bools) -> tuple[Floats, Ints]:
        """Each regression's cross products over the rows where it has no gap, and their count."""
        pairs = columns[:, :, None], columns[:, None]
        gram = self.gram[pairs]
        n = np.full(len(columns), len(self.rows))
        gappy = np.flatnonzero(np.isnan(self.rows[:, np.unique(columns[used])]).any(axis=1))
        if len(gappy):
            values = self.rows[gappy].T[columns]
            incomplete = np.asarray((np.isnan(values) & used[..., None]).any(axis=1))
            values = np.nan_to_num(values) * incomplete[:, None]
            gram = gram - values @ values.swapaxes(1, 2)
            n = n - incomplete.sum(axis=1)
        if self.mean_correction is not None:
            gram = gram + self.mean_correction[pairs] * n[:, None, None]
        return gram * used[:, None] * used[..., None], n


def _select_controls(regression: LaggedRegression, sample: Sample, n: int) -> tuple[Bools, Bools]:
    """The series (q, q) that predict each target, and those that predict each source's lags."""
    allowed, p = permitted(regression), regression.p
    q = len(allowed)
    if n >= _ROWS_PER_CONTROL * q * p:
        return allowed, np.ones((q, q), bool)
    on_target = single_effects(sample.X, sample.Y, sample.n, allowed, own=np.ones(q, bool))
    varying = np.tile(regression.stack.scaling.varies, (q, 1))
    source_controls = np.zeros((q, q), bool)
    for lag in {0, p - 1}:
        on_source = single_effects(sample.X, sample.X[..., lag], sample.n, varying)
        source_controls |= on_source.probability > _CONTROL_PROBABILITY
    return allowed & (on_target.probability > _CONTROL_PROBABILITY), source_controls


def _rows_with_extra_lag(regression: LaggedRegression, at: Ints) -> Floats:
    """The unweighted :attr:`Tests.rows` for the stack's rows ``at``."""
    stack, spec, p = regression.stack, regression.spec, regression.p
    z = stack.scaling.standardize(stack.values)
    lags = np.stack([z[at - lag] for lag in range(1, p + 2)], axis=2)
    lags[stack.depth[at] <= p, :, p] = np.nan
    exog = stack.exog_scaling.standardize(stack.exog)[:, spec.free_exog]
    free = [exog[at - lag] for lag in range(spec.exog_lags + 1)]
    return np.column_stack([lags.reshape(len(at), -1), z[at], np.ones(len(at)), *free])


def tabulate(found: list[Floats], names: pd.Index, allowed: Bools) -> pd.DataFrame:
    """Every ordered pair that may be an edge, with the q-values of Benjamini and Hochberg."""
    from scipy.stats import false_discovery_control

    source, target = np.nonzero(allowed.T & ~np.eye(len(names), dtype=bool))
    statistic, p_value = np.array(found)[target, :, source].T
    tested = ~np.isnan(p_value)
    if len(tested) and not tested.any():
        raise ValueError(
            "Too few rows for a test: no pair has enough complete ones beside its controls. "
            "Lower p, add replicates, or use rank_edges."
        )
    names = names.to_flat_index()
    q_value = p_value.copy()
    q_value[tested] = false_discovery_control(p_value[tested])
    columns = {"statistic": statistic, "p_value": p_value, "q_value": q_value}
    table = pd.DataFrame({"source": names[source], "target": names[target], **columns})
    return table.sort_values(["p_value", "statistic"], ascending=[True, False], ignore_index=True)


def _may_have_unit_root(sample: Sample) -> Bools:
    """Whose own lags do not clearly sum to less than one, (q,)."""
    X = sample.X.transpose(1, 0, 2)
    Y = sample.Y.T[..., None]
    inverse = np.linalg.pinv(X.swapaxes(1, 2) @ X, hermitian=True)
    coef = inverse @ X.swapaxes(1, 2) @ Y
    error_variance = ((Y - X @ coef) ** 2).sum(axis=(1, 2)) / sample.n
    std_error = np.sqrt(np.abs(error_variance * inverse.sum(axis=(1, 2))))
    return 1 - coef.sum(axis=(1, 2)) < _STATIONARY * std_error
