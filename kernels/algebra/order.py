"""Order statistics of short lists."""

import numpy as np

from ..machine.jit import inline, unrolled


@unrolled
def order_statistic(values: np.ndarray, index: int) -> float:
    """`sorted(values)[index]`, of (n,) values, which are left as they are."""
    # Counting has no branches and vectorises, which beats selection on a few dozen values.
    low, high = -np.inf, np.inf
    for candidate in values:
        if low < candidate < high:
            below = 0
            for k in range(len(values)):
                below += values[k] < candidate
            low, high = (candidate, high) if below <= index else (low, candidate)
    return low


@inline
def median(values: np.ndarray) -> float:
    """The upper of the two middle values, where their number is even."""
    return order_statistic(values, len(values) // 2)
