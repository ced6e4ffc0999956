"""Refitting on resampled or simulated data: edge rankings and bands for impulse responses."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array

from sparsevar._data.panel import Panel
from sparsevar._regression.settings import Tuning
from sparsevar._typing import Bools, Floats, Ints
from sparsevar._var import dynamics, forecasting
from sparsevar._var.design import Lagged, many_alike
from sparsevar._var.fitting import Fit, Givens, fit
from sparsevar._var.networks import strengths
from sparsevar._var.spec import Spec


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


@dataclass(frozen=True)
class ResponseResample:
    """A task: the impulse responses of a fit to data simulated with the fit's own exog."""

    fitted: Fit
    spec: Spec
    steps: int
    kind: str

    def __call__(self, seed: int, n_threads: int) -> Floats:
        process, rng = self.fitted.process, np.random.default_rng(seed)
        givens, lengths = self.fitted.givens or self._guess(rng), self.fitted.lengths
        replicates, exogs = [], np.split(givens.exog, np.cumsum(lengths)[:-1])
        for part, first, exog in zip(self.fitted.end.replicates, givens.first, exogs, strict=True):
            if len(exog) > process.order:
                start = forecasting.Origin(first, np.empty((*first.shape, 0)), process.drift(exog))
                path = forecasting.simulate(process, start, rng)
                values = np.vstack([process.scaling.restore(first), path])
                index = pd.RangeIndex(len(exog))
                replicates.append(replace(part, values=values, index=index, exog=exog))
        panel: Panel = replace(self.fitted.end, replicates=tuple(replicates))
        refit = fit(panel, self.spec, n_threads, self.fitted.choices)
        return dynamics.responses(refit.process, self.steps, self.kind)

    def _guess(self, rng: np.random.Generator) -> Givens:
        """For a file that lacks them: start at the mean, with exogenous noise of the right size."""
        process, lengths = self.fitted.process, self.fitted.lengths
        noise = rng.standard_normal((lengths.sum(), len(process.exog_scaling.center)))
        first = np.zeros((len(lengths), process.order, process.q))
        return Givens(first, process.exog_scaling.restore(noise * process.exog_scaling.varies))


def bands(point: Floats, resamples: list[Floats], level: float) -> tuple[Floats, Floats]:
    """Percentile bands, moved to centre on the estimate, since each refit shrinks it again."""
    low, middle, high = np.quantile(resamples, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
    return point + (low - middle), point + (high - middle)
