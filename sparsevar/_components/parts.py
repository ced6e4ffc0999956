"""Taking a series apart into level, season and remainder, and putting a future together again.

After its transform, a series is ``level + season + remainder``. Level and season are each a fixed
part plus a weighted sum of earlier remainders, so a future of remainders gives one of values.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sparsevar._components.seasons import Season, phases
from sparsevar._components.transforms import GROWTH, Transforms
from sparsevar._data.clock import Clock
from sparsevar._data.panel import Panel, Replicate
from sparsevar._solvers.smoothing import smooth_rows
from sparsevar._typing import Floats, Ints


@dataclass(frozen=True)
class Components:
    """Everything that stands between the user's values and those of the VAR."""

    transforms: Transforms
    clock: Clock
    line: Floats | None
    """(2, q) the fixed level at step zero, and its slope; None if no trend was asked for."""
    seasons: tuple[Season, ...]
    rates: Floats
    """(2, q) the share of a remainder that passes into the level, and into the first season."""
    effect: Floats
    """(m, q) the part of the remainders that exog explains, which passes into neither."""
    exog_mean: Floats

    @property
    def lost(self) -> int:
        """The first rows, which differences use up."""
        return int(self.transforms.orders.max())

    @property
    def level_rates(self) -> Floats | None:
        """(q,), or None if no trend was asked for."""
        return None if self.line is None else self.rates[0]

    def split(self, part: Replicate, panel: Panel, future_exog: Floats | None = None) -> "Split":
        """A replicate's parts, continued for as many rows as ``future_exog`` has."""
        exog = part.exog if future_exog is None else np.vstack([part.exog, future_exog])
        positions = self.clock.positions(part.index, len(exog) - len(part))
        x = self.transforms.link(part, panel)
        x = np.vstack([x, np.full((len(exog) - len(x), x.shape[1]), np.nan)])
        x, earlier = difference(x, self.transforms.differences)
        level = (
            np.zeros_like(x)
            if self.line is None
            else self.line[0] + np.outer(positions, self.line[1])
        )
        season = sum((season.at(positions) for season in self.seasons), np.zeros_like(x))
        driven = np.nan_to_num(exog - self.exog_mean) @ self.effect
        if self.rates.any():
            moved = follow(x - level - season - driven, self.rates, phases(positions, self._cycle))
            level, season = level + moved[0], season + moved[1]
        return Split(self, part, level, season, x - level - season, driven, earlier)

    def remainders(self, panel: Panel) -> Panel:
        """What the VAR sees."""
        parts = (
            replace(x, values=self.split(x, panel).remainder).rows(self.lost)
            for x in panel.replicates
        )
        return replace(panel, replicates=tuple(parts))

    def adapt(self, remainders: Iterable[Floats]) -> Iterator[Floats]:
        """Each remainder (q, r), with what the earlier ones have added to the level and season."""
        level, seasons = np.zeros((1, 1)), deque([np.zeros((1, 1))] * self._cycle, self._cycle)
        for remainder in remainders:
            yield remainder + level + seasons[0]
            level = level + self.rates[0, :, None] * remainder
            if self._cycle > 1:
                seasons.append(seasons[0] + self.rates[1, :, None] * remainder)

    def respond(self, remainders: Iterable[Floats]) -> Iterator[Floats]:
        """The same with differences undone: the response of the series, or of its log."""
        orders = self.transforms.orders[:, None]
        sums = [np.zeros((1, 1))] * self.lost
        for response in self.adapt(remainders):
            for k in range(self.lost):
                sums[k] = response = response + sums[k] * (orders > k)
            yield response

    def isolate(self, changes: Iterable[Floats]) -> Iterator[Floats]:
        """The inverse of :meth:`respond`: the remainders that make the series change so."""
        orders = self.transforms.orders[:, None]
        before = [np.zeros((1, 1))] * self.lost
        level, seasons = np.zeros((1, 1)), deque([np.zeros((1, 1))] * self._cycle, self._cycle)
        for change in changes:
            for k in range(self.lost):
                change, before[k] = change - before[k] * (orders > k), change
            remainder = change - level - seasons[0]
            yield remainder
            level = level + self.rates[0, :, None] * remainder
            if self._cycle > 1:
                seasons.append(seasons[0] + self.rates[1, :, None] * remainder)

    @property
    def _cycle(self) -> int:
        return round(self.seasons[0].period) if self.rates[1].any() else 1


@dataclass(frozen=True)
class Split:
    """Arrays (n + steps, q) on the transformed scale. Unseen rows have a remainder of NaN."""

    components: Components
    part: Replicate
    level: Floats
    season: Floats
    remainder: Floats
    driven: Floats
    earlier: list[Floats]
    """What each round of differences took away."""

    def restore(self, remainders: Floats) -> Floats:
        """The future in the user's units, from its remainders. The last rows must have no gap."""
        transforms, rows = self.components.transforms, slice(len(self.part), None)
        news = remainders - self.driven[rows]
        x = np.array(list(self.components.adapt(news[..., None])))[..., 0]
        x += (self.level + self.season + self.driven)[rows]
        for k in reversed(range(len(self.earlier))):
            x = np.where(transforms.differences > k, self.earlier[k][rows] + x.cumsum(axis=0), x)
        with np.errstate(over="ignore", invalid="ignore"):
            grown = self.part.values[-1] * np.cumprod(1 + x, axis=0)
            return np.where(
                transforms.links == GROWTH, grown, np.where(transforms.logged, np.exp(x), x)
            )


def difference(x: Floats, orders: Ints) -> tuple[Floats, list[Floats]]:
    """Each series differenced so often, and what each round took away. A gap's change is spread."""
    earlier = []
    for k in range(orders.max()):
        rates = np.array([orders > k, np.zeros(len(orders))], dtype=float)
        before = _smoothed(x, np.where(orders > k, np.nan, 0.0), rates, np.zeros(len(x), np.int64))[
            0
        ]
        x = x - before
        earlier.append(before)
    return x, earlier


def follow(x: Floats, rates: Floats, phase: Ints) -> tuple[Floats, Floats]:
    """The moving level and season. A level starts at the mean of as many values as it remembers."""
    seen = ~np.isnan(x)
    early = seen & ((np.cumsum(seen, axis=0) - 1) * rates[0] < 1) & (rates[0] > 0)
    return _smoothed(x, x.sum(axis=0, where=early) / np.maximum(early.sum(axis=0), 1), rates, phase)


def _smoothed(x: Floats, start: Floats, rates: Floats, phase: Ints) -> tuple[Floats, Floats]:
    level, season = np.empty((2, *x.shape))
    smooth_rows(np.ascontiguousarray(x), start, np.array(rates, order="C"), phase, level, season)
    return level, season
