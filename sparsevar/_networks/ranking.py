"""Ranking every pair of series, by its probability in all rows and in halves of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sparsevar._networks.effects import Effects, single_effects
from sparsevar._networks.sample import Sample, permitted
from sparsevar._typing import Bools, Floats, Ints
from sparsevar._var.design import LaggedRegression, many_alike

_NEXT_LAG = 0.25
"""Noisy measurements spread an effect over neighbouring lags."""
_SELECTED = 0.15
"""The probability at which a half selects an edge. It is low, as half the rows say less."""
_SHOCK_CREDIT = 0.2
"""What correlated shocks add to a directed score, of a strong edge's."""


@dataclass(frozen=True)
class Evidence:
    """Arrays (target, source)."""

    probability: Floats
    strength: Floats
    negative: Bools
    together: Floats | None
    """The probabilities of contemporaneous edges, if this is directed evidence from all rows."""


@dataclass(frozen=True)
class EdgeEvidence:
    """A task: the evidence in one side of a random split of the rows, or with None in all."""

    lagged: LaggedRegression
    kind: str

    def __call__(self, item: tuple[int, bool] | None, n_threads: int) -> Evidence:
        stack = self.lagged.stack
        rows, replicate = stack.predictable(self.lagged.order)
        if item is not None:
            rows = rows[split(replicate, np.random.default_rng(item[0])) == item[1]]
        sample, allowed = Sample.from_rows(self.lagged, rows), permitted(self.lagged)
        seen = 1 - np.bincount(stack.gaps[1], minlength=len(allowed)) / len(stack.values)
        X = sample.X.copy()
        X[..., :-1] += _NEXT_LAG * sample.X[..., 1:]
        X /= 1 + _NEXT_LAG * (X.shape[2] > 1)
        found = single_effects(X, sample.Y, sample.n, allowed, own=allowed.diagonal(), seen=seen)
        together = None
        if self.kind != "directed" or item is None:
            shocks = _between_shocks(found.residuals, sample.n, stack.scaling.varies, seen)
            found, together = (
                (found, shocks.probability) if self.kind == "directed" else (shocks, None)
            )
        strength = np.sqrt(found.probability * found.size)
        if self.kind == "directed":  # Series that move alike all seem to drive the same target.
            totals = strength.sum(axis=1, keepdims=True)
            strength /= totals + 2 * totals.mean() + 1e-100
        kind = np.float64 if item is None else np.float32
        return Evidence(
            found.probability.astype(kind), strength.astype(kind), found.sign < 0, together
        )


def _between_shocks(residuals: Floats, n: int, varies: Bools, seen: Floats) -> Effects:
    """Each series' shocks on the others'. A pair gets the mean of its two regressions."""
    size = np.linalg.norm(residuals, axis=0) / np.sqrt(n)
    live = varies & (size > 1e-6)
    z = residuals / np.where(live, size, np.inf)
    found = single_effects(z[..., None], z, n, np.outer(live, live), seen=seen)
    probability, size, signed = (
        (x + x.T) / 2 for x in (found.probability, found.size, found.size * found.sign)
    )
    return Effects(probability, size, np.where(signed < 0, -1.0, 1.0), found.residuals)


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


def ranking(
    whole: Evidence, halves: list[Evidence], names: pd.Index, allowed: Bools, kind: str
) -> pd.DataFrame:
    """Every pair of different series, best first.

    All rows are the surer judge of strong edges, and the halves order the weak ones, so they count
    equally. An effect faster than the sampling shows only in the shocks, which therefore add a
    little.
    """
    q, names = len(names), names.to_flat_index()
    score = whole.strength + sum(half.strength.astype(float) for half in halves) / len(halves)
    score /= np.sort(score, axis=None)[-q:].mean() + 1e-100
    if whole.together is not None:
        score += _SHOCK_CREDIT * whole.together * allowed
    frequency = np.sum([half.probability > _SELECTED for half in halves], axis=0) / len(halves)
    source, target = (
        np.nonzero(~np.eye(q, dtype=bool)) if kind == "directed" else np.triu_indices(q, 1)
    )
    values = {
        "score": score,
        "frequency": frequency,
        "probability": whole.probability,
        "sign": np.where(whole.negative, -1, 1),
    }
    table = pd.DataFrame(
        {"source": names[source], "target": names[target]}
        | {k: x[target, source] for k, x in values.items()}
    )
    table = table.sort_values("score", ascending=False, kind="stable", ignore_index=True)
    table.attrs["kind"] = kind
    return table
