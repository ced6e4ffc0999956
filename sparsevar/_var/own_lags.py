"""What a series' own past is shrunk towards."""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from sparsevar._regression.groups import Prior
from sparsevar._solvers.moments import Moments
from sparsevar._typing import Bools, Ints

OWN_PENALTY = 0.3
"""Under the persistent prior, the penalty on own lags relative to that on other series."""


def persistent_prior(q: int, p: int, barred: Bools | None) -> Prior:
    """First own lags share one value, and own lags leave it more easily than others leave zero."""
    series, first_lag = np.arange(q), np.arange(q) * p
    allowed = np.ones(q, dtype=bool) if barred is None else ~barred[series, first_lag]
    own = np.repeat(series, p), np.arange(q * p)
    return Prior(partial(_pooled_persistence, first_lag, allowed), own, OWN_PENALTY, barred)


def _pooled_persistence(first_lag: Ints, allowed: Bools, moments: Moments) -> csr_array:
    """One AR(1) coefficient for all series, with Kendall's correction for its bias."""
    past, present = moments.x_variance[first_lag], moments.y_variance
    pooled = np.flatnonzero(allowed & (past > 0) & (present > 0))
    if not len(pooled):
        return csr_array(moments.shape)
    size = (past + present)[pooled]
    cross = moments.cross(first_lag[:, None])[pooled, 0]
    slope = (cross / size).sum() / (past[pooled] / size).sum()
    slope += min((1 + 3 * slope) / moments.n, max(1 - slope, 0.0))  # Never past a unit root.
    return csr_array((np.full(len(pooled), slope), (pooled, first_lag[pooled])), moments.shape)
