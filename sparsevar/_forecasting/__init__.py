"""Looking ahead from a fitted process: forecasts, intervals and simulated paths."""
