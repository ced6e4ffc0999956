"""Keeping a trusted centre for B from being undone by least squares.

A centre may depart from least squares on purpose, as a unit root does. The penalised fit would win
that small loss back through whatever predictors resemble the centre's own. So the fit runs around
a relaxed centre that leaves nothing of the kind to win, and the difference is put back afterwards.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from sparsevar._regression.groups import Prior
from sparsevar._regression.samples import Samples
from sparsevar._solvers.glasso import diagonal
from sparsevar._solvers.moments import Moments
from sparsevar._typing import Floats

_FADE = 4
"""A response whose other predictors explain a sixth of its error keeps half of the difference."""


def relaxed(prior: Prior, whole: Moments) -> Prior:
    """The prior with a trusted centre moved to least squares, by one common step in each row."""
    centre = prior.centre
    if centre is None or prior.intercept is None or not centre.nnz:
        return prior
    size = np.sqrt(np.where(whole.x_variance > 0, whole.x_variance, np.inf))[centre.indices]
    direction = csr_array((1 / size, centre.indices, centre.indptr), centre.shape)
    behind, here, ahead = (whole.residual_variance(centre + k * direction) for k in (-1, 0, 1))
    curvature = 2 * (behind + ahead - 2 * here)
    step = np.divide(behind - ahead, curvature, out=np.zeros_like(here), where=curvature > 1e-6)
    return replace(prior, centre=centre + diagonal(step) @ direction)


def restored(
    prior: Prior, samples: Samples, coef: csr_array, anchor: csr_array
) -> tuple[csr_array, Floats]:
    """B and its free coefficients, from a fit around ``anchor``, which is the relaxed centre."""
    if prior.centre is None or prior.intercept is None:
        return coef, samples.free_coef(coef)
    left, before = (samples.whole.residual_variance(x) for x in (coef, anchor))
    usable = (np.diff(anchor.indptr) > 0) & (before > 0)
    share = np.minimum(np.divide(left, before, out=np.zeros_like(left), where=usable), 1) ** _FADE
    coef = coef + diagonal(share) @ (prior.centre - anchor)
    gap = np.nan_to_num(prior.intercept[:, None] - samples.free_coef(prior.centre))
    return coef, samples.free_coef(coef) + share[:, None] * gap
