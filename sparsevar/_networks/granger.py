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

LEAST_FREEDOM = 10
"""The fewest residual degrees of freedom that make a test."""
_ROWS_PER_CONTROL = 10
"""With this many rows for each lag of each series, nothing need be selected."""
_LIKELY = 0.3
_STATIONARY = 4.0
"""A Dickey-Fuller statistic below minus this rules a unit root out."""
_CELLS_PER_BATCH = 1 << 22


@dataclass(frozen=True)
class Tests:
    """A task: F statistics and p-values (2, q) for the sources of one target."""

    rows: Floats
    """Columns (q, p + 1) of lags, then the q responses, then the free ones. Gaps are NaN."""
    p: int
    of_target: Bools
    of_source: Bools
    """(q, q) each series' controls, in either role."""
    persistent: Bools
    gram: Floats
    """Of the rows, with zero in the gaps."""
    bias: Floats | None
    """What estimated replicate means take out of that, per row."""

    @classmethod
    def prepare(cls, lagged: LaggedRegression) -> Self:
        """From a plain design."""
        stack, p, allowed = lagged.stack, lagged.p, permitted(lagged)
        at, q = stack.predictable(lagged.order)[0], len(allowed)
        if len(at) < (needed := lagged.n_free + 2 * p + 1 + LEAST_FREEDOM):
            raise ValueError(
                f"Too few rows for a test: with {p} lags it needs {needed} that have a full past, "
                f"and the data have {len(at)}. Lower p, add replicates, or use rank_edges."
            )
        memory.require(
            24 * len(at) * q * (p + 2), "Testing every pair", "Use fewer rows or series."
        )
        sample = Sample.from_rows(lagged, at)
        of_target = of_source = np.ones((q, q), bool)
        if len(at) < _ROWS_PER_CONTROL * q * p:
            found = single_effects(sample.X, sample.Y, sample.n, allowed, own=np.ones(q, bool))
            of_target, varying = found.probability > _LIKELY, np.tile(stack.scaling.varies, (q, 1))
            alike = (
                single_effects(sample.X, sample.X[..., lag], sample.n, varying)
                for lag in {0, p - 1}
            )
            of_source = np.any([x.probability > _LIKELY for x in alike], axis=0)

        z = stack.scaling.standardize(stack.values)
        lags = np.stack([z[at - lag] for lag in range(1, p + 2)], axis=2)
        lags[~np.isin(at, stack.predictable(max(p + 1, lagged.order))[0]), :, p] = np.nan
        exog = [
            stack.exog_scaling.standardize(stack.exog[at - lag])
            for lag in range(lagged.spec.exog_lags + 1)
        ]
        rows = np.column_stack(
            [
                lags.reshape(len(at), -1),
                z[at],
                np.ones(len(at)),
                *(x[:, lagged.spec.free_exog] for x in exog),
            ]
        )
        weights = np.ones(len(at)) if stack.weights is None else stack.weights[at]
        rows *= np.sqrt(weights)[:, None]
        bias = None
        if stack.mean_std_error is not None:
            shifts = stack.mean_errors(at) * np.sqrt(weights / len(at))[:, None]
            shifts = np.column_stack(
                [np.repeat(shifts, p + 1, axis=1), shifts, np.zeros((len(at), lagged.n_free))]
            )
            bias = shifts.T @ shifts
        known = np.nan_to_num(rows)
        return cls(
            rows, p, of_target & allowed, of_source, _may_wander(sample), known.T @ known, bias
        )

    def __call__(self, target: int, n_threads: int) -> Floats:
        q, p = len(self.persistent), self.p
        controls = self.of_source | self.of_target[target] | (np.arange(q) == target)
        controls[np.arange(q), np.arange(q)] = False
        chosen = np.argsort(~controls, axis=1, kind="stable")[:, : controls.sum(axis=1).max()]
        own, free = np.arange(q)[:, None] * (p + 1), np.arange(q * (p + 2), self.rows.shape[1])
        of_controls = (chosen[..., None] * (p + 1) + np.arange(p)).reshape(q, -1)
        # The tested lags come last but for the response, so that one factorisation gives both fits.
        columns = np.c_[
            np.tile(free, (q, 1)),
            of_controls,
            own + p,
            own + np.arange(p),
            np.full(q, q * (p + 1) + target),
        ]
        active = np.repeat(np.take_along_axis(controls, chosen, axis=1), p, axis=1)
        used = np.c_[
            np.ones((q, len(free)), bool), active, self.persistent, np.ones((q, p + 1), bool)
        ]
        step = max(_CELLS_PER_BATCH // (columns.shape[1] * len(self.rows)), 1)
        return np.hstack(
            [self._test(columns[j : j + step], used[j : j + step]) for j in range(0, q, step)]
        )

    def _test(self, columns: Ints, used: Bools) -> Floats:
        """Each on the rows where all its columns are observed."""
        pairs = columns[:, :, None], columns[:, None]
        gram, n = self.gram[pairs], np.full(len(columns), len(self.rows))
        gappy = np.flatnonzero(np.isnan(self.rows[:, np.unique(columns[used])]).any(axis=1))
        if len(gappy):
            values = self.rows[gappy].T[columns]
            spoilt = np.asarray((np.isnan(values) & used[..., None]).any(axis=1))
            values = np.nan_to_num(values) * spoilt[:, None]
            gram, n = gram - values @ values.swapaxes(1, 2), n - spoilt.sum(axis=1)
        if self.bias is not None:
            gram = gram + self.bias[pairs] * n[:, None, None]
        gram = gram * used[:, None] * used[..., None]
        ridge = 1e-10 * self.gram.diagonal()[columns] + 1e-10 + ~used
        last = np.linalg.cholesky(gram + ridge[:, None] * np.eye(used.shape[1]))[:, -1] ** 2
        freedom = n - used.sum(axis=1) + 1
        left = np.maximum(last[:, -1], 1e-8 * gram[:, -1, -1]) / np.maximum(freedom, 1)
        statistic = np.where(
            freedom >= LEAST_FREEDOM, last[:, -1 - self.p : -1].mean(axis=1) / left, np.nan
        )
        return np.array([statistic, fdtrc(self.p, np.maximum(freedom, 1), statistic)])


def tabulate(found: list[Floats], names: pd.Index, allowed: Bools) -> pd.DataFrame:
    """Every ordered pair that may be an edge, with the q-values of Benjamini and Hochberg."""
    from scipy.stats import false_discovery_control

    source, target = np.nonzero(allowed.T & ~np.eye(len(names), dtype=bool))
    statistic, p_value = np.array(found)[target, :, source].T
    tested, q_value, names = ~np.isnan(p_value), p_value.copy(), names.to_flat_index()
    if len(tested) and not tested.any():
        raise ValueError(
            "Too few rows for a test: no pair has enough complete ones beside its controls. "
            "Lower p, add replicates, or use rank_edges."
        )
    q_value[tested] = false_discovery_control(p_value[tested])
    columns = {"statistic": statistic, "p_value": p_value, "q_value": q_value}
    table = pd.DataFrame({"source": names[source], "target": names[target], **columns})
    return table.sort_values(["p_value", "statistic"], ascending=[True, False], ignore_index=True)


def _may_wander(sample: Sample) -> Bools:
    """Whose own lags do not clearly sum to less than one."""
    X, Y = sample.X.transpose(1, 0, 2), sample.Y.T[..., None]
    inverse = np.linalg.pinv(X.swapaxes(1, 2) @ X, hermitian=True)
    coef = inverse @ X.swapaxes(1, 2) @ Y
    variance = ((Y - X @ coef) ** 2).sum(axis=(1, 2)) / sample.n * inverse.sum(axis=(1, 2))
    return np.asarray(1 - coef.sum(axis=(1, 2)) < _STATIONARY * np.sqrt(np.abs(variance)))
