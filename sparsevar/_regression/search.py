"""Choosing a penalty: walk down a grid until the criterion has clearly turned up."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, log
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from sparsevar._regression.groups import Path
from sparsevar._runtime import progress
from sparsevar._runtime.threads import Map
from sparsevar._typing import Floats

GRID_RATIO = 0.75
MAX_STEPS = 120
PATIENCE, BIC_PATIENCE = 3, 8
"""BIC pays for a coefficient in full as it enters, and gains only later, so it rises in places."""
_CERTAIN_ERRORS = 3.0
_CROWD_PER_EQUATION, _CROWD = 4, 500
_STRIDE = 4
SEARCH_TOL, SEARCH_MAX_ITER = 2e-3, 30
"""Ranking penalties needs less precision than the fit that is returned."""

Curve = dict[str, Floats]
"""Columns of equal length, one row per penalty tried."""


class Criterion(Protocol):
    """Scores fits, lower being better, in units of one observation's relative squared error."""

    n: int
    patience: int
    """Steps past the best penalty before a search may end, unless the rise is beyond doubt."""
    smooth: bool
    """Whether it falls and then rises, once many coefficients are in."""

    def __call__(self, coefs: Sequence[csr_array], run: Map) -> Floats:
        """Terms whose mean is the score, from the fits to the training samples."""


@dataclass(frozen=True)
class Choice:
    """The outcome of a search."""

    alpha: float
    coefs: list[csr_array]
    """One for each training sample."""
    terms: Floats
    curve: Curve
    exhausted: bool
    """Whether the grid ended while the criterion was still falling."""
    coarse: bool = False
    """Whether a neighbour of ``alpha`` was skipped."""


def grid(largest: float) -> Floats:
    """Whole powers of the ratio, so that rounding in ``largest`` does not move the grid."""
    if not largest > 0:
        return np.ones(1)
    first = ceil(log(largest) / -log(GRID_RATIO) + 1e-9)
    return GRID_RATIO ** np.arange(-first, MAX_STEPS - first, dtype=float)


def search(
    paths: Sequence[Path],
    criterion: Criterion,
    run: Map,
    *,
    capacity: int,
    alpha: float | None = None,
    likely: float | None = None,
    final: bool = False,
) -> Choice:
    """Follow the training samples' paths in step. A given ``alpha`` is scored, not searched.

    A ``final`` choice is the largest penalty that the best one does not beat. ``capacity`` is about
    the most non-zero coefficients that a fit can have. A flat criterion ends the search only near
    it, since strong effects can enter long before all others. The grid is skimmed far above a
    ``likely`` penalty.
    """
    alphas = (
        grid(max(run(lambda path: path.alpha_max(), paths))) if alpha is None else np.array([alpha])
    )
    far = 0 if likely is None else int(np.count_nonzero(alphas > likely / GRID_RATIO**_STRIDE))
    steps = [k for k in range(len(alphas)) if k == 0 or k >= far or (far - k) % _STRIDE == 0]
    alphas = alphas[steps]
    # About two spurious coefficients per equation: a rise that late entrants will not undo.
    rise = min(0.005, 2 / criterion.n)
    fits, terms, scores, ended = [], [], [], len(alphas) == 1
    for value in alphas:
        coefs = list(run(lambda path, a=value: path.solve(a, SEARCH_TOL, SEARCH_MAX_ITER), paths))
        progress.tick()
        fits.append(coefs)
        terms.append(criterion(coefs, run))
        scores.append(terms[-1].mean())
        best = int(np.argmin(scores))
        excess, error = scores[-1] - scores[best], _standard_error(terms[-1] - terms[best])
        certain = 0 < _CERTAIN_ERRORS * error < excess
        turned = excess > rise and (certain or len(scores) > best + criterion.patience)
        flat = len(scores) > PATIENCE and np.ptp(scores[-1 - PATIENCE :]) < rise / 100
        if len(scores) > 2 and criterion.smooth and _crowded(fits[-2][0], coefs[0]):
            # Each further step costs twice the last, so a turn is not waited out. Where only the
            # best penalty matters, a gain under a third of the last one foretells it.
            before, gain = -np.diff(scores[-3:])
            turned |= excess > error or (not final and 0 < 3 * gain < before)
        if turned or (flat and 2 * coefs[0].nnz >= capacity):
            ended = True
            break

    tied = (not beats(terms[best], term, criterion.n) for term in terms)
    chosen = list(tied).index(True) if final else best
    curve = {
        "alpha": np.array(alphas[: len(scores)]),
        "score": np.array(scores),
        "standard_error": np.array([_standard_error(term - terms[best]) for term in terms]),
        "n_coefficients": np.array([coefs[0].nnz for coefs in fits]),
    }
    exhausted = not ended and chosen == len(scores) - 1
    coarse = far > 1 and steps[chosen] <= far
    return Choice(float(alphas[chosen]), fits[chosen], terms[chosen], curve, exhausted, coarse)


def _crowded(before: csr_array, after: csr_array) -> bool:
    """Whether so many coefficients entered that no strong effect can still be waiting."""
    return bool(after.nnz - before.nnz > max(_CROWD_PER_EQUATION * after.shape[0], _CROWD))


def beats(challenger: Floats, holder: Floats, n: int) -> bool:
    """Whether one fit's terms are lower than another's by more than a standard error.

    Folds that differ in kind inflate that error, so a gain of 2 / n, which is two coefficients'
    worth in every equation, always counts.
    """
    gain = holder - challenger
    return bool(gain.mean() > min(_standard_error(gain), 2 / n))


def outclasses(winner: Floats, loser: Floats, n: int) -> bool:
    """Whether it wins by several times what :func:`beats` asks."""
    gain = loser - winner
    return bool(gain.mean() > max(_CERTAIN_ERRORS * _standard_error(gain), 10 / n))


def _standard_error(differences: Floats) -> float:
    """Of the mean of paired differences; zero for a criterion with one term."""
    return float(differences.std() / np.sqrt(differences.size))
