"""Networks of replicates: between their means, and each one's own."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from sparsevar._data.panel import Panel
from sparsevar._networks.sample import permitted
from sparsevar._regression.estimator import GroupLassoCov
from sparsevar._runtime import memory
from sparsevar._typing import Floats
from sparsevar._var.design import LaggedRegression
from sparsevar._var.fit import Fit
from sparsevar._var.process import Process

_LEAST_REPLICATES = 5


def between_precision(fit: Fit) -> csr_array:
    """Ω for the replicates' means, estimated as that of the shocks is."""
    if fit.means is None or len(fit.lengths) < _LEAST_REPLICATES:
        raise ValueError(
            f"A network between replicates needs at least {_LEAST_REPLICATES} whose means differ, "
            f"and this fit has {len(fit.lengths)}{' with common means' * (fit.means is None)}. "
            "See replicate_means."
        )
    offsets = fit.means.offsets
    return csr_array(GroupLassoCov(alpha=0).fit(np.zeros((len(offsets), 1)), offsets).precision_)


def own_coefficients(process: Process, lagged: LaggedRegression) -> Floats:
    """(replicates, q, q, p) standardized, each drawn to the pooled ones as far as replicates agree.

    A coefficient's variance across replicates is found from how much more their gradients vary than
    chance allows, and is itself drawn to that of its kind: own lags, or other series'.
    """
    q, p, stack = process.q, process.p, lagged.stack
    memory.require(
        40 * len(stack.lengths) * q * q * p, "A network for each replicate", "Use fewer series."
    )
    pooled = np.stack([matrix.toarray() for matrix in process.lags], axis=2).reshape(q, -1)
    rows, replicate = stack.predictable(lagged.order)
    design, samples = lagged.design(rows), []
    for r in range(len(stack.lengths)):
        block = design.take(rows[replicate == r])
        X = block[:, design.n_free :][:, : q * p]
        errors, n = block[:, -q:] - X @ pooled.T, np.count_nonzero(replicate == r)
        fixed = np.zeros((n, q))
        for lag, coef in enumerate(process.exog):
            fixed += stack.exog_scaling.standardize(stack.exog[rows[replicate == r] - lag]) @ coef.T
        errors[:n] -= (fixed + process.intercept) * block[:n, :1]
        samples.append((X, errors))
    noise = process.covariance.diagonal()
    sizes = np.array([(X**2).sum(axis=0) for X, _ in samples])[:, None]
    excess = np.array([(errors.T @ X) ** 2 for X, errors in samples]) - noise[:, None] * sizes
    weight = (sizes**2).sum(axis=0) + 1e-100
    raw, doubt = excess.sum(axis=0) / weight, 2 * noise[:, None] ** 2 / weight
    own = np.repeat(np.eye(q, dtype=bool), p, axis=1)
    possible = np.repeat(permitted(lagged), p, axis=1)
    spread = np.zeros_like(raw)
    for kind in (own & possible, ~own & possible):
        if kind.any():
            unlike = max(raw[kind].var() - doubt[kind].mean(), 0.0)
            spread[kind] = raw[kind].mean() + (raw[kind] - raw[kind].mean()) * unlike / (
                unlike + doubt[kind]
            )
    spread = np.maximum(spread, 0) / noise[:, None]
    return np.array([pooled + _deviation(*sample, spread) for sample in samples]).reshape(
        -1, q, q, p
    )


def _deviation(X: Floats, errors: Floats, spread: Floats) -> Floats:
    """(q, d) each equation's ridge estimate, with prior variances ``spread`` over its noise's."""
    if len(X) > X.shape[1]:
        basis, X = np.linalg.qr(X)
        errors = basis.T @ errors
    pulls = (
        np.linalg.solve((X * v) @ X.T + np.eye(len(X)), e)
        for v, e in zip(spread, errors.T, strict=True)
    )
    return np.asarray(np.array(list(pulls)) @ X * spread)


def tabulate(coefs: Floats, process: Process, panel: Panel) -> pd.DataFrame:
    """A row for each replicate's non-zero edge, with the columns of the pooled edge table."""
    r, target, source = np.nonzero(coefs.any(axis=3))
    values, names = coefs[r, target, source], panel.names.to_flat_index()
    keys = pd.Index([part.key for part in panel.replicates], tupleize_cols=False)
    lags = values * (process.scaling.scale[target] / process.scaling.scale[source])[:, None]
    weight = np.linalg.norm(values, axis=1)
    table = pd.DataFrame(
        {
            "source": names[source],
            "target": names[target],
            "weight": weight,
            "sign": np.where(lags.sum(axis=1) < 0, -1, 1),
            **{f"lag_{lag}": x for lag, x in enumerate(lags.T, 1)},
        },
        keys[r].rename(panel.level),
    )
    return table.iloc[np.lexsort((-weight, r))]
