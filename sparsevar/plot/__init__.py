"""Pictures of fits and results. Each function takes ``ax``, or makes one, and returns it."""

from sparsevar.plot._curves import backtest, forecast, impulse_response, tuning_curve
from sparsevar.plot._matrices import coefficients, partial_correlations
from sparsevar.plot._networks import contemporaneous_network, directed_network, network

__all__ = [
    "backtest",
    "coefficients",
    "contemporaneous_network",
    "directed_network",
    "forecast",
    "impulse_response",
    "network",
    "partial_correlations",
    "tuning_curve",
]
