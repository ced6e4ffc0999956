"""Running a forecaster over the origins of a plan."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from sparsevar._evaluation.forecasters import Forecaster, Hint, Outcome
from sparsevar._evaluation.plan import Plan
from sparsevar._runtime.tasks import Runner

_RENEWAL, _MOST_NEIGHBOURS = 40, 16
"""Origins are neighbours until one training row in so many is new."""


def roll(
    forecaster: Forecaster, plan: Plan, runner: Runner, retune_every: int = 1
) -> list[Outcome]:
    """Fit at every origin, sharing work between neighbours.

    First, some origins tune afresh. Then their neighbours tune, with a hint from them. Last come
    runs of refits, each of which hands its choices to the next. The plan alone sets all this, so
    results do not depend on how many fits go at once.
    """
    task, n = _Run(forecaster, plan), len(plan.cuts)
    rows = max(map(len, plan.training(0)[1].replicates))
    reach = min(max(rows // _RENEWAL, 1), _MOST_NEIGHBOURS)
    tuned, stride = range(0, n, retune_every), retune_every * max(reach // retune_every, 1)
    outcomes: dict[int, Outcome] = {}

    def run(items: list[tuple[Sequence[int], Any]]) -> None:
        with closing(runner.each(task, items)) as results:
            for (origins, _), found in zip(items, results, strict=True):
                outcomes.update(zip(origins, found, strict=True))
                advance(len(origins))

    with runner.bar("backtest", n) as advance:
        run([([o], None) for o in range(0, n, stride)])
        run([([o], Hint(outcomes[o - o % stride].choices)) for o in tuned if o % stride])
        between = {o: range(o + 1, min(o + retune_every, n)) for o in tuned}
        run(
            [
                (x[k : k + reach], outcomes[o].choices)
                for o, x in between.items()
                for k in range(0, len(x), reach)
            ]
        )
    return [outcomes[origin] for origin in range(n)]


@dataclass(frozen=True)
class _Run:
    forecaster: Forecaster
    plan: Plan

    def __call__(self, item: tuple[Sequence[int], Any], n_threads: int) -> list[Outcome]:
        (origins, choices), outcomes = item, []
        for origin in origins:
            present, train = self.plan.training(origin)
            future_exog = [self.plan.future_exog(origin, r) for r in present]
            outcome = self.forecaster(train, future_exog, choices, n_threads)
            # What a refit hands on can be large, and only the next one needs it.
            tuned = choices is None or isinstance(choices, Hint)
            outcomes.append(outcome if tuned else replace(outcome, choices=None))
            choices = outcome.choices
        return outcomes
