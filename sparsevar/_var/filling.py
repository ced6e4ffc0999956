"""The E step for missing values.

Filling gaps with expected values alone would make them look perfectly predictable, and so overstate
B and Ω. The second moments therefore also get the gaps' posterior covariance, as the outer products
of a few seeded draws (Monte Carlo EM).
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from sparsevar._scaling import chunks
from sparsevar._solvers.glasso import diagonal
from sparsevar._typing import Floats, Ints
from sparsevar._var.gaps import condition
from sparsevar._var.process import Process
from sparsevar._var.stack import Stack

_DRAWS = 4


def separate_autoregressions(stack: Stack) -> Process:
    """A first process, from each series' observed pairs of neighbours."""
    rows, q = stack.predictable(1)[0], stack.values.shape[1]
    sums = np.zeros((4, q))
    for part in np.array_split(rows, 1 + stack.values.size // 2**20):
        past, present = (stack.scaling.standardize(stack.values[at]) for at in (part - 1, part))
        seen = ~np.isnan(past + present)
        terms = seen, past**2, past * present, present**2
        sums += [term.sum(axis=0, where=seen) for term in terms]
    count, past, cross, present = sums
    slope = 2 * cross / (past + present + 1e-12) * (count > 2)
    # One more, typical, error keeps a series with few pairs from looking certain.
    variance = (present - 2 * slope * cross + slope**2 * past + 1 - slope**2) / (count + 1) + 1e-10
    no_exog = np.zeros((1, q, stack.exog.shape[1]))
    scalings = stack.scaling, stack.exog_scaling
    return Process(
        (diagonal(slope),), no_exog, np.zeros(q), diagonal(1 / variance), variance, *scalings
    )


def fill(stack: Stack, process: Process) -> Stack:
    """The stack with its gaps' means and draws under this process."""
    bare = replace(stack, fill=None, draws=())
    rows, series = stack.gaps
    # Gaps take their random numbers in an order that does not depend on the order of the columns.
    shape = sum(
        np.nansum(np.abs(stack.scaling.standardize(x)), axis=0) for x in chunks(stack.values)
    )
    order = np.lexsort((np.asarray(shape)[series], rows))
    rows, series = rows[order], series[order]
    predictable, _ = stack.predictable(process.order)
    posterior = condition(
        process, rows, series, predictable, partial(one_step_errors, bare, process)
    )
    noise = np.random.default_rng(0).choice([-1.0, 1.0], (len(rows), _DRAWS)) / np.sqrt(_DRAWS)

    def spread(values: Floats) -> csr_array:
        return csr_array(
            (values * stack.scaling.varies[series], (rows, series)), stack.values.shape
        )

    draws = tuple(map(spread, posterior.colour(noise).T))
    return replace(stack, fill=spread(posterior.mean), draws=draws)


def largest_change(before: Stack, after: Stack) -> float:
    """The root-mean-square difference between two fills, over the series where it is largest."""
    rows = np.unique(after.gaps[0])
    squares = ((after.standardized(rows) - before.standardized(rows)) ** 2).sum(axis=0)
    return float(np.sqrt(squares.max() / len(after.values)))


def one_step_errors(stack: Stack, process: Process, rows: Ints) -> Floats:
    """The standardized errors of some predictable rows."""
    needed = np.unique(rows[:, None] - np.arange(process.order + 1))
    errors = process.residuals(stack.standardized(needed), stack.exog[needed])
    return errors[np.searchsorted(needed, rows) - process.order]
