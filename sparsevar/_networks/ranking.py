"""Ranking edges by refits to halves of the rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import coo_array

from sparsevar._networks.edges import strengths
from sparsevar._regression.settings import Tuning
from sparsevar._typing import Bools, Ints
from sparsevar._var.design import Lagged, many_alike
from sparsevar._var.fitting import Fit


@dataclass(frozen=True)
class EdgeResample:
    """A task: the edge weights of a fit to one side of a random split of the rows.

    Using both sides of each split gives every row the same say (Shah and Samworth, 2013).
    """

    lagged: Lagged
    tuning: Tuning
    kind: str

    def __call__(self, item: tuple[int, bool], n_threads: int) -> coo_array:
        seed, side = item
        rows, replicate = self.lagged.stack.predictable(self.lagged.order)
        chosen = rows[split(replicate, np.random.default_rng(seed)) == side]
        found = self.lagged.estimate(n_threads, self.tuning, chosen)
        return strengths(self.lagged.process(found), self.kind)


def split(replicate: Ints, rng: np.random.Generator) -> Bools:
    """True for about half the rows: whole replicates, or else blocks of consecutive times.

    A row carries its own lags, so no lag reaches across a cut.
    """
    n, units = len(replicate), replicate
    if not many_alike(replicate):
        length = round(n ** (1 / 3))
        units = replicate * n + (np.arange(n) + rng.integers(length)) // length
    distinct = np.unique(units)
    chosen = rng.choice(distinct, (len(distinct) + 1) // 2, replace=False)
    return np.isin(units, chosen)


def ranking(fitted: Fit, resamples: list[coo_array], kind: str) -> pd.DataFrame:
    """Every pair of different series, with its score and how often it was selected.

    The fit to all rows is the surer judge of strong edges, and the resamples order the weak ones,
    so their weights count equally. Series that move alike all seem to drive the same target, so a
    directed score is the geometric mean of that weight and its share of the target's total.
    """
    q, names = fitted.process.q, fitted.end.names.to_flat_index()
    score, count = strengths(fitted.process, kind).toarray() / 2, np.zeros((q, q))
    for weights in resamples:
        score[weights.row, weights.col] += weights.data / (2 * len(resamples))
        count[weights.row, weights.col] += 1
    np.fill_diagonal(score, 0.0)
    if kind == "directed":
        score /= np.sqrt(np.maximum(score.sum(axis=0), np.finfo(float).tiny))
    pairs = np.nonzero(~np.eye(q, dtype=bool)) if kind == "directed" else np.triu_indices(q, 1)
    columns = {"source": names[pairs[0]], "target": names[pairs[1]], "score": score[pairs]}
    table = pd.DataFrame({**columns, "frequency": count[pairs] / len(resamples)})
    return table.sort_values("score", ascending=False, kind="stable", ignore_index=True)
