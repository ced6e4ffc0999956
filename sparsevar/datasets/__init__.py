"""Simulators that return their truth, and real data."""

from sparsevar.datasets._fred import transform_fred
from sparsevar.datasets._real import fetch_mammary, load_macro
from sparsevar.datasets._simulated import (
    RegressionData,
    VARData,
    make_categorical,
    make_genes,
    make_var,
)

__all__ = [
    "RegressionData",
    "VARData",
    "fetch_mammary",
    "load_macro",
    "make_categorical",
    "make_genes",
    "make_var",
    "transform_fred",
]
