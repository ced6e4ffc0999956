"""Opening a saved model as the class that it was."""

from os import PathLike

from sparsevar._api.auto import AutoSparseVAR
from sparsevar._api.model import SparseVAR
from sparsevar._io import opening


def load(path: str | PathLike[str]) -> SparseVAR:
    """Open a model written by :meth:`SparseVAR.save`. Nothing in the file is executed."""
    title, params, fit = opening.read(path, SparseVAR().get_params())
    model = (AutoSparseVAR if title == AutoSparseVAR._title else SparseVAR)(**params)
    model._adopt(fit, params)
    return model
