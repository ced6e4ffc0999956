"""The default Ω: a graphical lasso that leaves clear edges unshrunk, tuned on held-out rows.

One penalty on all pairs cannot both keep noise out and leave real correlations whole. So a pair's
penalty falls with the square of its partial correlation in a first, dense estimate (Ledoit and
Wolf's). ``2 · alpha`` is then about the smallest partial correlation that survives.
"""

from dataclasses import dataclass
from math import ceil, sqrt
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from sparsevar._regression.precision import PrecisionStep, rescale
from sparsevar._regression.samples import Samples
from sparsevar._regression.search import SEARCH_TOL, Curve
from sparsevar._regression.settings import Settings
from sparsevar._runtime import progress
from sparsevar._runtime.threads import Map
from sparsevar._solvers.glasso import Precision, candidates, diagonal, graphical_lasso, inverse
from sparsevar._typing import Floats, Ints

_STANDARD_ERRORS = 5 * 0.8 ** np.arange(13)
"""The thresholds that are tried, in standard errors of a correlation."""
_PATIENCE, _SCALE_ROWS = 2, 20
_SERIES_FOLDS = 200
"""Folds times series. A score over many pairs is steady without every fold."""
_MOST_SHRINKAGE, _LEAST_SHRINKAGE = 0.99, 1e-6


def precision_step(samples: Samples, coef: csr_array, floor: Floats, settings: Settings) -> "Step":
    """The Ω step that the settings ask for, on the residuals of ``coef``."""
    scale_free = settings.adaptive or settings.adaptive_precision
    plain = PrecisionStep(samples.whole, coef, floor, scale_free=scale_free)
    if settings.adaptive_precision:
        return _AdaptiveStep(plain, *samples.residuals(coef))
    return _PlainStep(plain, settings)


@dataclass(frozen=True)
class _PlainStep:
    plain: PrecisionStep
    settings: Settings

    def solve(self, alpha: float, tol: float) -> Precision:
        return self.plain.solve(alpha, tol)

    def choose(self, run: Map) -> tuple[float, Curve]:
        extended, published = self.settings.selection != "bic", self.settings.published
        return self.plain.choose(extended=extended, to_noise_level=not published)


class _AdaptiveStep:
    """Ω for the residuals of one B, of which ``rows`` are some or all, with their ``folds``."""

    def __init__(self, plain: PrecisionStep, rows: Floats, folds: Ints) -> None:
        self._plain, self._folds = plain, folds
        self._rows = rows[:, plain.has_shocks] / np.sqrt(plain.variance[plain.has_shocks])
        found = _ledoit_wolf(self._rows) * len(rows) / plain.n
        self._shrinkage = float(np.clip(found, _LEAST_SHRINKAGE, _MOST_SHRINKAGE))

    def solve(self, alpha: float, tol: float) -> Precision:
        """Ω with this threshold."""
        live, variance = np.flatnonzero(self._plain.has_shocks), self._plain.variance
        if len(live) < 2 or 2 * alpha >= 1:
            return Precision(diagonal(1 / variance), -np.log(variance).sum())
        correlation = self._plain.S if len(live) == len(variance) else self._plain.S[live][:, live]
        found = _Weighted.from_correlation(correlation, self._shrinkage).pruned(
            2 * alpha, tol, self._plain.n
        )
        place = diagonal(np.ones(len(variance)))[live]
        matrix = place.T @ found.matrix @ place + diagonal(1.0 - self._plain.has_shocks)
        matrix = rescale(csr_array(matrix).sorted_indices(), 1 / np.sqrt(variance))
        return Precision(matrix, found.log_det - np.log(variance).sum(), found.converged)

    def choose(self, run: Map) -> tuple[float, Curve]:
        """The threshold with the best held-out Gaussian score, and the curve.

        An edge must earn one unit of deviance, so that near ties go to the sparser graph.
        """
        n, q = self._plain.n, self._rows.shape[1]
        thresholds = [1.0, *(x for x in _STANDARD_ERRORS / sqrt(n) if x < 1 and q > 1)]
        held_out = np.unique(self._folds)[-ceil(_SERIES_FOLDS / max(q, 1)) :]
        folds = list(run(self._fold, held_out)) if q > 1 and np.ptp(self._folds) else []
        scores, edges = [0.0], [0.0]
        for threshold in thresholds[1:] if folds else []:
            misfit, count = np.mean(list(run(_Fold.score, folds, [threshold] * len(folds))), axis=0)
            progress.tick()
            scores.append(misfit + count / len(self._rows) if count else 0.0)
            edges.append(count)
            best = len(scores) - 1 - int(np.argmin(scores[::-1]))
            # A surplus as large as one edge for each series is not undone by a lower threshold.
            passed = len(scores) > best + _PATIENCE
            surplus = scores[-1] - scores[best] > q / len(self._rows)
            if (passed or surplus) and 2 * count >= q:  # The first few edges score erratically.
                break
        tried = np.array(thresholds[: len(scores)]) / 2
        curve = {"alpha_precision": tried, "score": np.array(scores), "n_edges": np.round(edges)}
        return float(tried[np.argmin(scores)]), curve

    def _fold(self, fold: int) -> "_Fold":
        training, held_out = _unit(self._rows[self._folds != fold]), self._rows[self._folds == fold]
        # A long fold has its own scales, so that a change of volatility is not taken for one of
        # correlation. A short one cannot tell them.
        variance = ((held_out**2).sum(axis=0) + _SCALE_ROWS) / (len(held_out) + _SCALE_ROWS)
        held_out = held_out / np.sqrt(variance * len(held_out))
        correlation = training.T @ training
        np.fill_diagonal(correlation, 1.0)
        fewer = self._plain.n / len(training)
        shrinkage = min(self._shrinkage * self._plain.n / len(self._rows), _MOST_SHRINKAGE)
        return _Fold(_Weighted.from_correlation(correlation, shrinkage), held_out, sqrt(fewer))


Step = _PlainStep | _AdaptiveStep


@dataclass(frozen=True)
class _Weighted:
    """A correlation matrix with the weights of its pairs."""

    correlation: Floats
    weights: Floats
    shrinkage: float

    @classmethod
    def from_correlation(cls, correlation: Floats, shrinkage: float) -> Self:
        first = (1 - shrinkage) * correlation
        np.fill_diagonal(first, 1.0)
        first = inverse(first)
        scale = np.sqrt(first.diagonal())
        first /= scale
        first /= scale[:, None] * (1 - shrinkage)
        # A pair's gradient is its partial correlation over scale_k · scale_l.
        first *= first
        first += 1e-10
        first *= scale
        first *= scale[:, None]
        return cls(correlation, np.reciprocal(first, out=first), shrinkage)

    def solve(self, threshold: float, tol: float, start: csr_array | None = None) -> Precision:
        """Ω for the correlations, which are first shrunk as far as their noise requires.

        Ledoit and Wolf's shrinkage is the noise over the signal of all pairs. Here only the pairs
        that can become edges count, so a few strong ones among many series stay whole.
        """
        S, q, alpha = self.correlation, len(self.correlation), threshold**3
        strong = S[candidates(S, alpha, self.weights)]
        mean_square = max(np.einsum("ij,ij", S, S) - q, 0.0) / (q * (q - 1))
        share = min(mean_square / np.mean(strong**2), 1.0) if len(strong) else 1.0
        keep = 1 - self.shrinkage * share
        np.fill_diagonal(S, 1 / keep)  # That is the shrunk matrix over `keep`, without a copy.
        found = graphical_lasso(S, alpha, tol=tol, start=start, weights=self.weights)
        np.fill_diagonal(S, 1.0)
        return Precision(found.matrix / keep, found.log_det - q * np.log(keep), found.converged)

    def pruned(self, threshold: float, tol: float, n: int) -> Precision:
        """The same without the pairs that barely entered, if AIC prefers that.

        In a sparse graph most of those are false. Under a common factor they add up.
        """
        full = self.solve(threshold, tol)
        partial = abs(rescale(full.matrix, 1 / np.sqrt(full.matrix.diagonal())))
        self.weights[~(partial > threshold / 2).toarray()] = np.inf
        return min(
            (full, self.solve(threshold, tol, full.matrix)),
            key=lambda x: x.trace_with(self.correlation) - x.log_det + x.n_edges * 2 / n,
        )


@dataclass
class _Fold:
    training: _Weighted
    held_out: Floats
    widening: float
    """The standard error of a correlation here, over that in the whole sample."""
    last: csr_array | None = None

    def score(self, threshold: float) -> tuple[float, int]:
        """The held-out deviance per row, less that of independence; and the number of edges."""
        found = self.training.solve(threshold * self.widening, SEARCH_TOL, self.last)
        self.last, rows = found.matrix, self.held_out.T
        return float(np.vdot(found.matrix @ rows - rows, rows) - found.log_det), found.n_edges


def _unit(rows: Floats) -> Floats:
    """Columns of length one, or zero."""
    size = np.linalg.norm(rows, axis=0)
    return np.asarray(rows / np.where(size > 1e-6, size, np.inf))


def _ledoit_wolf(rows: Floats) -> float:
    """Their shrinkage intensity (2004), for the entries off the diagonal."""
    (n, q), z = rows.shape, _unit(rows)
    signal = ((z @ z.T if n < q else z.T @ z) ** 2).sum()
    noise = ((z**2).sum(axis=1) ** 2).sum() - (z**4).sum() - (signal - q) / n
    return float(noise / (signal - q)) if signal > q else 1.0
