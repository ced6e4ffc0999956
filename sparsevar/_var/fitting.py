"""From a panel to a fit: its components, row weights, lag order, gaps and the engine."""

from dataclasses import replace

import numpy as np

from sparsevar import _checks
from sparsevar._components.choice import choose
from sparsevar._components.means import Means, without
from sparsevar._components.parts import Components
from sparsevar._components.volatility import ShockModel
from sparsevar._data import calendar
from sparsevar._data.panel import Panel
from sparsevar._regression.result import Estimate
from sparsevar._runtime import threads
from sparsevar._typing import Bools, Floats
from sparsevar._var import orders
from sparsevar._var.design import LaggedRegression
from sparsevar._var.em import refill
from sparsevar._var.ends import last_rows
from sparsevar._var.filling import fill, separate_autoregressions
from sparsevar._var.fit import Choices, Fit, InitialRows
from sparsevar._var.own_lags import OwnLags
from sparsevar._var.process import Process
from sparsevar._var.spec import Spec
from sparsevar._var.stack import Stack
from sparsevar._var.weights import RowWeights

MIN_ROWS = 3
_DISCOUNTED, _NAMED_ROWS = 0.5, 12


def fit(
    panel: Panel, spec: Spec, n_threads: int, known: Choices | None = None, *, shocks: bool = True
) -> Fit:
    """Fit, making every choice anew unless it is ``known``.

    Without ``shocks`` it serves for medians only: Ω is diagonal, unless gaps needed it.
    """
    return fit_design(panel, spec, n_threads, known, shocks=shocks)[0]


def fit_design(
    panel: Panel, spec: Spec, n_threads: int, known: Choices | None = None, *, shocks: bool = True
) -> tuple[Fit, LaggedRegression]:
    """The fit, and the design that it came from, with its gaps filled."""
    p = spec.p if known is None else known.p
    _require_rows(panel, max(p or spec.max_p or 1, spec.exog_lags) + spec.lost)
    components = None
    if spec.request is not None:
        with threads.pool(n_threads) as run:
            components = choose(panel, spec.request, run, known.components if known else None)
    remainders = panel if components is None else components.remainders(panel)
    fitted, lagged = fit_remainders(remainders, spec, n_threads, known, components, shocks=shocks)
    if spec.request is not None and (periods := spec.request.too_long(panel)):
        listed = " and ".join(f"{period:g}" for period in periods)
        fitted.notes["Left out"] = f"the season of {listed} rows, which needs two full cycles"
    return replace(
        fitted, end=last_rows(panel, fitted.process, components, fitted.shock_model)
    ), lagged


def fit_remainders(
    panel: Panel,
    spec: Spec,
    n_threads: int,
    known: Choices | None,
    components: Components | None,
    *,
    shocks: bool = True,
) -> tuple[Fit, LaggedRegression]:
    """The VAR alone, on what the components left."""
    p = spec.p if known is None else known.p
    rates = None if components is None else components.level_rates
    with threads.serial_blas():
        means = Means.fit(panel, spec.replicate_means)
        stack, weights = (
            Stack.from_panel(panel if means is None else without(panel, means.offsets)),
            None,
        )
        stack = stack if means is None else replace(stack, mean_std_error=means.std_error)
        if len(stack.predictable(max(p or 1, spec.exog_lags))) < MIN_ROWS:
            raise ValueError("Too few rows: the days have too few beeps for this many lags.")
        sizes = stack.scaling.scale * stack.scaling.varies
        known = known.suited_to(sizes) if known else None
        if spec.settings.adaptive:
            weights = RowWeights.fit(stack, spec, known.pilot_ar if known else None)
            stack = weights.apply(stack, p or orders.longest_order(stack, spec))
        if gappy := len(stack.gaps[0]) > 0:
            stack = fill(stack, separate_autoregressions(stack))
        lag_scores = orders.score_orders(stack, spec, n_threads) if p is None else np.empty(0)
        p, own = p or int(lag_scores.argmin()) + 1, None
        if weights is not None:
            stack = replace(stack, weights=weights.lagged(p))
        if spec.own_lags == "auto":
            own = OwnLags.fit(stack, p, spec, rates, known.own if known else None)
        lagged = LaggedRegression(
            stack, spec, p, own.coef if own else None, rates is not None and any(rates)
        )
        found = lagged.estimate(n_threads, known.tuning if known else None)
        if gappy:
            lagged, found = refill(lagged, found, n_threads, retune=known is None)
        elif shocks:
            found = found.finished()
        process, report = lagged.process(found), replace(found.report, guide=None)
        filled = np.bincount(stack.gaps[1], minlength=process.q)
        fitted = Fit(
            process, report, panel, stack.lengths, filled, lag_scores, _givens(lagged), components
        )
        fitted = replace(fitted, means=means)
        if weights is not None and known is not None:
            sizes = sizes if known.spread is None else known.spread
            tuning = replace(report.tuning, guide=found.report.guide)
            fitted = replace(
                fitted, lent=Choices(p, tuning, components, weights.pilot_ar, own, sizes)
            )
        if weights is not None and shocks:
            spread = _spread(stack, process, found, weights.outlier_weight < 0.1)
            fitted = replace(
                fitted, shock_model=spread, notes=_discounted(panel, weights.outlier_weight)
            )
    return fitted, lagged


def _givens(lagged: LaggedRegression) -> InitialRows:
    lengths = lagged.stack.lengths[:, None]
    rows = np.cumsum(lengths, axis=0) - lengths + np.minimum(np.arange(lagged.order), lengths - 1)
    return InitialRows(
        lagged.stack.standardized(rows.ravel()).reshape(*rows.shape, -1), lagged.stack.exog
    )


def _spread(stack: Stack, process: Process, found: Estimate, wild: Bools) -> ShockModel:
    first = max(stack.first_recent - process.order, 0)
    z = stack.scaling.standardize(stack.values[first:])
    errors = process.scaled_residuals(z, stack.exog[first:])
    rows = np.arange(first + process.order, len(stack.values))
    errors[wild[rows] | ~np.isin(rows, stack.predictable(process.order))] = np.nan
    return ShockModel.fit(errors.T.copy(), found.inflation)


def _discounted(panel: Panel, outlier_weight: Floats) -> dict[str, str]:
    """The wildest rows by name, in order of time."""
    wild = np.flatnonzero(outlier_weight < _DISCOUNTED)
    ends, names = np.cumsum([len(part) for part in panel.replicates]), []
    for row in np.sort(wild[np.argsort(outlier_weight[wild], kind="stable")[:_NAMED_ROWS]]):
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
