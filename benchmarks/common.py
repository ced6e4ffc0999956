"""What the benchmarks share."""

import argparse
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from tqdm import tqdm

from sparsevar import (
    GroupLassoCov,
    SparseVAR,
    maee,
    read_series,
    true_negative_rate,
    true_positive_rate,
)
from sparsevar.datasets import make_categorical, make_var

FRED_TRAINING_ROWS = 660


def parser(description):
    found = argparse.ArgumentParser(description=description)
    found.add_argument("--data", type=Path, help="the folder of public data; see README.md here")
    return found


def in_parallel(function, jobs, name):
    """On all cores, or wherever joblib.parallel_config says."""
    results = joblib.Parallel(-1, return_as="generator")(
        joblib.delayed(function)(*job) for job in jobs
    )
    return list(tqdm(results, name, len(jobs), leave=False, disable=None))


def draw(design, size, seed, variants, **errors):
    """MAEE, TPR and TNR on one draw, for {name: (published, options)} and for all zeros."""
    simulate, kind = (make_var, SparseVAR) if design == "VAR" else (make_categorical, GroupLassoCov)
    data, scores = simulate(size, random_state=seed, **errors), {}
    estimates = {"all zero": np.zeros_like(data.coef)}
    for name, (published, options) in variants.items():
        make = kind.published if published else kind
        fit = (
            make(2, **options).fit(data.y)
            if design == "VAR"
            else make(**options).fit(data.X, data.Y)
        )
        estimates[name] = fit.coef_
    for name, coef in estimates.items():
        scores[name] = [f(data.coef, coef) for f in (maee, true_positive_rate, true_negative_rate)]
    return scores


def with_error(values, digits=4):
    return (
        f"{np.mean(values):.{digits}f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.{digits}f}"
    )


def fred(folder, rows=FRED_TRAINING_ROWS):
    """FRED-MD up to 60 months past the training rows, standardized by those."""
    data = read_series(folder / "fred_md.csv")[: rows + 60]
    return (data - data[:rows].mean()) / data[:rows].std()


def show(title, table):
    """Print a Markdown table."""
    table = pd.DataFrame(table)
    rows = [list(table.columns), ["---"] * table.shape[1], *table.fillna("").to_numpy().tolist()]
    lines = ("| " + " | ".join(map(str, row)) + " |" for row in rows)
    print(f"\n### {title}\n", *lines, sep="\n", flush=True)
