"""Judging forecasts and estimates. It needs only something that can fit and forecast."""
