"""Forward selection of predictors, from their cross products."""

import numpy as np

from sparsevar._typing import Floats, Ints


def select_forward(
    gram: Floats, cross: Floats, total: float, n: int, forced: Ints, most: int, needed: float
) -> list[int]:
    """The predictors that enter after the ``forced`` ones, each with an F over ``needed``.

    ``gram`` is XᵀX, ``cross`` is Xᵀy and ``total`` is yᵀy, of n centred rows.
    """
    cross, left = cross.copy(), gram.diagonal().copy()
    floor = 1e-9 * left + 1e-300
    factor, chosen = np.zeros((len(forced) + most, len(cross))), []
    for k in range(len(factor)):
        gains = np.where(left > floor, cross**2 / np.maximum(left, floor), 0.0)
        j = int(forced[k] if k < len(forced) else gains.argmax())
        if k >= len(forced):
            if not gains[j] * (n - k - 2) > needed * max(total - gains[j], 1e-9 * total):
                break
            chosen.append(j)
        if left[j] > floor[j]:
            factor[k] = (gram[j] - factor[:k, j] @ factor[:k]) / np.sqrt(left[j])
            cross -= factor[k] * (cross[j] / np.sqrt(left[j]))
            left -= factor[k] ** 2
            total -= gains[j]
    return chosen
