"""The parts of a series that do not move: its line, the effect of exog and its seasons."""

from dataclasses import replace

import numpy as np

from sparsevar._components import seasons
from sparsevar._components.parts import Components, difference
from sparsevar._components.request import Request, covers
from sparsevar._components.seasons import Season
from sparsevar._components.transforms import Transforms
from sparsevar._data.clock import Clock
from sparsevar._data.panel import Panel
from sparsevar._typing import Floats, Ints

_CLEAR_EFFECT = 3.0
"""The standard errors by which an effect of exog must differ from zero, among many."""


def fit_fixed_parts(panel: Panel, request: Request, transforms: Transforms) -> Components:
    """Transform the series, and take out in turn their line, exog's effect and their seasons."""
    clock, parts = Clock.from_panel(panel), panel.replicates
    positions = [clock.positions(part.index) for part in parts]
    linked = [transforms.link(part, panel) for part in parts]
    x = np.vstack([difference(values, transforms.differences)[0] for values in linked])
    time = np.concatenate(positions)
    exog = np.vstack([part.exog for part in parts])

    line = _line(x, time, sloped=request.trend == "linear")
    x = x - line[0] - np.outer(time, line[1])
    effect = _effect(x, exog)
    x = x - (exog - exog.mean(axis=0)) @ effect
    periods = clock.periods() if request.periods is None else request.periods
    periods = tuple(period for period in periods if covers(panel, period))
    return Components(
        transforms=transforms,
        clock=clock,
        line=None if request.trend is None else line,
        seasons=_seasons(x, positions, periods, tested=request.periods is None),
        rates=np.zeros((2, x.shape[1])),
        effect=effect,
        exog_mean=exog.mean(axis=0),
    )


def _line(x: Floats, time: Ints, *, sloped: bool) -> Floats:
    """The least-squares intercepts and slopes (2, q) of x (n, q). A constant is kept exactly."""
    seen = ~np.isnan(x)
    count = np.maximum(seen.sum(axis=0), 1)
    highest = np.nan_to_num(np.fmax.reduce(x))
    mean = np.where(np.fmin.reduce(x) < highest, x.sum(axis=0, where=seen) / count, highest)
    if not sloped:
        return np.array([mean, np.zeros_like(mean)])
    mean_time = time @ seen / count
    centred_time = (time[:, None] - mean_time) * seen
    slope = np.nansum(centred_time * (x - mean), axis=0)
    slope /= np.maximum((centred_time**2).sum(axis=0), 1)
    return np.array([mean - slope * mean_time, slope])


def _effect(x: Floats, exog: Floats) -> Floats:
    """The clear effects (m, q) of exog on x, found in changes, where trends cannot fake them."""
    changes, exog_changes = np.nan_to_num(np.diff(x, axis=0)), np.diff(exog, axis=0)
    if not 0 < 2 * exog.shape[1] < len(changes):
        return np.zeros((exog.shape[1], x.shape[1]))
    scale = np.linalg.norm(exog_changes, axis=0) + 1e-150
    design = (exog_changes - exog_changes.mean(axis=0)) / scale
    design[:, np.linalg.norm(design, axis=0) < 1e-8] = 0.0  # A trend's changes are constant.
    inverse = np.linalg.pinv(design, 1e-8)
    effect = inverse @ changes
    variance = np.outer((inverse**2).sum(axis=1), (changes - design @ effect).var(axis=0))
    return np.where(effect**2 > _CLEAR_EFFECT**2 * variance, effect / scale[:, None], 0.0)


def _seasons(
    x: Floats, positions: list[Ints], periods: tuple[float, ...], *, tested: bool
) -> tuple[Season, ...]:
    """The seasons of the stacked replicates x (n, q), each from what the shorter ones leave."""
    unit = np.sqrt(np.mean(np.nan_to_num(x) ** 2, axis=0)) + 1e-150
    left = x / unit
    cuts = np.cumsum([len(steps) for steps in positions])[:-1]
    found = []
    for period in periods:
        season = seasons.estimate(np.split(left, cuts), positions, period, tested=tested)
        if season.present.any():
            left = left - season.at(np.concatenate(positions))
            found.append(replace(season, profile=season.profile * unit))
    return tuple(found)
