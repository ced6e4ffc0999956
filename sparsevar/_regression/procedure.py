"""The library's own procedure: a pilot round, then a second with weights and Ω from the pilot.

Each fold estimates its own means, pilot, weights and Ω. It shares with the whole sample the
anchor, the scales of the columns and the values of the penalties.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from sparsevar._regression.criteria import CrossValidation, Information
from sparsevar._regression.groups import Grouping, Prior
from sparsevar._regression.result import Report
from sparsevar._regression.rounds import Round, prepare
from sparsevar._regression.samples import Samples
from sparsevar._regression.search import (
    SEARCH_TOL,
    Choice,
    Criterion,
    Curve,
    beats,
    outclasses,
    search,
)
from sparsevar._regression.settings import Guide, Settings, Tuning
from sparsevar._regression.shocks import precision_step
from sparsevar._runtime.threads import Map
from sparsevar._solvers.moments import Moments
from sparsevar._typing import Floats


def needs_pilot(settings: Settings, n_priors: int, tuning: Tuning) -> bool:
    """Whether anything in the second round must be learnt from a first."""
    open_precision = settings.estimates_precision and tuning.alpha_precision is None
    return settings.adaptive or open_precision or (n_priors > 1 and tuning.prior is None)


@dataclass
class Procedure:
    """Fits B, making whichever choices a :class:`Tuning` leaves open."""

    samples: Samples
    grouping: Grouping
    priors: Sequence[Prior]
    floors: Sequence[Floats]
    """For each prior, the least residual variances."""
    settings: Settings
    run: Map

    def fit(self, tuning: Tuning) -> tuple[csr_array, Report]:
        """B for the whole sample."""
        settings = self.settings
        if tuning.guide is not None and tuning.guide.suits(self._around_anchor(tuning)):
            return self._guided(tuning, tuning.guide)
        pilots: Sequence[csr_array | None] = [None] * len(self.samples.training)
        precision_curve: Curve = {}
        if needs_pilot(settings, len(self.priors), tuning):
            pilots, tuning = self._pilot(tuning)
            if settings.estimates_precision and tuning.alpha_precision is None:
                alpha_precision, precision_curve = precision_step(
                    self.samples, pilots[0], self.floors[tuning.prior or 0], settings
                ).choose(self.run)
                tuning = replace(tuning, alpha_precision=alpha_precision)

        rounds = list(self.run(partial(self._second_round, tuning), self.samples.training, pilots))
        if tuning.alpha is None or self.samples.held_out:
            choice = self._final_search(rounds, tuning)
        else:
            start = pilots[0] if settings.adaptive else rounds[0].anchor
            choice = Choice(tuning.alpha, [start], np.empty(0), curve={}, exhausted=False)
        path = rounds[0].path(choice.coefs[0])
        coef = path.solve(choice.alpha, settings.tol, settings.max_iter)

        guide, last = None, rounds[0]
        if settings.adaptive and tuning.alpha is not None and not self.samples.held_out:
            guide = Guide(last.weights, last.omega, coef - last.anchor, self._around_anchor(tuning))
        tuning = replace(tuning, alpha=choice.alpha, guide=None)
        if self.samples.held_out:
            tuning = replace(tuning, inflation=self._inflation(coef, choice, tuning))
        outcome = path.converged, path.n_iter, choice.exhausted
        return coef, Report(tuning, *outcome, choice.curve, precision_curve, guide=guide)

    def _guided(self, tuning: Tuning, guide: Guide) -> tuple[csr_array, Report]:
        assert tuning.alpha is not None
        whole = self.samples.whole
        anchor = self.priors[tuning.prior or 0].anchor(whole)
        path = Round(whole, self.grouping, guide.weights, anchor, guide.omega).path(
            anchor + guide.shift
        )
        coef = path.solve(tuning.alpha, self.settings.tol, self.settings.max_iter)
        guide = replace(guide, shift=coef - anchor)
        return coef, Report(replace(tuning, guide=guide), path.converged, path.n_iter, guide=guide)

    def _around_anchor(self, tuning: Tuning) -> Floats:
        whole = self.samples.whole
        return whole.residual_variance(self.priors[tuning.prior or 0].anchor(whole))

    def _pilot(self, tuning: Tuning) -> tuple[list[csr_array], Tuning]:
        """Every sample's first fit, with Ω diagonal."""
        alpha, prior, start, folds = tuning.pilot_alpha, tuning.prior or 0, None, []
        if alpha is None:
            prior, choice, outclassed = self._choose_prior()
            tuning = replace(tuning, outclassed=outclassed)
            alpha, start = choice.alpha, choice.coefs[0]
            folds = choice.coefs if self.samples.held_out else []
        first = self._first_round(self.priors[prior])(self.samples.whole)
        coef = first.path(start).solve(alpha, self.settings.tol, self.settings.max_iter)
        return [coef, *folds], replace(tuning, pilot_alpha=alpha, prior=prior)

    def _choose_prior(self) -> tuple[int, Choice, int | None]:
        """A later prior must clearly beat an earlier one. Also returns any that lost by far."""
        whole = self.samples.whole
        priors = {k: prior for k, prior in enumerate(self.priors) if not prior.implausible}
        priors = priors or {0: self.priors[0]}
        judged = self.samples.training[1:] or [whole]
        choices = {
            number: self._search(list(self.run(self._first_round(prior), judged)))
            for number, prior in priors.items()
        }
        terms = {k: x.terms + priors[k].freedom / whole.n for k, x in choices.items()}
        best = min(choices)
        for number in choices:
            if beats(terms[number], terms[best], whole.n):
                best = number
        beaten = (k for k in choices if outclasses(terms[best], terms[k], whole.n))
        return best, choices[best], next(beaten, None)

    def _first_round(self, prior: Prior) -> Callable[[Moments], Round]:
        return lambda moments: prepare(moments, self.grouping, prior, self.settings)

    def _second_round(self, tuning: Tuning, moments: Moments, pilot: csr_array | None) -> Round:
        settings, prior = self.settings, self.priors[tuning.prior or 0]
        alpha_precision = tuning.alpha_precision if settings.estimates_precision else None
        tol = settings.tol if moments is self.samples.whole else SEARCH_TOL
        return prepare(moments, self.grouping, prior, settings, pilot, alpha_precision, tol)

    def _inflation(self, coef: csr_array, choice: Choice, tuning: Tuning) -> Floats:
        """How much the held-out errors' variance exceeds the residuals'."""
        fitted = np.maximum(
            self.samples.whole.residual_variance(coef), self.floors[tuning.prior or 0]
        )
        if not self.samples.all_held_out:  # Some rows are calmer than others.
            residuals = self._cross_validation.error_variance([coef] * len(choice.coefs))
            fitted = np.maximum(residuals, self.floors[tuning.prior or 0])
        seen = 1 + self.priors[tuning.prior or 0].freedom / self.samples.whole.n
        return seen * np.maximum(self._cross_validation.error_variance(choice.coefs) / fitted, 1.0)

    def _final_search(self, rounds: list[Round], tuning: Tuning) -> Choice:
        """The pilot's weights put the top of the grid far above its penalty, so that is skimmed."""
        likely = tuning.pilot_alpha if self.samples.held_out else None
        if self.samples.held_out and not self.samples.all_held_out:
            # The whole sample would only give the curve its counts, at a high price.
            rounds = rounds[1:]
        choice = self._search(rounds, tuning.alpha, likely, final=True)
        return self._search(rounds, final=True) if choice.coarse else choice

    def _search(
        self,
        rounds: list[Round],
        alpha: float | None = None,
        likely: float | None = None,
        *,
        final: bool = False,
    ) -> Choice:
        paths = list(self.run(Round.path, rounds))
        criterion: Criterion
        if self.samples.held_out:
            criterion = self._cross_validation
        else:
            extended = self.settings.selection == "ebic"
            criterion = Information(self.samples.whole, rounds[0].anchor, extended=extended)
        capacity = rounds[0].capacity
        return search(
            paths, criterion, self.run, capacity=capacity, alpha=alpha, likely=likely, final=final
        )

    @cached_property
    def _cross_validation(self) -> CrossValidation:
        anchors = [list(map(prior.anchor, self.samples.training)) for prior in self.priors]
        return CrossValidation(self.samples, anchors)
