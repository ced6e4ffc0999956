"""Sparse vector autoregression, with the errors' precision matrix estimated alongside.

>>> from sparsevar import SparseVAR
>>> from sparsevar.datasets import load_macro
>>> SparseVAR(p=2).fit(load_macro()).forecast(4).shape
(4, 12)

Only the names below, :mod:`sparsevar.datasets` and :mod:`sparsevar.plot` are public.
"""

import importlib as _importlib
from types import ModuleType as _Module

from sparsevar._api.auto import AutoSparseVAR
from sparsevar._api.compare import compare
from sparsevar._api.loading import load
from sparsevar._api.model import SparseVAR
from sparsevar._evaluation.metrics import maee, mafe, true_negative_rate, true_positive_rate
from sparsevar._evaluation.result import BacktestResult
from sparsevar._io.reader import read_series
from sparsevar._networks.graphs import to_graph
from sparsevar._regression.estimator import GroupLassoCov
from sparsevar._regression.path import group_lasso_path
from sparsevar._version import __version__

__all__ = [
    "AutoSparseVAR",
    "BacktestResult",
    "GroupLassoCov",
    "SparseVAR",
    "__version__",
    "compare",
    "group_lasso_path",
    "load",
    "maee",
    "mafe",
    "read_series",
    "to_graph",
    "true_negative_rate",
    "true_positive_rate",
]


def __getattr__(name: str) -> _Module:
    # Importing these at first use keeps matplotlib out of programs that draw nothing.
    if name in ("datasets", "plot"):
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
