"""What a series' own past is shrunk towards."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from sparsevar._regression.groups import Prior
from sparsevar._solvers.moments import Moments
from sparsevar._typing import Bools, Ints
from sparsevar._var.stack import Stack

OWN_PENALTY = 0.3
"""Under the persistent prior, the penalty on own lags relative to that on other series."""
_LEAST_EVIDENCE = 0.02


def persistent_prior(q: int, p: int, barred: Bools | None) -> Prior:
    """First own lags share one value, and own lags leave it more easily than others leave zero."""
    series, first_lag = np.arange(q), np.arange(q) * p
    allowed = np.ones(q, dtype=bool) if barred is None else ~barred[series, first_lag]
    own = np.repeat(series, p), np.arange(q * p)
    return Prior(partial(_pooled_persistence, first_lag, allowed), own, OWN_PENALTY, barred)


def allow_for_gaps(prior: Prior, stack: Stack, p: int) -> Prior:
    """Lighten the penalties as far as the evidence is missing.

    Filled values agree with whatever the fit believes, so a penalty that suits complete rows would
    overwhelm the observed ones: most of all on the own lags of a series never seen twice running.
    """
    (rows, series), (n, q) = stack.gaps, stack.values.shape
    spoilt = np.union1d(rows * q + series, (rows + 1) * q + series) % q
    seen, pairs = (1 - np.bincount(lost, minlength=q) / n for lost in (series, spoilt))
    own = np.repeat(np.arange(q), p), np.arange(q * p)
    favour = prior.favour * np.maximum(pairs / seen, _LEAST_EVIDENCE)[own[0]]
    return replace(prior, favoured=own, favour=favour, by_response=seen)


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
