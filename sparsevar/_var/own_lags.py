"""What a series' own past is shrunk towards: a robust autoregression of its own.

Least squares in levels forecasts real data poorly, since it trusts the mean to stay and follows
wild values. So this blends autoregressions in levels and in differences, by their errors over
several steps.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sparsevar._components import autoregression as ar
from sparsevar._regression.groups import Prior
from sparsevar._typing import Floats, Ints
from sparsevar._var.spec import Spec
from sparsevar._var.stack import Stack

UNIT_ROOT_MARGIN = 0.05
"""How much worse differences may have forecast and still tie: levels seldom stay put."""
_LEAST_EVIDENCE = 0.02


@dataclass(frozen=True)
class OwnLags:
    """Each series' autoregression, and the judgements that went into it."""

    coef: Floats
    """(q, p + 1) standardized; NaN for a series seldom seen p + 1 times running."""
    pilot_ar: Floats
    wandering: Floats
    blend: Floats
    """(candidates, q)."""

    @classmethod
    def fit(cls, stack: Stack, p: int, spec: Spec, rates: Floats | None, like: Self | None) -> Self:
        """A fit to nearly the same rows, if there is one ``like`` this, lends its judgements.

        ``rates`` are those of the levels that were taken out, if a trend was asked for. They stand
        in for unit roots, and a remainder may then have a mean of zero.
        """
        z = stack.recent(spec.free_exog)
        q, n = z.shape
        zero = stack.scaling.standardize(np.zeros(q)) * (False if rates is None else rates > 0)
        fits = ar.Autoregressions(z - zero[:, None], p, like.pilot_ar if like else None)
        products, count = fits.products()
        if (
            stack.mean_std_error is not None
        ):  # The errors of the replicates' means, which changes lack.
            ends = np.ix_(range(q), [1, -1], [1, -1])
            products[ends] += (products[:, -1, -1] * (stack.mean_std_error**2).mean(axis=0))[
                :, None, None
            ]
        levels, handicap = ar.estimate(products, count, ar.LEVELS), 2 / max(count.mean(), 1)
        last_value = np.zeros((q, p + 1))
        wandering: Floats = np.zeros(q)
        last_value[:, 1] = 1.0 if rates is None else 1 - rates
        if (
            stack.mean_std_error is not None and rates is None
        ):  # Each replicate has a level of its own.
            coefs, margins = [levels], np.zeros((1, q))
        elif rates is None:
            walk, drifting = (ar.estimate(products, count, x) for x in (ar.WALK, ar.DRIFTING_WALK))
            wandering = like.wandering if like else fits.wandering(levels)
            coefs = [levels + wandering[:, None] * (walk - levels), drifting, walk, last_value]
            margins = np.array([0, UNIT_ROOT_MARGIN, *[UNIT_ROOT_MARGIN + handicap] * 2])[:, None]
        else:
            coefs = [levels, ar.estimate(products, count, ar.CENTRED), last_value]
            margins = np.array(
                [np.zeros(q), *[np.where(rates > 0, x, -np.inf) for x in (0, handicap)]]
            )
        if like and len(like.blend) == len(coefs):
            blend = like.blend
        else:
            blend = ar.blend(np.array([ar.score(fits.errors(x)[0]) for x in coefs]) - margins, n)
        coef = np.einsum("fq,fqk->qk", blend, coefs)
        coef[:, 0] += zero * (1 - coef[:, 1:].sum(axis=1))
        coef[count < np.maximum((z == z).sum(axis=1) / 4, p + 2)] = np.nan
        return cls(coef, fits.pilot_ar, wandering, blend)


def own_entries(q: int, p: int) -> tuple[Ints, Ints]:
    """Where B holds each series' own lags."""
    return np.repeat(np.arange(q), p), np.arange(q * p)


def allow_for_gaps(prior: Prior, stack: Stack, p: int) -> Prior:
    """Lighten the penalties as far as the evidence is missing.

    Filled values agree with whatever the fit believes, so a penalty that suits complete rows would
    overwhelm the observed ones: most of all on the own lags of a series never seen twice running.
    """
    (rows, series), (n, q) = stack.gaps, stack.values.shape
    spoilt = np.union1d(rows * q + series, (rows + 1) * q + series) % q
    seen, pairs = (1 - np.bincount(lost, minlength=q) / n for lost in (series, spoilt))
    own = own_entries(q, p)
    favour = prior.favour * np.maximum(pairs / seen, _LEAST_EVIDENCE)[own[0]]
    return replace(prior, favoured=own, favour=favour, by_response=seen)
