"""Per-series rivals. Each is fitted once, and returns a function from a past to its forecasts.

That function gives (3, steps, q): the point forecasts, and the bounds of 80% intervals or NaN.
"""

import numpy as np
from statsmodels.tsa.ar_model import ar_select_order

LEVEL = 0.8


def _filled(frame):
    return frame.interpolate(limit_direction="both").to_numpy().T


def _without_bounds(point):
    return np.stack([point, point * np.nan, point * np.nan])


def seasonal_naive(train, season, steps):
    return lambda past: _without_bounds(past.ffill().to_numpy()[np.arange(steps) % season - season])


def ar(train, season, steps):
    """Least squares, with the order of the best AIC."""
    longest = min(max(12, min(season, 48) + 1), len(train) // 5)
    fits = [ar_select_order(x, longest, ic="aic").model.fit().params for x in _filled(train)]

    def one(values, params):
        path = list(values)
        for _ in range(steps):
            path.append(params[0] + np.dot(params[1:], path[: -len(params) : -1]))
        return path[-steps:]

    return lambda past: _without_bounds(np.array(list(map(one, _filled(past), fits))).T)


def ets(train, season, steps):
    """statsforecast's AutoETS, after MSTL where the season is long."""
    from statsforecast.models import MSTL, AutoETS

    fits = [(MSTL(season) if season > 24 else AutoETS(season)).fit(x) for x in _filled(train)]

    def forecast(past):
        found = [
            fit.forward(x, steps, level=[80]) for fit, x in zip(fits, _filled(past), strict=True)
        ]
        return np.array([[x[key] for x in found] for key in ("mean", "lo-80", "hi-80")]).swapaxes(
            1, 2
        )

    return forecast
