"""Writing a saved model: a ZIP of one JSON document and NumPy arrays."""

import io
import json
import zipfile
from collections.abc import Iterator
from os import PathLike
from typing import Any

import numpy as np

from sparsevar._components.parts import Components
from sparsevar._io.atomic import replacing
from sparsevar._io.labels import encode
from sparsevar._io.members import (
    BOUNDS,
    CSR,
    CURVES,
    DOCUMENT,
    FORMAT,
    HOLIDAYS,
    MEANS,
    OFFSETS,
    REPORT,
    SCALING,
    SPREAD,
    TRANSFORMS,
    TUNING,
    VERSION,
)
from sparsevar._var.fit import Fit
from sparsevar._version import __version__


def write(path: str | PathLike[str], title: str, params: dict[str, Any], fit: Fit) -> None:
    """Save a fit with its model's class and settings."""
    document = json.dumps({**_document(params, fit), "class": title}, indent=1, allow_nan=False)
    with replacing(path) as stream, zipfile.ZipFile(stream, "w") as bundle:
        # A bare ZipInfo has a fixed date, so the same model gives the same bytes.
        bundle.writestr(zipfile.ZipInfo(DOCUMENT), document, zipfile.ZIP_DEFLATED)
        for name, array in _arrays(fit).items():
            buffer = io.BytesIO()
            np.save(buffer, array, allow_pickle=False)
            bundle.writestr(zipfile.ZipInfo(f"{name}.npy"), buffer.getvalue(), zipfile.ZIP_DEFLATED)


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
        "tuning": {key: encode(getattr(report.tuning, key)) for key in TUNING}
        | {"prior": int(report.tuning.anchored)},
        **{key: encode(getattr(report, key)) for key in REPORT},
        **{key: {k: encode(v) for k, v in getattr(report, key).items()} for key in CURVES},
        "lag_scores": encode(fit.lag_scores),
        "components": None if fit.components is None else _describe(fit.components),
        "spread": fit.shock_model is not None,
        "givens": fit.initial_rows is not None,
        "means": fit.means is not None,
        "notes": fit.notes,
        "totals": None if fit.stated_totals is None else encode(fit.totals.declared),
        "range": fit.usual_range is not None,
        "guarded": bool(fit.guarded),
        "bounds": fit.stated_bounds is not None,
        "aggregates": None if fit.aggregates is None else _document({}, fit.aggregates.fit),
    }


def _describe(components: Components) -> dict[str, Any]:
    clock = components.clock
    return {
        "origin": encode(clock.origin),
        "step": None if clock.step is None else encode(clock.step.size),
        "periods": [season.period for season in components.seasons],
        "effect_lags": len(components.effect) - 1,
        "exog_periods": [season.period for season in components.exog_seasons],
        "line": components.line is not None,
        "holiday_span": None if components.holidays is None else components.holidays.span,
        "shut_period": None if components.shut is None else components.shut.period,
    }


def _arrays(fit: Fit) -> dict[str, Any]:
    process, parts = fit.process, fit.end.replicates
    sparse = {f"lag_{lag}": matrix for lag, matrix in enumerate(process.lags, 1)}
    sparse["precision"] = process.precision
    scalings = {"series": process.scaling, "exog": process.exog_scaling}
    return {
        **{f"{name}/{key}": getattr(x, key) for name, x in sparse.items() for key in CSR},
        **{f"{name}/{key}": getattr(x, key) for name, x in scalings.items() for key in SCALING},
        "series/end": np.vstack([part.values for part in parts]),
        "exog/end": np.vstack([part.exog for part in parts]),
        "exog/coef": process.exog,
        "intercept": process.intercept,
        "error_variance": process.error_variance,
        "filled": fit.filled,
        **dict(_optional_arrays(fit)),
    }


def _optional_arrays(fit: Fit) -> Iterator[tuple[str, Any]]:
    if fit.initial_rows is not None:
        yield from {
            "series/first": fit.initial_rows.first,
            "exog/all": fit.initial_rows.exog,
        }.items()
    if fit.shock_model is not None:
        yield from ((f"spread/{key}", getattr(fit.shock_model, key)) for key in SPREAD)
    if fit.means is not None:
        for key, field in (MEANS | OFFSETS).items():
            yield f"means/{key}", getattr(fit.means, field)
    if fit.usual_range is not None:
        yield "series/range", fit.usual_range
    if fit.stated_totals is not None:
        yield from ((f"totals/{key}", getattr(fit.totals, key)) for key in ("columns", "constants"))
        yield from ((f"totals/{key}", getattr(fit.totals.weights, key)) for key in CSR)
    if fit.stated_bounds is not None:
        yield from ((f"bounds/{key}", getattr(fit.bounds, key)) for key in BOUNDS)
    if fit.aggregates is not None:
        yield from ((f"sums/{key}", getattr(fit.aggregates.weights, key)) for key in CSR)
        yield "sums/likeness", fit.aggregates.likeness
        yield from ((f"aggregates/{key}", x) for key, x in _arrays(fit.aggregates.fit).items())
    if (parts := fit.components) is not None:
        named = {key: getattr(parts.transforms, key) for key in TRANSFORMS}
        named |= {key: getattr(parts, key) for key in ("line", "rates", "effect", "exog_mean")}
        named |= {f"season_{k}": season.profile for k, season in enumerate(parts.seasons, 1)}
        named |= {f"exog_season_{k}": x.profile for k, x in enumerate(parts.exog_seasons, 1)}
        if parts.holidays is not None:
            named |= {f"holiday_{key}": getattr(parts.holidays, key) for key in HOLIDAYS}
        named["shut"] = None if parts.shut is None else parts.shut.profile
        yield from ((f"components/{key}", x) for key, x in named.items() if x is not None)
