"""The two simulation designs of Wilms and Croux, and a gene time course."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sparsevar import _checks
from sparsevar._typing import Floats

_BURN_IN = 100
"""Rows that are dropped, so that the series forget their start."""
_RESPONSES = 5
"""The responses of the paper's categorical design."""
_HURST = 0.9
"""The paper's Hurst exponent, for errors with a dense Ω."""
_GENES_PER_REGULATOR = 7
"""About so many genes share a regulator, which gives the network visible hubs."""


@dataclass(frozen=True, kw_only=True)
class VARData:
    """Simulated series with their true ``coef`` (p, q, q), laid out as ``SparseVAR.coef_``."""

    y: pd.DataFrame
    coef: Floats
    covariance: Floats


@dataclass(frozen=True, kw_only=True)
class RegressionData:
    """A simulated regression with its true ``coef`` (q, d), laid out as ``GroupLassoCov.coef_``."""

    X: pd.DataFrame
    Y: pd.DataFrame
    coef: Floats
    covariance: Floats


def make_var(
    n_series: int = 20,
    n_rows: int = 50,
    *,
    errors: str = "sparse",
    rho: float = 0.6,
    random_state: Any = None,
) -> VARData:
    """The paper's VAR(2): ``0.4 A`` and ``0.2 A``, for a preferential-attachment network A.

    ``errors`` names the structure of Ω: "sparse" (``Σ_ij = rho ** |i − j|``), "diagonal" or "dense"
    (fractional Gaussian noise with a Hurst exponent of 0.9).

    >>> make_var(5, random_state=0).y.shape
    (50, 5)
    """
    q, n = _checks.integer("n_series", n_series, 2), _checks.integer("n_rows", n_rows, 1)
    rng, covariance = _checks.generator(random_state), _covariance(q, errors, rho)
    coef = np.multiply.outer([0.4, 0.2], _attachment(q, rng))
    values = _run(coef, _noise(n + _BURN_IN, covariance, rng))[_BURN_IN:]
    return VARData(y=pd.DataFrame(values, columns=_names("y", q)), coef=coef, covariance=covariance)


def make_categorical(
    n_variables: int = 20,
    n_rows: int = 50,
    *,
    errors: str = "sparse",
    rho: float = 0.6,
    random_state: Any = None,
) -> RegressionData:
    """The paper's regression of five responses on three-level variables.

    Each response depends on its own fifth of the variables: "low" adds 2 and "high" takes away 1,
    against "middle". ``errors`` is as for :func:`make_var`.
    """
    k, n = _checks.integer("n_variables", n_variables, 1), _checks.integer("n_rows", n_rows, 1)
    if k % _RESPONSES:
        raise ValueError(f"n_variables must be a multiple of {_RESPONSES}, not {k}.")
    rng, covariance = _checks.generator(random_state), _covariance(_RESPONSES, errors, rho)
    latent = _noise(n, _covariance(k, "sparse", 0.5), rng)
    dummies = np.stack([latent < ndtri(1 / 3), latent > ndtri(2 / 3)], axis=2).astype(int)
    coef = np.kron(np.eye(_RESPONSES), np.tile([2.0, -1.0], k // _RESPONSES))
    responses = dummies.reshape(n, -1) @ coef.T + _noise(n, covariance, rng)
    columns = {
        name: pd.Categorical.from_codes(codes, pd.Index(["middle", "low", "high"]))
        for name, codes in zip(_names("x", k), (dummies @ [1, 2]).T, strict=True)
    }
    Y = pd.DataFrame(responses, columns=_names("y", _RESPONSES))
    return RegressionData(X=pd.DataFrame(columns), Y=Y, coef=coef, covariance=covariance)


def make_genes(
    n_genes: int = 30, n_times: int = 20, n_replicates: int = 6, *, random_state: Any = None
) -> VARData:
    """Log expression of genes, a few of which switch the others on or off, as a VAR(1).

    Genes with the same regulator also share part of their noise. Rows are (replicate, time).
    """
    q, n = _checks.integer("n_genes", n_genes, 2), _checks.integer("n_times", n_times, 1)
    n_replicates = _checks.integer("n_replicates", n_replicates, 1)
    rng = _checks.generator(random_state)
    n_regulators = max(q // _GENES_PER_REGULATOR, 1)
    targets = np.arange(1, q)
    regulator = rng.integers(np.minimum(targets, n_regulators))
    coef = np.diag(rng.uniform(0.3, 0.7, q))
    coef[targets, regulator] = rng.uniform(0.3, 0.6, q - 1) * rng.choice([-1, 1, 1], q - 1)
    precision = np.eye(q)
    for module in range(n_regulators):
        members = targets[regulator == module]
        precision[members[1:], members[:-1]] = precision[members[:-1], members[1:]] = -0.4
    covariance, level = 0.04 * np.linalg.inv(precision), rng.uniform(4, 10, q)
    runs = [_run(coef[None], _noise(n + _BURN_IN, covariance, rng)) for _ in range(n_replicates)]
    index = pd.MultiIndex.from_product(
        [range(1, n_replicates + 1), range(1, n + 1)], names=["replicate", "time"]
    )
    y = pd.DataFrame(np.vstack([run[_BURN_IN:] for run in runs]) + level, index, _names("G", q))
    return VARData(y=y, coef=coef[None], covariance=covariance)


def _names(prefix: str, n: int) -> list[str]:
    return [f"{prefix}{i + 1}" for i in range(n)]


def _covariance(q: int, errors: str, rho: float) -> Floats:
    """The errors' covariance (q, q), for one of the paper's three structures."""
    distance = np.abs(np.subtract.outer(np.arange(q), np.arange(q))).astype(float)
    if _checks.choice("errors", errors, ("sparse", "diagonal", "dense")) == "dense":
        further, at, nearer = (np.abs(distance + k) ** (2 * _HURST) for k in (1, 0, -1))
        return np.asarray((further - 2 * at + nearer) / 2)
    if not -1 < rho < 1:
        raise ValueError(f"rho must lie between -1 and 1, not {rho}.")
    return np.asarray((rho if errors == "sparse" else 0.0) ** distance)


def _noise(n: int, covariance: Floats, rng: np.random.Generator) -> Floats:
    return rng.standard_normal((n, len(covariance))) @ np.linalg.cholesky(covariance).T


def _attachment(q: int, rng: np.random.Generator) -> Floats:
    """Two nodes joined both ways; each later one joins a node in proportion to its row's edges."""
    adjacency, degree = np.zeros((q, q)), np.zeros(q)
    first, second, *later = rng.permutation(q)
    adjacency[first, second] = adjacency[second, first] = 1
    degree[[first, second]] = 1
    for new in later:
        old = rng.choice(q, p=degree / degree.sum())
        row, column = (new, old) if rng.random() < 0.5 else (old, new)
        adjacency[row, column] = 1
        degree[row] += 1
    return adjacency


def _run(coef: Floats, shocks: Floats) -> Floats:
    """The VAR's rows (n, q), which overwrite its shocks."""
    for t in range(len(coef), len(shocks)):
        for lag, matrix in enumerate(coef, 1):
            shocks[t] += matrix @ shocks[t - lag]
    return shocks
