"""Totals beside hierarchicalforecast's MinT, which reconciles statsforecast's AutoETS.

Each run of ten columns forms a group, which with the grand total makes three levels.
Both are refitted at each of the last origins. It needs both packages.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import in_parallel, show
from forecasts import read

from sparsevar import AutoSparseVAR

ORIGINS, GROUP = 4, 10
DECILES = np.arange(1, 10) / 10


def hierarchy(names):
    totals = {f"group {k}": list(names[k : k + GROUP]) for k in range(0, len(names) - 1, GROUP)}
    return {"total": list(names)} | totals


def ours(train, totals, season, steps):
    quantiles = AutoSparseVAR(totals=totals).fit(train).forecast_quantiles(steps, DECILES)
    return np.stack([quantiles[name] for name in [*totals, *train]], axis=1)


def mint(train, totals, season, steps):
    """Shrunk minimum trace, with its Gaussian intervals."""
    from hierarchicalforecast.methods import MinTrace
    from statsforecast.models import AutoETS

    summing = np.vstack([[train.columns.isin(x) for x in totals.values()], np.eye(train.shape[1])])
    values = summing @ train.to_numpy().T
    fits = [AutoETS(season).forecast(x, steps, level=[80], fitted=True) for x in values]
    mean, upper, fitted = (np.array([x[key] for x in fits]) for key in ("mean", "hi-80", "fitted"))
    reconciler = MinTrace("mint_shrink").fit(
        S=summing,
        y_hat=mean,
        y_insample=values,
        y_hat_insample=fitted,
        sigmah=(upper - mean) / 1.2816,
        intervals_method="normality",
        seed=0,
    )
    return np.quantile(reconciler.sample(2000), DECILES, axis=2).transpose(2, 1, 0)


def score(folder, name, facts, method, origin):
    """The quantile loss of the grand total, the groups and the series, each over its sum."""
    warnings.simplefilter("ignore")
    y = read(folder, name)[0].dropna(axis=1)
    totals, steps = hierarchy(y.columns), facts["horizon"]
    cut = len(y) - steps * (origin + 1)
    later = y[cut : cut + steps]
    actual = np.column_stack([*(later[x].sum(axis=1) for x in totals.values()), later])
    errors = actual[..., None] - method(y[:cut], totals, facts["season"], steps)
    loss = 2 * (errors * (DECILES - (errors < 0))).mean(axis=2)
    levels = {
        "total": slice(1),
        "groups": slice(1, len(totals)),
        "series": slice(len(totals), None),
    }
    scores = {key: 100 * loss[:, at].sum() / actual[:, at].sum() for key, at in levels.items()}
    return {"set": name, "method": method.__name__, **scores}


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("folder", type=Path)
    arguments.add_argument("--sets", nargs="+", default=["tourism", "aus_retail"])
    args = arguments.parse_args()
    index = json.loads((args.folder / "index.json").read_text())
    jobs = [
        (args.folder, name, index[name], method, origin)
        for name in args.sets
        for method in (ours, mint)
        for origin in range(ORIGINS)
    ]
    scores = pd.DataFrame(in_parallel(score, jobs, "hierarchies"))
    show(
        "Quantile loss, in percent", scores.groupby(["set", "method"]).mean().round(2).reset_index()
    )


if __name__ == "__main__":
    main()
