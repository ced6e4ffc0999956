"""Running a forecaster over the origins of a plan."""

from dataclasses import dataclass
from typing import Any

from sparsevar._evaluation.forecasters import Forecaster, Outcome
from sparsevar._evaluation.plan import Plan
from sparsevar._runtime.tasks import Runner


def roll(
    forecaster: Forecaster,
    plan: Plan,
    runner: Runner,
    retune_every: int = 1,
) -> list[Outcome]:
    """Fit at every origin: first at those that tune, then at those that reuse their choices."""
    task, origins = _AtOrigin(forecaster, plan), range(len(plan.cuts))
    outcomes: dict[int, Outcome] = {}

    def run(items: list[tuple[int, Any]], name: str) -> None:
        results = runner.map(task, items, name)
        outcomes.update(zip((origin for origin, _ in items), results, strict=True))

    run([(origin, None) for origin in origins[::retune_every]], "tuning")
    rest = [origin for origin in origins if origin % retune_every]
    run(
        [(origin, outcomes[origin - origin % retune_every].choices) for origin in rest], "refitting"
    )
    return [outcomes[origin] for origin in origins]


@dataclass(frozen=True)
class _AtOrigin:
    forecaster: Forecaster
    plan: Plan

    def __call__(self, item: tuple[int, Any], n_threads: int) -> Outcome:
        origin, choices = item
        present, train = self.plan.training(origin)
        future_exog = [self.plan.future_exog(origin, r) for r in present]
        return self.forecaster(train, future_exog, choices, n_threads)
