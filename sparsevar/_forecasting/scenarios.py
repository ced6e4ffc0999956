"""A distribution, given some of its values.

Each given value is one linear condition on the distribution's noise, so the Gaussian only loses k
directions. Counting the free cells as gaps gives the same answer, at a cost of q³ a step.
"""

from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.linalg import qr, solve_triangular

from sparsevar._forecasting.distribution import PredictiveDistribution, propagate, shock_root
from sparsevar._runtime import memory
from sparsevar._typing import Floats, Ints
from sparsevar._var.process import require_finite


def given(distribution: PredictiveDistribution, values: Floats) -> PredictiveDistribution:
    """``values`` (steps, q) are in the user's units, and NaN where the future is free."""
    fit, median = distribution.fit, distribution.median
    known = ~np.isnan(values)
    steps, series = np.nonzero(known & fit.process.scaling.varies)
    if len(steps):
        wanted, expected, logged = values[steps, series], median[steps, series], fit.logged[series]
        surprise = wanted - expected
        surprise[logged] = np.log(wanted[logged] / expected[logged])
        fixed, triangle = qr(_loadings(distribution, steps, series).T, mode="economic")
        noise = fixed @ solve_triangular(
            triangle, surprise / fit.process.scaling.scale[series], trans="T"
        )
        shift = np.array(list(distribution.deviations(noise[:, None])))[..., 0]
        median = require_finite(fit.moved(median, shift))
        distribution = replace(distribution, fixed=fixed)
    return replace(distribution, median=np.where(known, values, median), known=known)


def _loadings(distribution: PredictiveDistribution, steps: Ints, series: Ints) -> Floats:
    """(k, noise) the deviations of these cells, per unit of each noise up to the last of them."""
    fit, state_root, n = distribution.fit, distribution.state_root, int(steps.max()) + 1
    width = state_root.shape[-1] + n * fit.process.q
    memory.require(32 * len(steps) * width, "This scenario", "Give fewer values.")
    involved, place = np.unique(series, return_inverse=True)

    def ahead(start: list[Floats] | Floats, skip: int) -> Floats:
        states = islice(propagate(fit, start), skip, skip + n)
        return np.array([state[involved] for state in states])

    age = steps[:, None] - np.arange(n)
    of_shocks = ahead([shock_root(fit.process)], 0)[age, place[:, None]] * (age >= 0)[..., None]
    of_gaps = ahead(state_root, len(state_root))[steps, place]
    return require_finite(np.hstack([of_gaps, of_shocks.reshape(len(steps), -1)]))
