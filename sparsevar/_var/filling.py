"""The E step for missing values, and the process from which it starts."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from sparsevar._scaling import chunks
from sparsevar._solvers.glasso import diagonal
from sparsevar._typing import Floats, Ints
from sparsevar._var.gap_covariance import Exact, Sampled
from sparsevar._var.gaps import condition
from sparsevar._var.process import Process
from sparsevar._var.stack import Stack

_DRAWS = 4


def separate_autoregressions(stack: Stack) -> Process:
    """A first process, from each series' pairs of successive observed values.

    A series that is seen every k-th row has the k-th root of those pairs' correlation. Starting it
    at zero would leave EM at a saddle.
    """
    q, replicate = stack.values.shape[1], np.cumsum(stack.depth == 0)
    slope, variance = np.zeros(q), np.ones(q)
    for j in np.flatnonzero(stack.scaling.varies):
        z = (stack.values[:, j] - stack.scaling.center[j]) / stack.scaling.scale[j]
        seen = np.flatnonzero(~np.isnan(z))
        distance = np.where(np.diff(replicate[seen]) == 0, np.diff(seen), 0)
        counts = np.bincount(distance, minlength=2)[1:]
        if (count := counts.max()) > 2:
            k = counts.argmax() + 1
            past, present = z[seen[:-1][distance == k]], z[seen[1:][distance == k]]
            rho = 2 * past @ present / (past @ past + present @ present + 1e-12)
            slope[j] = np.sign(rho) * abs(rho) ** (1 / k)
            # One more, typical, error keeps a series with few pairs from looking certain.
            error = (((present - rho * past) ** 2).sum() + 1 - rho**2) / (count + 1)
            variance[j] = error / (slope[j] ** (2 * np.arange(k))).sum() + 1e-10
    no_exog = np.zeros((1, q, stack.exog.shape[1]))
    scalings = stack.scaling, stack.exog_scaling
    return Process(
        (diagonal(slope),), no_exog, np.zeros(q), diagonal(1 / variance), variance, *scalings
    )


def fill(stack: Stack, process: Process, *, exact: bool = False) -> Stack:
    """The stack with its gaps' distribution under this process.

    An ``exact`` covariance serves only designs with the process's own number of lags.
    """
    bare = replace(stack, fill=None, gap_covariance=None)
    rows, series = stack.gaps
    if not exact:  # Gaps take their random numbers in an order that ignores that of the columns.
        shape = sum(
            np.nansum(np.abs(stack.scaling.standardize(x)), axis=0) for x in chunks(stack.values)
        )
        order = np.lexsort((np.asarray(shape)[series], rows))
        rows, series = rows[order], series[order]
    rows, series = (x[stack.scaling.varies[series]] for x in (rows, series))
    if not len(rows):
        return bare
    predictable = stack.predictable(process.order)
    posterior = condition(
        process, rows, series, predictable, partial(one_step_errors, bare, process)
    )

    def spread(values: Floats) -> csr_array:
        return csr_array((values, (rows, series)), stack.values.shape)

    gap_covariance: Exact | Sampled
    if exact:
        gap_covariance = Exact(rows, series, posterior.band(), process.q)
    else:
        noise = np.random.default_rng(0).choice([-1.0, 1.0], (len(rows), _DRAWS)) / np.sqrt(_DRAWS)
        gap_covariance = Sampled(rows, tuple(map(spread, posterior.colour(noise).T)))
    return replace(stack, fill=spread(posterior.mean), gap_covariance=gap_covariance)


def one_step_errors(stack: Stack, process: Process, rows: Ints) -> Floats:
    """The standardized errors of some predictable rows."""
    needed = np.unique(rows[:, None] - np.arange(process.order + 1))
    errors = process.residuals(stack.standardized(needed), stack.exog[needed])
    return errors[np.searchsorted(needed, rows) - process.order]
