"""Running a forecaster over the origins of a plan."""

from dataclasses import dataclass, replace
from typing import Any

from sparsevar._evaluation.forecasters import Forecaster, Outcome
from sparsevar._evaluation.plan import Plan
from sparsevar._runtime.tasks import Runner

_RENEWAL, _LONGEST_RUN = 40, 16
"""A run of refits ends before one row in so many is new."""


def roll(
    forecaster: Forecaster, plan: Plan, runner: Runner, retune_every: int = 1
) -> list[Outcome]:
    """Fit at every origin: first at those that tune, then at those that reuse their choices.

    These go in runs, in which each refit hands its choices to the next. The runs are set by the
    plan alone, so results do not depend on how many of them go at once.
    """
    task, n = _Run(forecaster, plan), len(plan.cuts)
    tuned = range(0, n, retune_every)
    first = runner.map(task, [(range(origin, origin + 1), None) for origin in tuned], "tuning")
    outcomes = {origin: found[0] for origin, found in zip(tuned, first, strict=True)}
    rows = max(map(len, plan.training(0)[1].replicates))
    length = min(max(rows // _RENEWAL, 1), _LONGEST_RUN)
    runs = [
        (later[k : k + length], outcomes[origin].choices)
        for origin in tuned
        for later in [range(origin + 1, min(origin + retune_every, n))]
        for k in range(0, len(later), length)
    ]
    for (origins, _), found in zip(runs, runner.map(task, runs, "refitting"), strict=True):
        outcomes.update(zip(origins, found, strict=True))
    return [outcomes[origin] for origin in range(n)]


@dataclass(frozen=True)
class _Run:
    forecaster: Forecaster
    plan: Plan

    def __call__(self, item: tuple[range, Any], n_threads: int) -> list[Outcome]:
        (origins, choices), outcomes = item, []
        for origin in origins:
            present, train = self.plan.training(origin)
            future_exog = [self.plan.future_exog(origin, r) for r in present]
            outcome = self.forecaster(train, future_exog, choices, n_threads)
            # What a refit hands on can be large, and only the next one needs it.
            outcomes.append(outcome if choices is None else replace(outcome, choices=None))
            choices = outcome.choices
        return outcomes
