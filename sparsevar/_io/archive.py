"""Saved models: a ZIP of one JSON document and NumPy arrays. docs/saved-models.md has the format.

Every key is spelled out here, so that renaming a field elsewhere cannot change the format.
"""

import io
import json
import zipfile
from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sparsevar._data.calendar import Step, following
from sparsevar._data.panel import Panel, Replicate
from sparsevar._io.atomic import replacing
from sparsevar._io.labels import decode, encode
from sparsevar._regression.result import Report
from sparsevar._regression.settings import Tuning
from sparsevar._runtime import memory
from sparsevar._scaling import Scaling
from sparsevar._var.fitting import Fit, Givens
from sparsevar._var.process import Process
from sparsevar._version import __version__

FORMAT, VERSION = "sparsevar-model", 1
_DOCUMENT = "model.json"
_TUNING = ("alpha", "alpha_precision", "pilot_alpha", "prior")
_REPORT = ("converged", "n_iter", "exhausted")
_CURVES = ("curve", "precision_curve")
_CSR = ("data", "indices", "indptr")
_SCALING = ("center", "scale", "varies")


def write(path: str | PathLike[str], params: dict[str, Any], fit: Fit) -> None:
    """Save a fit with the settings of its model."""
    document = json.dumps(_document(params, fit), indent=1, allow_nan=False)
    with replacing(path) as stream, zipfile.ZipFile(stream, "w") as bundle:
        # A bare ZipInfo has a fixed date, so the same model gives the same bytes.
        bundle.writestr(zipfile.ZipInfo(_DOCUMENT), document, zipfile.ZIP_DEFLATED)
        for name, array in _arrays(fit).items():
            buffer = io.BytesIO()
            np.save(buffer, array, allow_pickle=False)
            bundle.writestr(zipfile.ZipInfo(f"{name}.npy"), buffer.getvalue(), zipfile.ZIP_DEFLATED)


@memory.explained("Opening the model", "")
def read(path: str | PathLike[str], defaults: dict[str, Any]) -> tuple[dict[str, Any], Fit]:
    """The settings, over the defaults of any that the file predates, and the fit."""
    with Path(path).expanduser().open("rb") as stream:
        try:
            with zipfile.ZipFile(stream) as bundle:
                size = sum(member.file_size for member in bundle.infolist())
                memory.require(3 * size, f"Unpacking {path}", "")
                document = json.loads(bundle.read(_DOCUMENT))
                _expect(document["format"] == FORMAT and document["version"] >= 1, "its format")
                if document["version"] <= VERSION:
                    params = {key: decode(value) for key, value in document["params"].items()}
                    _expect(params.keys() <= defaults.keys(), "its settings")
                    return defaults | params, _fit(document, _array_reader(bundle))
        except MemoryError:
            raise
        except Exception as error:  # Damage can surface in any of the decoders, as any error.
            raise ValueError(
                f"{path} is damaged, or is not a sparsevar model ({type(error).__name__}: {error})."
            ) from error
    raise ValueError(
        f"{path} has format version {document['version']}, from a newer sparsevar; this one reads "
        f"up to version {VERSION}. Upgrade sparsevar to open it."
    )


def _document(params: dict[str, Any], fit: Fit) -> dict[str, Any]:
    report, end = fit.report, fit.end
    return {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "params": {key: encode(value) for key, value in params.items()},
        "p": fit.process.p,
        "names": encode(end.names),
        "exog_names": encode(end.exog_names),
        "level": encode(end.level),
        "timed": end.timed,
        "replicates": [
            {
                "key": encode(part.key),
                "length": int(length),
                "index": encode(part.index),
                "step": encode(part.step.size),
                "exact": bool(part.step.exact),
            }
            for part, length in zip(end.replicates, fit.lengths, strict=True)
        ],
        "tuning": {key: encode(getattr(report.tuning, key)) for key in _TUNING},
        **{key: encode(getattr(report, key)) for key in _REPORT},
        **{key: {k: encode(v) for k, v in getattr(report, key).items()} for key in _CURVES},
        "lag_scores": encode(fit.lag_scores),
    }


def _arrays(fit: Fit) -> dict[str, Any]:
    process, parts = fit.process, fit.end.replicates
    sparse = {f"lag_{lag}": matrix for lag, matrix in enumerate(process.lags, 1)}
    sparse["precision"] = process.precision
    scalings = {"series": process.scaling, "exog": process.exog_scaling}
    return {
        **{f"{name}/{key}": getattr(x, key) for name, x in sparse.items() for key in _CSR},
        **{f"{name}/{key}": getattr(x, key) for name, x in scalings.items() for key in _SCALING},
        "series/end": np.vstack([part.values for part in parts]),
        "exog/end": np.vstack([part.exog for part in parts]),
        "exog/coef": process.exog,
        "intercept": process.intercept,
        "error_variance": process.error_variance,
        "filled": fit.filled,
        **({"series/first": fit.givens.first, "exog/all": fit.givens.exog} if fit.givens else {}),
    }


_ArrayReader = Callable[[str, tuple[int | None, ...]], Any]


def _array_reader(bundle: zipfile.ZipFile) -> _ArrayReader:
    def array(name: str, shape: tuple[int | None, ...]) -> Any:
        found = np.load(io.BytesIO(bundle.read(f"{name}.npy")), allow_pickle=False)
        fits = all(size in (None, actual) for size, actual in zip(shape, found.shape, strict=True))
        unusable = np.isinf(found) if name == "series/end" else ~np.isfinite(found)
        _expect(fits and not unusable.any(), name)
        return found

    return array


def _fit(document: dict[str, Any], array: _ArrayReader) -> Fit:
    end = _end(document, array)
    process = _process(document["p"], len(end.names), len(end.exog_names), array)
    fields: dict[str, Any] = {key: document[key] for key in _REPORT}
    for key in _CURVES:
        fields[key] = {column: np.array(decode(values)) for column, values in document[key].items()}
    report = Report(Tuning(**{key: document["tuning"][key] for key in _TUNING}), **fields)
    _expect(all(len({len(v) for v in document[key].values()}) < 2 for key in _CURVES), "a curve")
    lengths = np.array([part["length"] for part in document["replicates"]], dtype=int)
    scores = np.array(decode(document["lag_scores"]), dtype=float).ravel()
    givens = None
    with suppress(KeyError):  # These members are optional.
        first = array("series/first", (len(lengths), process.order, process.q))
        givens = Givens(first, array("exog/all", (lengths.sum(), len(end.exog_names))))
    return Fit(process, report, end, lengths, array("filled", (process.q,)), scores, givens)


def _end(document: dict[str, Any], array: _ArrayReader) -> Panel:
    names, exog_names = decode(document["names"]), decode(document["exog_names"])
    indexes = [decode(part["index"]) for part in document["replicates"]]
    _expect(names.is_unique and exog_names.is_unique, "its names")
    *cuts, total = np.cumsum([len(index) for index in indexes])
    values = np.split(array("series/end", (total, len(names))), cuts)
    exog = np.split(array("exog/end", (total, len(exog_names))), cuts)
    replicates = []
    for r, part in enumerate(document["replicates"]):
        step = Step(decode(part["step"]), part["exact"])
        _expect(len(following(indexes[r], step, 2)) == 2, "a step")
        replicates.append(Replicate(decode(part["key"]), values[r], indexes[r], step, exog[r]))
    return Panel(tuple(replicates), names, decode(document["level"]), document["timed"], exog_names)


def _process(p: int, q: int, m: int, array: _ArrayReader) -> Process:
    def sparse(name: str) -> csr_array:
        matrix = csr_array(tuple(array(f"{name}/{key}", (None,)) for key in _CSR), (q, q))
        matrix.check_format(full_check=True)
        return matrix

    def scaling(name: str, size: int) -> Scaling:
        found = Scaling(*(array(f"{name}/{key}", (size,)) for key in _SCALING))
        _expect((found.scale > 0).all() and found.varies.dtype == bool, f"the {name} scales")
        return found

    process = Process(
        lags=tuple(sparse(f"lag_{lag}") for lag in range(1, p + 1)),
        exog=array("exog/coef", (None, q, m)),
        intercept=array("intercept", (q,)),
        precision=sparse("precision"),
        error_variance=array("error_variance", (q,)),
        scaling=scaling("series", q),
        exog_scaling=scaling("exog", m),
    )
    _expect(p >= 1 and (process.precision.diagonal() > 0).all(), "the process")
    _expect(
        np.isfinite(process.covariance).all() and process.error_variance.min() >= 0, "a variance"
    )
    return process


def _expect(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} cannot be right")
