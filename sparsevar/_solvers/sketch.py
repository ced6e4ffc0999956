"""Random projections, which stand in for a square root that is too wide to hold."""

import numpy as np

from sparsevar._typing import Floats


def sketch(n: int, width: int) -> Floats:
    """Seeded random signs R (n, width), scaled so that R Rᵀ is about the identity."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (n, width))
    return signs / np.sqrt(width)
