"""From a panel to a fitted process: the lag order, the missing values and the engine."""

from dataclasses import dataclass

import numpy as np

from sparsevar import _checks
from sparsevar._data.panel import Panel
from sparsevar._regression.result import Report
from sparsevar._regression.settings import Tuning
from sparsevar._runtime import threads
from sparsevar._typing import Floats, Ints
from sparsevar._var.design import Lagged
from sparsevar._var.em import refill
from sparsevar._var.ends import recent
from sparsevar._var.filling import fill, separate_autoregressions
from sparsevar._var.process import Process
from sparsevar._var.spec import Spec
from sparsevar._var.stack import Stack

MIN_ROWS = 3
_DEFAULT_MAX_P = 8


@dataclass(frozen=True)
class Choices:
    """What a fit chose, for fitting other rows alike."""

    p: int
    tuning: Tuning


@dataclass(frozen=True)
class Givens:
    """What the training rows were conditioned on, which a bootstrap must keep."""

    first: Floats
    """(replicates, order, q) the first rows, standardized, with any gaps filled."""
    exog: Floats
    """(rows, m) for all replicates."""


@dataclass(frozen=True)
class Fit:
    """A process with what is needed to continue it and to describe it."""

    process: Process
    report: Report
    end: Panel
    """The last rows of each replicate."""
    lengths: Ints
    filled: Ints
    """(q,) how many values of each series were missing."""
    lag_scores: Floats
    """For p = 1, 2, …, if the order was chosen."""
    givens: Givens | None
    """None in a model saved without them."""

    @property
    def choices(self) -> Choices:
        """The lag order and penalties."""
        return Choices(self.process.p, self.report.tuning)

    @property
    def n_rows(self) -> int:
        """The rows that were predicted in the fit."""
        return int(np.maximum(self.lengths - self.process.order, 0).sum())

    def describe_filling(self) -> str:
        """How many values were missing, and where."""
        worst = np.argsort(-self.filled, kind="stable")[: np.count_nonzero(self.filled)]
        listed = ", ".join(f"{self.end.names[j]} ({self.filled[j]})" for j in worst[:5])
        rest = f" and {len(worst) - 5} more series" if len(worst) > 5 else ""
        total = int(self.filled.sum())
        share = total / (self.lengths.sum() * len(self.filled))
        return f"{total} missing value{'s' * (total > 1)} ({share:.1%}), in {listed}{rest}"

    def warnings(self) -> list[Warning]:
        """What the user should hear of."""
        found = self.report.warnings()
        if self.filled.any():
            found.append(UserWarning(f"The model filled {self.describe_filling()}."))
        return found


def fit(panel: Panel, spec: Spec, n_threads: int, known: Choices | None = None) -> Fit:
    """Fit, making every choice anew unless it is ``known``."""
    return fit_design(panel, spec, n_threads, known)[0]


def fit_design(
    panel: Panel, spec: Spec, n_threads: int, known: Choices | None = None
) -> tuple[Fit, Lagged]:
    """The fit, and the design that it came from, with its gaps filled."""
    p = spec.p if known is None else known.p
    _require_rows(panel, max(p or spec.max_p or 1, spec.exog_lags))
    with threads.serial_blas():
        stack = Stack.of(panel)
        if len(stack.gaps[0]):
            stack = fill(stack, separate_autoregressions(stack))
        lag_scores = _score_orders(stack, spec, n_threads) if p is None else np.empty(0)
        lagged = Lagged(stack, spec, p or int(lag_scores.argmin()) + 1)
        found = lagged.estimate(n_threads, None if known is None else known.tuning)
        if len(stack.gaps[0]):
            lagged, found = refill(lagged, found, n_threads, retune=known is None)
    process = lagged.process(found)
    filled = np.bincount(stack.gaps[1], minlength=process.q)
    end = recent(panel, process)
    lengths, order = stack.lengths, process.order
    rows = (np.cumsum(lengths) - lengths)[:, None] + np.minimum(
        np.arange(order), lengths[:, None] - 1
    )
    first = lagged.stack.standardized(rows.ravel()).reshape(*rows.shape, -1)
    givens = Givens(first, stack.exog)
    return Fit(process, found.report, end, lengths, filled, lag_scores, givens), lagged


def _require_rows(panel: Panel, order: int) -> None:
    """Refuse data too short for this many lags."""
    lengths = [len(part) for part in panel.replicates]
    if sum(max(length - order, 0) for length in lengths) < MIN_ROWS:
        raise ValueError(
            f"Too few rows: with {order} lags, a fit needs {MIN_ROWS} rows beyond the first "
            f"{order} of a series, and the training data have {_checks.listing(lengths)} in all. "
            "Lower p, or use more rows."
        )


def require_each_longer(panel: Panel, n_rows: int, role: str) -> None:
    """Refuse a replicate that has no more than this many rows."""
    for part in panel.replicates:
        if len(part) <= n_rows:
            raise ValueError(
                f"Too few rows: {role} has {len(part)}{panel.where(part)}, and the model's lags "
                f"need at least {n_rows + 1}."
            )


def _score_orders(stack: Stack, spec: Spec, n_threads: int) -> Floats:
    """Each order's deviance on the rows that all can predict, plus log n for each lag."""
    longest = spec.max_p
    if longest is None:
        longest = int(np.clip(np.median(stack.lengths) // 5, 1, _DEFAULT_MAX_P))
        if spec.settings.alpha == 0:
            longest = int(
                np.clip(stack.lengths.sum() // (2 * stack.values.shape[1] + 2), 1, longest)
            )
    rows, _ = stack.predictable(max(longest, spec.exog_lags))
    orders = range(1, longest + 1)
    deviances = [Lagged(stack, spec, p).estimate(n_threads, rows=rows).deviance for p in orders]
    return np.asarray(np.array(deviances) + np.log(len(rows)) * np.array(orders))
