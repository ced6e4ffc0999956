"""Choosing each series' log, level and season.

Every candidate is a few rates, followed by the series' own autoregression, and is scored by its
errors over several steps in the user's units. The rates are then averaged by those scores, which is
steadier than taking the best, and still leaves one model.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from sparsevar import _checks
from sparsevar._components import autoregression as ar
from sparsevar._components import seasons
from sparsevar._components.parts import Components, difference, smooth
from sparsevar._components.transforms import CHOSEN_LOG, NONE, OPEN, Transforms
from sparsevar._data.clock import Clock
from sparsevar._data.panel import Panel
from sparsevar._runtime import memory, progress
from sparsevar._runtime.threads import Map
from sparsevar._typing import Bools, Floats
from sparsevar._words import TRENDS

LEVEL_RATES = (0.0, 0.03, 0.1, 0.3, 1.0)
SEASON_RATES = (0.0, 0.1, 0.3)
_LAGS = 4
_STILL = 0.02
"""A smaller rate counts as none."""


@dataclass(frozen=True)
class Request:
    """The checked arguments ``transform``, ``trend`` and ``season``."""

    transforms: Transforms
    trend: str | None
    periods: tuple[float, ...] | None
    """None tries those that the index suggests."""

    @classmethod
    def check(cls, transform: Any, trend: Any, season: Any, panel: Panel) -> Self | None:
        """None if nothing is asked for."""
        if transform is None and trend is None and season is None:
            return None
        periods: tuple[float, ...] | None = None
        if isinstance(season, str):
            _checks.choice("season, if it is not a number,", season, ["auto"])
        else:
            listed = (
                season if pd.api.types.is_list_like(season) else [season] * (season is not None)
            )
            periods = tuple(sorted({_checks.number("season", x) for x in listed} - {1}))
            if periods and periods[0] < 2:
                raise ValueError(f"season must be a period of at least 2 rows, not {periods[0]:g}.")
        trend = None if trend is None else _checks.choice("trend", trend, TRENDS)
        return cls(Transforms.check(transform, panel), trend, periods)

    def too_long(self, panel: Panel) -> list[float]:
        """The stated periods that the rows do not cover often enough."""
        return [period for period in self.periods or () if not _covers(panel, period)]


def choose(panel: Panel, request: Request, run: Map, known: Components | None = None) -> Components:
    """Fit the fixed parts, and choose the logs and rates unless they are ``known``."""
    cells = sum(part.values.size for part in panel.replicates)
    memory.require(80 * cells, "Taking the series apart", "Use fewer rows or series.")
    asked = request.transforms
    values = np.vstack([part.values for part in panel.replicates]).astype(float)
    positive, least = values > 0, np.where(values > 0, values, np.inf).min(axis=0)
    # A rare zero, such as a day's closure, does not rule a log out.
    free = (asked.links == OPEN) & ~(values < 0).any(axis=0) & (least < np.fmax.reduce(values))
    free &= 100 * (values == 0).sum(axis=0) <= positive.sum(axis=0)

    def with_logs(logs: Bools) -> Transforms:
        links = np.where(asked.links == OPEN, np.where(logs, CHOSEN_LOG, NONE), asked.links)
        return replace(asked, links=links, floor=np.where(free, least / 2, 1.0))

    if known is not None:
        fixed = _fixed_parts(panel, request, with_logs(free & known.transforms.logged))
        same = [x.period for x in fixed.seasons[:1]] == [x.period for x in known.seasons[:1]]
        return replace(fixed, rates=known.rates * [[1], [same]])
    sample = _last_rows(panel)
    options = [
        _fixed_parts(panel, request, with_logs(x)) for x in [free & False, free][: 1 + free.any()]
    ]
    rates = np.array(list(product(_level_rates(request.trend), _season_rates(options[0], sample))))
    if len(rates) * len(options) == 1:
        return options[0]
    trials = [_Trial.from_panel(option, sample) for option in options]
    scores = np.array(list(run(_Trial.score, *zip(*product(trials, rates), strict=True))))
    scores = scores.reshape(len(options), len(rates), *scores.shape[1:])
    scores[1:, ..., ~free] = np.inf
    weights = (
        ar.blend(scores.reshape(-1, len(free)), len(trials[0].x)).reshape(scores.shape).sum(axis=2)
    )
    logs = weights[1:].sum(axis=(0, 1)) > 0.5
    weights = np.where(logs, weights[-1], weights[0])
    chosen = rates.T @ weights / weights.sum(axis=0)
    chosen[chosen < _STILL] = 0.0
    progress.tick()
    return replace(_merge(options[0], options[-1], logs), rates=chosen)


def _covers(panel: Panel, period: float) -> bool:
    lengths = [len(part) for part in panel.replicates]
    return sum(lengths) >= seasons.MIN_CYCLES * period and max(lengths) >= period


def _level_rates(trend: str | None) -> tuple[float, ...]:
    return {"auto": LEVEL_RATES, "local": LEVEL_RATES[1:]}.get(trend or "", (0.0,))


def _season_rates(fixed: Components, sample: Panel) -> tuple[float, ...]:
    period = fixed.seasons[0].period if fixed.seasons else 0.0
    whole = period > 0 and period == round(period)
    return SEASON_RATES if whole and max(map(len, sample.replicates)) >= 4 * period else (0.0,)


def _last_rows(panel: Panel) -> Panel:
    """As many as candidates are compared on."""
    parts, room = [], ar.enough_rows(len(panel.names))
    for part in reversed(panel.replicates):
        if room > 0:
            parts.append(part.rows(max(len(part) - room, 0)))
            room -= len(part)
    return replace(panel, replicates=tuple(parts[::-1]))


def _fixed_parts(panel: Panel, request: Request, transforms: Transforms) -> Components:
    """The line, the effect of exog and the seasonal profiles."""
    clock, parts = Clock.from_panel(panel), panel.replicates
    positions = [clock.positions(part.index) for part in parts]
    values = [difference(transforms.link(part, panel), transforms.differences)[0] for part in parts]
    x, time, exog = (
        np.vstack(values),
        np.concatenate(positions),
        np.vstack([part.exog for part in parts]),
    )
    seen = ~np.isnan(x)
    count = np.maximum(seen.sum(axis=0), 1)
    line = np.array([x.sum(axis=0, where=seen) / count, np.zeros(x.shape[1])])
    constant = ~(np.fmin.reduce(x) < np.fmax.reduce(x))
    line[0, constant] = np.nan_to_num(np.fmax.reduce(x))[constant]
    x = x - line[0]
    if request.trend == "linear":
        middle = time @ seen / count
        lever = (time[:, None] - middle) * seen
        line[1] = np.nansum(lever * x, axis=0) / np.maximum((lever**2).sum(axis=0), 1)
        line[0], x = line[0] - line[1] * middle, x - line[1] * lever
    effect = _effect(x, exog)
    x -= (exog - exog.mean(axis=0)) @ effect
    cuts, found = np.cumsum([len(part) for part in parts])[:-1], []
    size = np.sqrt(np.nansum(x**2, axis=0) / count) + 1e-150
    for period in clock.periods() if request.periods is None else request.periods:
        if _covers(panel, period):
            season = seasons.estimate(
                np.split(x / size, cuts), positions, period, doubted=request.periods is None
            )
            if season.present.any():
                found.append(replace(season, profile=season.profile * size))
                x -= found[-1].at(time)
    line_or_none = None if request.trend is None else line
    still = np.zeros((2, x.shape[1]))
    return Components(
        transforms, clock, line_or_none, tuple(found), still, effect, exog.mean(axis=0)
    )


def _effect(x: Floats, exog: Floats) -> Floats:
    """(m, q) the effects of exog that show in changes, where trends cannot fake them."""
    changes, levers = np.nan_to_num(np.diff(x, axis=0)), np.diff(exog, axis=0)
    if not 0 < 2 * exog.shape[1] < len(levers):
        return np.zeros((exog.shape[1], x.shape[1]))
    scale = np.sqrt((levers**2).sum(axis=0)) + 1e-150
    inverse = (
        np.linalg.pinv((levers - levers.mean(axis=0)) / scale, 1e-8)
        if np.ptp(levers, axis=0).any()
        else levers.T * 0
    )
    effect = inverse @ changes
    errors = changes - changes.mean(axis=0) - (levers - levers.mean(axis=0)) / scale @ effect
    noise = np.outer((inverse**2).sum(axis=1), errors.var(axis=0))
    return np.asarray(effect * (effect**2 > 9 * noise) / scale[:, None])


def _merge(plain: Components, logged: Components, logs: Bools) -> Components:
    """Each series' parts from the one or the other."""
    profiles: dict[float, Floats] = {}
    for option, used in ((plain, ~logs), (logged, logs)):
        for season in option.seasons:
            profiles[season.period] = profiles.get(season.period, 0.0) + season.profile * used
    return replace(
        plain,
        transforms=replace(
            plain.transforms, links=np.where(logs, CHOSEN_LOG, plain.transforms.links)
        ),
        line=None
        if plain.line is None or logged.line is None
        else np.where(logs, logged.line, plain.line),
        seasons=tuple(seasons.Season(*x) for x in sorted(profiles.items()) if x[1].any()),
        effect=np.where(logs, logged.effect, plain.effect),
    )


@dataclass(frozen=True)
class _Trial:
    """Rows (n, q) less their fixed parts, with an empty row after each replicate."""

    x: Floats
    unit: Floats
    """(q,) what x was divided by."""
    sizes: Floats
    """The user's values, for series whose log was chosen."""
    logs: Bools
    seasonal: Bools
    cuts: Any
    phases: Any
    period: int

    @classmethod
    def from_panel(cls, fixed: Components, sample: Panel) -> Self:
        splits = [fixed.decompose(part, sample, part.exog[-1:]) for part in sample.replicates]
        x = np.vstack([split.remainder - split.driven for split in splits])
        unit = np.sqrt(np.nansum(x**2, axis=0) / len(x)) + 1e-150
        sizes = np.vstack(
            [np.vstack([part.values, part.values[-1:]]) for part in sample.replicates]
        )
        period = round(fixed.seasons[0].period) if fixed.seasons else 1
        seasonal = fixed.seasons[0].present if fixed.seasons else np.zeros(len(unit), bool)
        phases = [fixed.clock.positions(part.index, 1) % period for part in sample.replicates]
        cuts = np.cumsum([len(x) for x in phases])[:-1]
        logs = fixed.transforms.links == CHOSEN_LOG
        return cls(x / unit, unit, sizes, logs, seasonal, cuts, phases, period)

    def score(self, rates: Floats) -> Floats:
        """(2, q) for remainders with a mean, which makes a moving level drift, and without."""
        pieces, by_series = np.split(self.x, self.cuts), np.outer(rates, np.ones(len(self.unit)))
        moved = [
            sum(smooth(x, by_series, phase)) for x, phase in zip(pieces, self.phases, strict=True)
        ]
        shortest = int(np.median([len(x) for x in pieces]))
        fits = ar.Autoregressions(
            (self.x - np.vstack(moved)).T.copy(), int(np.clip(shortest // 15, 1, _LAGS))
        )
        products, scores = fits.products(), np.full((2, len(self.unit)), np.inf)
        for i, form in enumerate([ar.LEVELS, ar.CENTRED][: 1 + (rates[0] > 0)]):
            errors, origins = fits.errors(ar.estimate(*products, form))
            total = errors + rates[0] * (np.cumsum(errors, axis=0) - errors)
            total[self.period :] += rates[1] * errors[: -self.period]
            total *= self.unit[:, None]
            sizes = self.sizes.T[self.logs][:, origins + np.arange(len(errors))[:, None]].swapaxes(
                0, 1
            )
            total[:, self.logs] = sizes * np.expm1(np.minimum(-total[:, self.logs], 50))
            scores[i] = ar.score(total)
        # A series that is seldom seen twice running cannot show a moving level.
        scores[:, (products[1] < fits.p + 2) & (rates[0] > 0) & (rates[0] != LEVEL_RATES[1])] = (
            np.inf
        )
        return np.where(self.seasonal | (rates[1] == 0), scores, np.inf)
