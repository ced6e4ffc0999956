"""Multivariate regression: weights, tuning and the B/Ω alternation. Nothing here knows of time."""
