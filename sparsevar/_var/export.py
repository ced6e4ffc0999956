"""A process as statsmodels holds it."""

from typing import Any

import numpy as np
import pandas as pd

from sparsevar._var.process import Process


def to_statsmodels(process: Process, names: pd.Index) -> Any:
    """A ``VARProcess``. Its exogenous columns are the current values, then each lag's."""
    from statsmodels.tsa.vector_ar.var_model import VARProcess

    lags, exog, intercept = process.coefficients()
    deterministic = np.column_stack([intercept, *exog])
    n_exog = deterministic.shape[1] - 1
    covariance = process.covariance * np.outer(process.scaling.scale, process.scaling.scale)
    info = {"k_exog_user": n_exog, "k_trend": 1}
    result = VARProcess(lags, deterministic, covariance, list(names), _params_info=info)
    # VARProcess.forecast reads these, but only statsmodels' own fits set them.
    result.trend, result.n_totobs = "c", 0
    result.exog = np.empty((0, n_exog)) if n_exog else None
    return result
