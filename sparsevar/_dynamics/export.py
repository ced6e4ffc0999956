"""A process as statsmodels holds it. Importing this module imports statsmodels, which is slow."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar.var_model import VARProcess

from sparsevar._typing import Floats
from sparsevar._var.process import Process


class ExportedProcess(VARProcess):
    """A statsmodels process whose exogenous columns are the current values, then each lag's.

    statsmodels would look for them in its own fit's data. Where none are given, they stand at their
    training means.
    """

    def __init__(self, process: Process, names: pd.Index) -> None:
        lags, exog, intercept = process.coefficients()
        deterministic = np.column_stack([intercept, *exog])
        n_exog = deterministic.shape[1] - 1
        covariance = process.covariance * np.outer(process.scaling.scale, process.scaling.scale)
        info = {"k_exog_user": n_exog, "k_trend": 1}
        super().__init__(lags, deterministic, covariance, list(names), _params_info=info)
        # VARProcess.forecast reads these, but only statsmodels' own fits set them.
        self.trend, self.n_totobs = "c", 0
        self.exog = np.empty((0, n_exog)) if n_exog else None
        self._drift = intercept + (exog @ process.exog_scaling.center).sum(axis=0)

    def simulate_var(self, steps: Any = None, offset: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Simulate as statsmodels does, with this process's intercept by default."""
        if offset is None:
            offset = np.tile(self._drift, (1000 if steps is None else steps, 1))
        return super().simulate_var(steps, offset, *args, **kwargs)

    def mean(self) -> Floats:
        """The long-run mean."""
        return np.linalg.solve(np.eye(self.neqs) - self.coefs.sum(axis=0), self._drift)
