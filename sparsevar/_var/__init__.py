"""The vector autoregression: lagged design, fit, forecasts, dynamics and networks."""
