"""From a panel to a fit: its components, row weights, lag order, gaps and the engine."""

from dataclasses import dataclass, field, replace

import numpy as np

from sparsevar import _checks
from sparsevar._components.choice import choose
from sparsevar._components.means import Means, without
from sparsevar._components.parts import Components
from sparsevar._components.spread import Spread
from sparsevar._data import calendar
from sparsevar._data.panel import Panel
from sparsevar._regression.result import Estimate, Report
from sparsevar._regression.settings import Tuning
from sparsevar._runtime import threads
from sparsevar._typing import Bools, Floats, Ints
from sparsevar._var import orders
from sparsevar._var.design import Lagged
from sparsevar._var.em import refill
from sparsevar._var.ends import kept
from sparsevar._var.filling import fill, separate_autoregressions
from sparsevar._var.own_lags import own_autoregressions
from sparsevar._var.process import Process
from sparsevar._var.spec import Spec
from sparsevar._var.stack import Stack
from sparsevar._var.weights import RowWeights

MIN_ROWS = 3
_DISCOUNTED, _NAMED_ROWS = 0.5, 12


@dataclass(frozen=True)
class Choices:
    """What a fit chose, for fitting other rows alike."""

    p: int
    tuning: Tuning
    components: Components | None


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
    """The last rows of each replicate, in the user's units."""
    lengths: Ints
    """The rows of each replicate that the VAR saw."""
    filled: Ints
    """(q,) how many values of each series were missing."""
    lag_scores: Floats
    """For p = 1, 2, …, if the order was chosen."""
    givens: Givens | None = None
    components: Components | None = None
    spread: Spread | None = None
    """None gives the textbook intervals."""
    notes: dict[str, str] = field(default_factory=dict)
    """Lines for the summary."""
    means: Means | None = None
    """None if the replicates share theirs."""

    @property
    def choices(self) -> Choices:
        """The lag order, penalties, logs and rates."""
        return Choices(self.process.p, self.report.tuning, self.components)

    @property
    def n_rows(self) -> int:
        """The rows that were predicted in the fit."""
        return int(np.maximum(self.lengths - self.process.order, 0).sum())

    @property
    def lost(self) -> int:
        """The first rows of a replicate, which differences use up."""
        return 0 if self.components is None else self.components.lost

    @property
    def logged(self) -> Bools:
        """The series whose errors are in proportion to their values."""
        found = self.components
        return np.zeros(self.process.q, bool) if found is None else found.transforms.logged

    def moved(self, values: Floats, deviations: Floats) -> Floats:
        """The user's values (…, q) after standardized deviations of them, or of their logs."""
        change = deviations * self.process.scaling.scale
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(self.logged, values * np.exp(change), values + change)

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
        if "Left out" in self.notes:
            found.append(UserWarning(f"The model left out {self.notes['Left out']}."))
        return found


def fit(panel: Panel, spec: Spec, n_threads: int, known: Choices | None = None) -> Fit:
    """Fit, making every choice anew unless it is ``known``."""
    return fit_design(panel, spec, n_threads, known)[0]


def fit_design(
    panel: Panel, spec: Spec, n_threads: int, known: Choices | None = None
) -> tuple[Fit, Lagged]:
    """The fit, and the design that it came from, with its gaps filled."""
    p = spec.p if known is None else known.p
    _require_rows(panel, max(p or spec.max_p or 1, spec.exog_lags) + spec.lost)
    components = None
    if spec.request is not None:
        with threads.pool(n_threads) as run:
            components = choose(panel, spec.request, run, known.components if known else None)
    remainders = panel if components is None else components.remainders(panel)
    fitted, lagged = fit_remainders(remainders, spec, n_threads, known, components)
    if spec.request is not None and (periods := spec.request.too_long(panel)):
        listed = " and ".join(f"{period:g}" for period in periods)
        fitted.notes["Left out"] = f"the season of {listed} rows, which needs two full cycles"
    return replace(fitted, end=kept(panel, fitted.process, components, fitted.spread)), lagged


def fit_remainders(
    panel: Panel, spec: Spec, n_threads: int, known: Choices | None, components: Components | None
) -> tuple[Fit, Lagged]:
    """The VAR alone, on what the components left."""
    p, adaptive = spec.p if known is None else known.p, spec.settings.adaptive
    rates = None if components is None else components.level_rates
    with threads.serial_blas():
        means = Means.of(panel, spec.replicate_means)
        stack, weights = Stack.of(panel if means is None else without(panel, means.offsets)), None
        stack = stack if means is None else replace(stack, wobble=means.wobble)
        if len(stack.predictable(max(p or 1, spec.exog_lags))[0]) < MIN_ROWS:
            raise ValueError("Too few rows: the days have too few beeps for this many lags.")
        if adaptive:
            weights = RowWeights.of(stack, spec)
            stack = weights.apply(stack, p or orders.longest_order(stack, spec))
        if len(stack.gaps[0]):
            stack = fill(stack, separate_autoregressions(stack))
        lag_scores = orders.score_orders(stack, spec, n_threads) if p is None else np.empty(0)
        p = p or int(lag_scores.argmin()) + 1
        if weights is not None:
            stack = replace(stack, weights=weights.lagged(p))
        anchors = own_autoregressions(stack, p, spec, rates) if spec.own_lags == "auto" else None
        lagged = Lagged(stack, spec, p, anchors, rates is not None and any(rates))
        found = lagged.estimate(n_threads, None if known is None else known.tuning)
        if len(stack.gaps[0]):
            lagged, found = refill(lagged, found, n_threads, retune=known is None)
        process = lagged.process(found)
        filled = np.bincount(stack.gaps[1], minlength=process.q)
        fitted = Fit(
            process,
            found.report,
            panel,
            stack.lengths,
            filled,
            lag_scores,
            _givens(lagged),
            components,
        )
        fitted = replace(fitted, means=means)
        if weights is not None and not spec.settings.coef_only:
            spread = _spread(stack, process, found, weights.tame < 0.1)
            fitted = replace(fitted, spread=spread, notes=_discounted(panel, weights.tame))
    return fitted, lagged


def _givens(lagged: Lagged) -> Givens:
    lengths = lagged.stack.lengths[:, None]
    rows = np.cumsum(lengths, axis=0) - lengths + np.minimum(np.arange(lagged.order), lengths - 1)
    return Givens(
        lagged.stack.standardized(rows.ravel()).reshape(*rows.shape, -1), lagged.stack.exog
    )


def _spread(stack: Stack, process: Process, found: Estimate, wild: Bools) -> Spread:
    first = max(stack.first_recent - process.order, 0)
    z = stack.scaling.standardize(stack.values[first:])
    errors = process.scaled_residuals(z, stack.exog[first:])
    rows = np.arange(first + process.order, len(stack.values))
    errors[wild[rows] | ~np.isin(rows, stack.predictable(process.order)[0])] = np.nan
    return Spread.of(errors.T.copy(), found.inflation)


def _discounted(panel: Panel, tame: Floats) -> dict[str, str]:
    """The wildest rows by name, in order of time."""
    wild = np.flatnonzero(tame < _DISCOUNTED)
    ends, names = np.cumsum([len(part) for part in panel.replicates]), []
    for row in np.sort(wild[np.argsort(tame[wild], kind="stable")[:_NAMED_ROWS]]):
        part = panel.replicates[r := int(np.searchsorted(ends, row, side="right"))]
        names.append(calendar.label(part.index[row - ends[r]]) + panel.where(part))
    rest = f" and {len(wild) - len(names)} milder ones" if len(wild) > len(names) else ""
    return {"Discounted": f"wild rows at {', '.join(names)}{rest}"} if names else {}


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
