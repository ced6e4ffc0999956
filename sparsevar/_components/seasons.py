"""Seasonal profiles: each harmonic is kept as far as it recurs from cycle to cycle."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csr_array
from scipy.special import fdtrc

from sparsevar._components.autoregression import smooth
from sparsevar._typing import Bools, Floats, Ints

MIN_CYCLES = 2
_CLEAR, _AMONG_SEASONAL = 0.01, 0.3
"""The p-values that count as a season: alone, and where most series have it."""
_TINY = 1e-100


@dataclass(frozen=True)
class Season:
    """A profile (phases, q), which is zero for series without this season."""

    period: float
    profile: Floats

    @property
    def present(self) -> Bools:
        """Which series have it."""
        return np.asarray(self.profile.any(axis=0))

    def at(self, positions: Ints) -> Floats:
        """(n, q)."""
        return self.profile[phases(positions, self.period)]


def phases(positions: Ints, period: float) -> Ints:
    """A period that is no whole number, such as 52.18 weeks, is cut into the nearest one."""
    bins = round(period)
    return np.asarray(np.floor(positions * (bins / period) + 1e-6).astype(np.int64) % bins)


def estimate(
    values: list[Floats], positions: list[Ints], period: float, *, doubted: bool
) -> Season:
    """From each replicate's rows. A ``doubted`` season must be borne out, series by series."""
    bins, z = round(period), np.vstack([_detrended(x, period) for x in values])
    phase, seen = phases(np.concatenate(positions), period), ~np.isnan(z)
    labels = [
        np.column_stack([np.full(len(at), r), at // period]) for r, at in enumerate(positions)
    ]
    cycle = np.unique(np.vstack(labels), axis=0, return_inverse=True)[1].ravel()
    z[~seen] = 0.0

    def total(x: Floats, groups: Ints, size: int) -> Floats:
        return np.asarray(
            csr_array((np.ones(len(x)), (groups, np.arange(len(x)))), (size, len(x))) @ x
        )

    def around(x: Floats) -> Floats:
        return smooth(uniform_filter1d(x.T, 2 * bins + 1, mode="constant")).T

    size = np.abs(np.diff(z, axis=0, prepend=z[:1]))
    size /= size.sum(axis=0) / np.maximum(seen.sum(axis=0), 1) + _TINY
    recent = np.concatenate([2.0 ** np.linspace(-1, 0, len(x)) for x in values])[:, None]
    local = around(size) / np.maximum(around(seen * 1.0), 1e-6) + 0.2
    weights = steady = seen * recent / local**2
    for _ in range(2):
        mean = total(weights * z, phase, bins) / (total(weights, phase, bins) + _TINY)
        errors = np.abs(z - mean[phase]) * seen / local + _TINY
        weights = steady * np.minimum(
            4 * errors.sum(axis=0) / np.maximum(seen.sum(axis=0), 1) / errors, 1
        )
    shares = weights / (total(weights, phase, bins) + _TINY)[phase]
    mean = total(shares * z, phase, bins)
    by_cycle = total(shares * (z - mean[phase]), cycle * bins + phase, (cycle.max() + 1) * bins)
    cycles = np.maximum(seen.sum(axis=0) / period, 1.5)
    spectra = np.fft.rfft(by_cycle.reshape(-1, bins, z.shape[1]), axis=1)[:, 1:]
    noise = (np.abs(spectra) ** 2).sum(axis=0) * cycles / (cycles - 1) + 1e-24
    spectrum = np.fft.rfft(mean, axis=0)
    keep, chance = _judge(np.abs(spectrum[1:]) ** 2, noise, cycles)
    present = seen.sum(axis=0) >= MIN_CYCLES * period * 0.9
    if doubted:
        present &= chance < (
            _AMONG_SEASONAL
            if np.mean(chance < 5 * _CLEAR) >= 0.5 and np.sum(chance < _CLEAR)
            else _CLEAR
        )
    spectrum[0], spectrum[1:] = 0.0, spectrum[1:] * keep * present
    return Season(period, np.fft.irfft(spectrum, bins, axis=0))


def _detrended(x: Floats, period: float) -> Floats:
    """Less the mean of the period around each row."""
    seen, width = ~np.isnan(x), round(period)

    def mean(values: Floats) -> Floats:
        shifts = (0, -1) if width % 2 == 0 else (0,)
        return np.asarray(
            sum(uniform_filter1d(values, width, 0, mode="constant", origin=k) for k in shifts)
        )

    return np.asarray(x - mean(np.where(seen, x, 0.0)) / np.maximum(mean(seen * 1.0), 1e-9))


def _judge(power: Floats, noise: Floats, cycles: Floats) -> tuple[Floats, Floats]:
    """The share of each harmonic to keep, and each series' p-value for having no season.

    A smooth season lies in a few low harmonics, and a sharp one is spread over all.
    """
    width = 3 if len(noise) > 6 else 1
    ratio = power / uniform_filter1d(noise, width, axis=0, mode="nearest").clip(1e-24) + 1e-12
    number, freedom = np.arange(1, len(ratio) + 1)[:, None], 2 * (cycles - 1)
    few = 1 - (3 + np.log(number)) / ratio
    many = (1 - 1.5 / np.minimum(ratio, 10).mean(axis=0)).clip(0) * (1 - 1 / ratio)
    smooth_chance = (fdtrc(2, freedom * min(width, 2), ratio) * 1.6 * number**2).min(axis=0)
    sharp_chance = fdtrc(
        2 * len(ratio) - 1, freedom * len(ratio) / 2, np.minimum(ratio, 20).mean(axis=0)
    )
    return np.maximum(few, many).clip(0), 2 * np.minimum(smooth_chance, sharp_chance)
