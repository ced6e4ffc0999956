"""Numerical solvers on plain arrays. Nothing here knows of pandas, time or tuning."""
