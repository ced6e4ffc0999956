"""Alternating between filling the gaps and fitting, until the fit stops moving.

Plain EM crawls where much is missing, and its small steps look like convergence. So two steps are
followed by a leap along them (SQUAREM; Varadhan and Roland, 2008), and the stopping rule counts
the whole distance that their ratio implies.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import lapack

from sparsevar._regression.result import Estimate
from sparsevar._regression.settings import Tuning
from sparsevar._runtime import progress
from sparsevar._solvers.moments import prefers_wide
from sparsevar._var.design import LaggedRegression
from sparsevar._var.filling import fill
from sparsevar._var.process import Process

_MOST_CYCLES = 40
_SETTLED, _SETTLED_UNPENALISED = 0.1, 0.005
"""The distance left to go, in standard errors of a coefficient."""
_LOOSENESS = 100.0
"""Of an Ω that serves only for the next fills."""
_RUNAWAY = 1e3
"""A filled value, in its series' standard deviations."""


def refill(
    lagged: LaggedRegression, found: Estimate, n_threads: int, *, retune: bool
) -> tuple[LaggedRegression, Estimate]:
    """The design with its last fills, and their fit.

    The first fills know nothing of the links between series, so penalties are chosen once more
    when those have shown. Doing so at every turn would leak ever more, since a held-out fold's
    fills come from a fit that saw it.
    """
    settings, (n, q) = lagged.spec.settings, lagged.stack.values.shape
    looseness = _LOOSENESS if settings.adaptive else 1.0
    rough = found.finished(looseness)
    report = rough.report
    if retune:
        lagged = replace(lagged, spec=replace(lagged.spec, outclassed=report.tuning.outclassed))
    exact = not prefers_wide(n, q * lagged.p, q)
    tol = (_SETTLED_UNPENALISED if settings.alpha == 0 else _SETTLED) / np.sqrt(n)

    def step(process: Process, tuning: Tuning | None) -> Process:
        nonlocal lagged, found, rough
        stack = fill(lagged.stack, process, exact=exact)
        if stack.fill is not None and not abs(stack.fill).max() < _RUNAWAY:
            raise OverflowError
        lagged = replace(lagged, stack=stack)
        found = lagged.estimate(n_threads, tuning)
        progress.tick()
        rough = found.finished(looseness)
        return lagged.process(rough)

    start, longest, settled = lagged.process(rough), 4.0, False
    first_fit = lagged, found, report
    try:
        for cycle in range(min(settings.max_iter, _MOST_CYCLES)):
            middle = step(start, report.tuning)
            end = step(middle, report.tuning)
            path = start, middle, end
            first, bend = _size(path, (-1, 1, 0)), _size(path, (1, -2, 1))
            length = max(first / (bend + 1e-300), 1.0)
            again = retune and cycle == 0
            settled = _size(path, (0, -1, 1)) * min(length, 1e3) < tol
            if settled and not again:
                break
            start = step(_leap(path, min(length, longest)), None if again else report.tuning)
            report = rough.report if again else report
            longest *= 2 if length > longest else 1
    except OverflowError:  # The observed values do not hold the fills down.
        (lagged, found, report), settled = first_fit, False
    found = found.finished()
    obstacle = (
        f"Filling the gaps stopped after {cycle + 1} rounds, while the fit was still moving. Raise "
        "max_iter if you lowered it; otherwise drop the emptiest series, or use fewer lags."
    )
    if retune and report.tuning.outclassed is None:  # A prior that was not tried again still lost.
        report = replace(report, tuning=replace(report.tuning, outclassed=lagged.spec.outclassed))
    outcome = replace(
        report, converged=settled and found.report.converged, guide=found.report.guide
    )
    return lagged, replace(
        found, report=outcome if settled else replace(outcome, obstacle=obstacle)
    )


def _mix(path: tuple[Process, ...], weights: tuple[float, ...]) -> Process:
    def mixed(values: Any) -> Any:
        return sum(weight * value for weight, value in zip(weights, values, strict=True))

    return replace(
        path[-1],
        lags=tuple(map(mixed, zip(*(process.lags for process in path), strict=True))),
        **{
            name: mixed(getattr(x, name) for x in path)
            for name in ("exog", "intercept", "precision")
        },
    )


def _size(path: tuple[Process, ...], weights: tuple[float, ...]) -> float:
    """The root mean square of a change in the parameters, over those that are in the model."""
    change, last = _mix(path, weights), path[-1]
    squares = sum((matrix.data**2).sum() for matrix in change.lags) + (change.exog**2).sum()
    squares += ((change.precision.diagonal() / last.precision.diagonal() / 2) ** 2).sum()
    count = sum(matrix.nnz for matrix in last.lags) + np.count_nonzero(last.exog) + last.q
    return float(np.sqrt((squares + (change.intercept**2).sum()) / count))


def _leap(path: tuple[Process, ...], length: float) -> Process:
    """Extrapolate, but no further than Ω stays positive definite. Length 1 is the path's end."""
    while length > 1.1:
        far = _mix(path, ((1 - length) ** 2, 2 * length * (1 - length), length**2))
        if not lapack.dpotrf((far.precision - path[-1].precision / 10).toarray())[1]:
            return far
        length = (length + 1) / 2
    return path[-1]
