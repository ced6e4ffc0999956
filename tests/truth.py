"""Data with known answers, and reference computations that share no code with the package."""

from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEModel

ROOT = Path(__file__).parent.parent
EXACT = {"adaptive": False, "standardize": False, "tol": 1e-10}
OLS = {"alpha": 0, "alpha_precision": 0}


def planted(n=150, seed=0):
    """a drives b up and b drives c down; c is persistent, and d shares its shocks."""
    z = np.random.default_rng(seed).standard_normal((n + 20, 4))
    z[:, 3] += z[:, 2]
    for t in range(1, len(z)):
        z[t, 1] += 0.8 * z[t - 1, 0]
        z[t, 2] += 0.5 * z[t - 1, 2] - 0.6 * z[t - 1, 1]
    index = pd.date_range("2000-01-01", periods=n, freq="MS", name="date")
    return pd.DataFrame(z[20:] * [1, 10, 0.1, 1] + [0, 5, -3, 100], index, list("abcd"))


def toeplitz(q, rho):
    return rho ** np.abs(np.subtract.outer(np.arange(q), np.arange(q)))


def regression(n=40, d=6, q=3, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, d)) @ np.linalg.cholesky(toeplitz(d, 0.5)).T
    B = rng.standard_normal((q, d)) * (rng.random((q, d)) < 0.4)
    return X, X @ B.T + rng.standard_normal((n, q)) @ np.linalg.cholesky(toeplitz(q, 0.6)).T


def per_response(labels, q):
    return np.asarray(labels) + (np.max(labels) + 1) * np.arange(q)[:, None]


def coef_violation(X, R, B, omega, labels, alpha):
    """How far B is from the conditions of the paper's Lemma 1."""
    gradient, worst = omega @ R.T @ X / len(X), 0.0
    for label in np.unique(labels):
        g, b = gradient[labels == label], B[labels == label]
        if b.any():
            worst = max(worst, np.linalg.norm(g - alpha * len(b) * b / np.linalg.norm(b)))
        else:
            worst = max(worst, np.linalg.norm(g) - alpha * len(b))
    return worst


def precision_violation(S, omega, alpha):
    """How far Ω is from the graphical lasso's conditions, at scikit-learn's alpha."""
    gap = np.linalg.inv(omega) - S
    bound = alpha * ~np.eye(len(S), dtype=bool)
    return np.where(omega != 0, np.abs(gap - bound * np.sign(omega)), np.abs(gap) - bound).max()


def lagged(values, p):
    """X with the lags of each series side by side, and Y."""
    values = np.asarray(values)
    X = np.stack([values[p - lag : -lag] for lag in range(1, p + 1)], axis=2)
    return X.reshape(len(X), -1), values[p:]


def assert_positive_definite(omega):
    np.testing.assert_array_equal(omega, omega.T)
    scale = np.sqrt(omega.diagonal())
    assert np.linalg.eigvalsh(omega / np.outer(scale, scale))[0] > 0


def seasonal(n=180, seed=0):
    """Monthly: sales grow with a season in proportion, a rate wanders, and noise is just that."""
    rng, t = np.random.default_rng(seed), np.arange(n)
    shocks = rng.standard_normal((4, n))
    pattern = 0.3 * (t % 12 == 11) + 0.15 * np.sin(t * np.pi / 6)
    columns = {
        "sales": 100 * np.exp(2 * t / n + pattern + 0.01 * shocks[0].cumsum() + 0.02 * shocks[1]),
        "rate": 50 + shocks[2].cumsum(),
        "noise": 20 + shocks[3],
    }
    return pd.DataFrame(columns, pd.date_range("2000-01-01", periods=n, freq="MS", name="date"))


def subjects(count=60, n=24, q=6, own=0.3, spread=1.0, rho=0.0, seed=0):
    """AR(1) series around means that differ by subject; also those means."""
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((count, n + 20, q)) @ np.linalg.cholesky(toeplitz(q, rho)).T
    for t in range(1, n + 20):
        z[:, t] += own * z[:, t - 1]
    means = spread * rng.standard_normal((count, q))
    index = pd.MultiIndex.from_product([range(count), range(n)], names=["subject", "time"])
    return pd.DataFrame((z[:, 20:] + means[:, None]).reshape(-1, q), index), means


def kalman(model, values):
    """statsmodels' smoother for the model's VAR(2), from a nearly diffuse start."""
    q = values.shape[1]
    ssm = MLEModel(values, k_states=2 * q, k_posdef=q).ssm
    ssm["design"], ssm["selection"] = np.eye(q, 2 * q), np.eye(2 * q, q)
    ssm["transition"] = np.vstack([np.hstack(list(model.coef_)), np.eye(q, 2 * q)])
    ssm["state_intercept"], ssm["state_cov"] = (
        np.r_[model.intercept_, np.zeros(q)],
        model.covariance_,
    )
    ssm.initialize_known(np.tile(values[0], 2), 1e4 * np.eye(2 * q))
    return ssm.smooth()


def monthly(values):
    return pd.DataFrame(values, pd.date_range("2010", periods=len(values), freq="MS")).add_prefix(
        "s"
    )
