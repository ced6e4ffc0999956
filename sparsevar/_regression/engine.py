"""The engine's one entry point: a design and its groups in, B and Ω out."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from sparsevar._regression import centres
from sparsevar._regression.groups import Grouping, Prior
from sparsevar._regression.precision import variance_floor
from sparsevar._regression.procedure import Procedure, needs_pilot
from sparsevar._regression.published import fit_published
from sparsevar._regression.result import Estimate, Report
from sparsevar._regression.samples import Design, Samples
from sparsevar._regression.search import SEARCH_TOL
from sparsevar._regression.settings import Settings, Tuning
from sparsevar._regression.shocks import precision_step
from sparsevar._runtime import threads
from sparsevar._solvers.glasso import diagonal
from sparsevar._typing import Floats

_SMALL = 30_000
"""With fewer coefficients than this, and few rows, threads cost more than they save."""


def estimate(
    design: Design,
    grouping: Grouping,
    priors: Sequence[Prior],
    settings: Settings,
    n_threads: int,
    known: Tuning | None = None,
) -> Estimate:
    """Fit with the best of ``priors``, or repeat on new rows the choices ``known`` from a fit."""
    tuning = known or Tuning(settings.alpha, settings.alpha_precision)
    priors = priors[:1] if settings.alpha == 0 or settings.published else priors
    least_squares = settings.alpha == 0 and priors[0].barred is None
    if least_squares and len(design.rows) <= design.d + design.n_free:
        raise ValueError(
            f"alpha=0 needs more rows than the {design.d + design.n_free} coefficients of an "
            f"equation, and {len(design.rows)} are usable. Leave alpha=None to choose a penalty."
        )
    searches = tuning.alpha is None or needs_pilot(settings, len(priors), tuning)
    folded = known is None and searches and not least_squares and settings.selection == "cv"
    if design.d * max(design.q, len(design.rows) // 100) < _SMALL:
        n_threads = 1

    with threads.pool(n_threads) as run:
        samples = Samples.from_design(design, run, folded=folded)
        whole = samples.whole
        relaxed = [centres.relaxed(prior, whole) for prior in priors]
        floors = [variance_floor(whole, prior.anchor(whole)) for prior in relaxed]
        if least_squares:
            coef, report = whole.least_squares(), Report(tuning)
        elif settings.published:
            coef, report = fit_published(whole, grouping, priors[0], settings, tuning)
        else:
            coef, report = Procedure(samples, grouping, relaxed, floors, settings, run).fit(tuning)

        chosen, fitted = report.tuning.prior or 0, coef
        anchor, floor = relaxed[chosen].anchor(whole), floors[chosen]
        coef, free_coef = centres.restored(priors[chosen], samples, fitted, anchor)
        errors = _new_errors(samples, coef, floor, report.tuning.inflation)
    if settings.precision is not None:
        return Estimate(coef, free_coef, settings.precision, *errors, report)
    # What the restored centre adds to the residuals is caution, and no shock.
    shocks = fitted if settings.adaptive_precision else coef
    final = partial(_final_precision, samples, shocks, floor, settings, report, n_threads)
    return Estimate(
        coef, free_coef, diagonal(1 / np.maximum(errors[0], floor)), *errors, report, final
    )


def _final_precision(
    samples: Samples,
    coef: csr_array,
    floor: Floats,
    settings: Settings,
    report: Report,
    n_threads: int,
    looseness: float,
) -> tuple[csr_array, Report]:
    """Ω for the final residuals. Its penalty is still open if the fit of B did not use it."""
    with threads.pool(n_threads) as run:
        step, alpha = precision_step(samples, coef, floor, settings), report.tuning.alpha_precision
        if alpha is None:
            alpha, curve = step.choose(run)
            tuning = replace(report.tuning, alpha_precision=alpha)
            report = replace(report, tuning=tuning, precision_curve=curve)
        found = step.solve(alpha, max(settings.tol, min(looseness * settings.tol, SEARCH_TOL)))
    return found.matrix, replace(report, converged=report.converged and found.converged)


def _new_errors(
    samples: Samples, coef: csr_array, floor: Floats, inflation: Floats | None
) -> tuple[Floats, Floats, float]:
    """The variance of errors on new rows, how much residuals understate it, and the deviance."""
    n, varies = samples.whole.n, samples.whole.y_variance > 0
    variance = np.maximum(samples.whole.residual_variance(coef), floor)
    if inflation is not None:
        variance = variance * inflation
        return variance * varies, inflation, n * np.log(variance[varies]).sum()
    # No rows were held out, so use Akaike's final prediction error.
    used = np.minimum(np.diff(coef.indptr) + len(samples.projection), n - 1)
    bic = n * np.log(variance[varies]).sum() + coef.nnz * np.log(n)
    inflation = (n + used) / (n - used)
    return variance * varies * inflation, inflation, bic
