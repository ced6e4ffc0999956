"""What the training data plainly want, and the model lacks."""

import numpy as np

from sparsevar import _checks
from sparsevar._components import seasons
from sparsevar._components.autoregression import enough_rows
from sparsevar._data.clock import Clock
from sparsevar._data.panel import Panel
from sparsevar._typing import Bools, Floats
from sparsevar._var.fit import Fit

_LEAST_ROWS = 20
_TRENDING = 0.8
"""A correlation with time."""
_SEASONAL = 0.1
"""A share of the errors' variance."""
_LONGEST_GUESS = 60


def advise(fit: Fit, panel: Panel) -> dict[str, str]:
    """Lines for the summary, from the last rows of the longest replicate."""
    process = fit.process
    found: dict[str, str] = {}
    clock, part = (
        Clock.from_panel(panel),
        max(panel.replicates, key=len).rows(-enough_rows(fit.process.q)),
    )
    if len(part) < _LEAST_ROWS + process.order + fit.lost:
        return {}
    values = part.values if fit.components is None else fit.components.split(part, panel).remainder
    z = process.scaling.standardize(
        values - (0 if fit.means is None else fit.means.estimate(values)[0])
    )
    errors = process.scaled_residuals(z, part.exog).clip(-5, 5)
    positions = clock.positions(part.index)[process.order :]

    def note(key: str, members: Bools, finding: str, remedy: str) -> None:
        if members.any():
            found.setdefault(
                key, f"{finding} in {_checks.listing(panel.names[members], 4)}: {remedy}"
            )

    for period in clock.periods() or _echo(errors, process.p):
        if len(errors) >= 3 * period:
            profile = seasons.estimate([errors], [positions], period, doubted=True).profile
            strong = profile.var(axis=0) > _SEASONAL * (np.nan_to_num(errors) ** 2).mean(axis=0)
            remedy = f"set season={period:.4g}, or use AutoSparseVAR"
            note("Missed season", strong, f"one of {period:.4g} rows is left", remedy)
    if (fit.components is None or fit.components.line is None) and not _trending(part.exog).any():
        note(
            "Missed trend",
            _trending(z),
            "the level trends or drifts",
            "set trend='local', or use AutoSparseVAR",
        )
    return found


def _trending(x: Floats) -> Bools:
    seen = ~np.isnan(x)
    count, time = np.maximum(seen.sum(axis=0), 1), np.arange(len(x))[:, None] * seen
    x, time = (np.where(seen, v - np.nansum(v, axis=0) / count, 0.0) for v in (x, time))
    size = np.linalg.norm(x, axis=0) * np.linalg.norm(time, axis=0)
    return np.asarray((np.abs((x * time).sum(axis=0)) > _TRENDING * size) & (count >= _LEAST_ROWS))


def _echo(errors: Floats, p: int) -> tuple[float, ...]:
    """For rows without a calendar: the first lag at which errors clearly recur."""
    e, lags = np.nan_to_num(errors), np.arange(p + 1, min(len(errors) // 3, _LONGEST_GUESS) + 1)
    echoes = np.array([np.vdot(e[lag:], e[:-lag]) for lag in lags]) / (np.vdot(e, e) + 1e-100)
    clear = echoes > max(0.8 * echoes.max(initial=0), 4 / np.sqrt(e.size), _SEASONAL)
    peaks = clear & (echoes >= np.r_[echoes[1:], 0][: len(echoes)])
    return (float(lags[peaks][0]),) if peaks.any() else ()
