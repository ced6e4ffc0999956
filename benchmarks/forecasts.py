"""Forecasts and shocks on a folder of real data sets, beside per-series rivals.

Each model is fitted once to the first four fifths of a set, and forecasts from up to 36 later
origins. README.md here describes the folder.
"""

import argparse
import importlib.util
import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rivals
from common import in_parallel, show
from sklearn.covariance import LedoitWolf

import sparsevar

ORIGINS = 36


def read(folder, name):
    """The usable series, and the number of training rows."""
    y = pd.read_csv(folder / f"{name}.csv", index_col=0)
    y.index = y.index if y.index.dtype.kind in "if" else pd.to_datetime(y.index)
    cut = len(y) - len(y) // 5
    return y.loc[:, (y[:cut].count() >= 20) & (y[:cut].diff().abs().sum() > 0)], cut


def ours(make, train, season, steps):
    model = make(train, season).fit(train)
    return lambda past: np.array(model.forecast_interval(steps, rivals.LEVEL, history=past))


def auto(train, season, **options):
    stated = season > 1 and not isinstance(train.index, pd.DatetimeIndex)
    return sparsevar.AutoSparseVAR(season=season if stated else "auto", **options)


MODELS = {
    "auto": partial(ours, auto),
    "auto, own series only": partial(ours, partial(auto, allowed=[])),
    "VAR(2)": partial(ours, lambda *_: sparsevar.SparseVAR(2)),
    "seasonal naive": rivals.seasonal_naive,
    "AR": rivals.ar,
    "ETS": rivals.ets,
}


def score(folder, name, facts, model):
    """Scaled absolute errors over the last value's, with coverage and Winkler score."""
    warnings.simplefilter("ignore")
    (y, cut), steps = read(folder, name), facts["horizon"]
    origins = np.unique(np.linspace(cut, len(y) - steps, ORIGINS).round()).astype(int)
    forecast = MODELS[model](y[:cut], facts["season"], steps)
    point, lower, upper = np.stack([forecast(y[:origin]) for origin in origins], axis=1)
    actual = y.to_numpy()[origins[:, None] + np.arange(steps)]
    scale = y[:cut].diff().abs().mean().to_numpy()
    errors, naive = (
        np.abs(actual - x) / scale for x in (point, y.ffill().to_numpy()[origins - 1, None])
    )
    outside = np.maximum(np.maximum(lower - actual, actual - upper), 0)[::2]
    winkler = ((upper - lower)[::2] + outside * 2 / (1 - rivals.LEVEL)) / scale
    return {
        "set": name,
        "model": model,
        "step 1": np.nanmean(errors[:, 0]) / np.nanmean(naive[:, 0]),
        "all steps": np.nanmean(errors) / np.nanmean(naive),
        "coverage": np.nanmean(1 - np.sign(outside)),
        "Winkler": np.nanmean(winkler),
    }


def shocks(folder, name):
    """What predicted correlations add to the log score of later errors, per series."""
    y, cut = read(folder, name)
    if y.isna().any(axis=None):
        return {}
    model = sparsevar.SparseVAR(2).fit(y[:cut])
    early, late = np.split(model.residuals(y).to_numpy(), [cut - 2])
    moving = np.minimum(early.std(axis=0), late.std(axis=0)) > 1e-6 * y[:cut].diff().abs().mean()
    early, actual = early[:, moving], np.corrcoef(late[:, moving].T)
    rival = LedoitWolf().fit(early / early.std(axis=0)).covariance_
    row = {"set": name}
    for key, matrix in {
        "sparsevar": model.covariance_[moving][:, moving],
        "Ledoit-Wolf": rival,
    }.items():
        matrix = matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
        misfit = np.vdot(np.linalg.inv(matrix), actual) + np.linalg.slogdet(matrix)[1]
        row[key] = 1 - misfit / len(actual)
    return row


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("folder", type=Path)
    arguments.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments.add_argument("--csv", type=Path, help="also write every figure here")
    args = arguments.parse_args()
    if "ETS" in args.models and not importlib.util.find_spec("statsforecast"):
        arguments.error("ETS needs statsforecast; install it, or leave ETS out with --models")
    index = json.loads((args.folder / "index.json").read_text())
    jobs = [(args.folder, *entry, model) for entry in index.items() for model in args.models]
    scores = pd.DataFrame(in_parallel(score, jobs, "forecasts"))
    if args.csv:
        scores.to_csv(args.csv, index=False)
    table = scores.pivot(index="set", columns="model").reindex(columns=args.models, level=1)
    errors = table[["step 1", "all steps"]].copy()
    errors.loc["geometric mean"] = np.exp(np.log(errors).mean())
    both = errors["step 1"].map("{:.3f}".format) + errors["all steps"].map(" / {:.3f}".format)
    show("Errors over the last value's: step 1 / all steps", both.reset_index())
    intervals = {"distance from 80%": (table["coverage"] - rivals.LEVEL).abs().mean()}
    if "ETS" in args.models:
        intervals["Winkler over ETS's"] = (
            table["Winkler"].div(table["Winkler"]["ETS"], axis=0).median()
        )
    show("Intervals", pd.DataFrame(intervals).dropna().round(3).reset_index())
    gains = pd.DataFrame(in_parallel(shocks, [(args.folder, name) for name in index], "shocks"))
    gains = gains.dropna().set_index("set")
    gains.loc["mean"] = gains.mean()
    show("Shocks", gains.round(3).reset_index())


if __name__ == "__main__":
    main()
