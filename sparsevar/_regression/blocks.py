"""Fitting blocks of responses apart, each on its own predictors, with one tuning for all.

Time and memory then grow with the number of series, and not with its square.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array, csr_array

from sparsevar._regression import engine
from sparsevar._regression.groups import ColumnGroups, Prior
from sparsevar._regression.ordering import Ordering
from sparsevar._regression.result import Estimate, Report
from sparsevar._regression.samples import Design
from sparsevar._regression.settings import Settings, Tuning
from sparsevar._runtime import progress, threads
from sparsevar._typing import Floats, Ints


@dataclass(frozen=True)
class Block:
    """Some responses, and the groups of predictors that they may depend on."""

    responses: Ints
    groups: Ints


def estimate(
    design: Design,
    sizes: Ints,
    blocks: Sequence[Block],
    priors: Sequence[Prior],
    settings: Settings,
    n_threads: int,
    tuning: Tuning | None,
) -> Estimate:
    """As the engine's, for groups of these ``sizes``. Without a ``tuning``, the first block's."""
    design, starts = _remembering(design), np.cumsum(sizes) - sizes
    selections = []
    for block in blocks:
        predictors = np.concatenate([starts[g] + np.arange(sizes[g]) for g in block.groups])
        grouping = ColumnGroups(len(block.responses), sizes[block.groups], settings.penalty)
        selections.append(Ordering(block.responses, predictors, grouping))

    def fit(selection: Ordering, given: Tuning | None, n_threads: int) -> Estimate:
        tried = [
            x
            for x in priors
            if given is None or len(priors) == 1 or given.anchored == (x.centre is not None)
        ]
        if given is not None and given.inflation is not None:
            given = replace(given, inflation=given.inflation[selection.responses])
        own_priors = [selection.prior(prior) for prior in tried]
        found = engine.estimate(
            selection.design(design), selection.grouping, own_priors, settings, n_threads, given
        )
        progress.tick()
        return found

    parts = []
    if tuning is None:
        parts.append(fit(selections[0], None, n_threads))
        tuning = parts[0].report.tuning
        if tuning.inflation is not None:
            tuning = replace(tuning, inflation=np.full(design.q, np.median(tuning.inflation)))
    with threads.pool(n_threads) as run:
        parts += run(lambda selection: fit(selection, tuning, 1), selections[len(parts) :])
    return _joined(parts, selections, design, tuning, n_threads)


def _remembering(design: Design) -> Design:
    """The design, whose rows are made once for all blocks."""
    made: dict[bytes, Floats] = {}

    def take(rows: Ints) -> Floats:
        if (key := rows.tobytes()) not in made:
            made[key] = design.take(rows)
        return made[key]

    return replace(design, take=take)


def _joined(
    parts: list[Estimate],
    selections: list[Ordering],
    design: Design,
    tuning: Tuning,
    n_threads: int,
) -> Estimate:
    """The blocks' estimates as one."""
    responses = [selection.responses for selection in selections]
    predictors = [selection.predictors for selection in selections]
    back, q = np.argsort(np.concatenate(responses)), design.q

    def by_response(name: str) -> Floats:
        return np.concatenate([getattr(part, name) for part in parts])[back]

    def report(reports: Sequence[Report]) -> Report:
        whole = replace(tuning, alpha_precision=reports[0].tuning.alpha_precision)
        return replace(reports[0], tuning=whole, converged=all(x.converged for x in reports))

    def final_precision(tol: float) -> tuple[csr_array, Report]:
        with threads.pool(n_threads) as run:
            matrices, reports = zip(*run(lambda x: x.final_precision(tol), parts), strict=True)
        return _placed(matrices, responses, responses, (q, q)), report(reports)

    return Estimate(
        coef=_placed([x.coef for x in parts], responses, predictors, (q, design.d)),
        free_coef=by_response("free_coef"),
        precision=_placed([x.precision for x in parts], responses, responses, (q, q)),
        error_variance=by_response("error_variance"),
        inflation=by_response("inflation"),
        deviance=sum(part.deviance for part in parts),
        report=report([part.report for part in parts]),
        final_precision=final_precision,
    )


def _placed(
    matrices: Sequence[csr_array], rows: list[Ints], columns: list[Ints], shape: tuple[int, int]
) -> csr_array:
    """One sparse matrix with each of these at its rows and columns."""
    entries = [matrix.tocoo() for matrix in matrices]
    row = np.concatenate([at[x.row] for x, at in zip(entries, rows, strict=True)])
    column = np.concatenate([at[x.col] for x, at in zip(entries, columns, strict=True)])
    values = np.concatenate([x.data for x in entries])
    return coo_array((values, (row, column)), shape).tocsr().sorted_indices()
