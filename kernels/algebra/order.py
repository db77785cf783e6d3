"""Order statistics of short lists."""

import numpy as np

from ..machine.jit import inline, kernel, unrolled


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


@kernel
def select_in_place(values: np.ndarray, index: int) -> float:
    """`sorted(values)[index]`, of (n,) values, which are left in another order."""
    low, high = np.uintp(0), np.uintp(len(values) - 1)
    one, wanted = np.uintp(1), np.uintp(index)  # unsigned: no wrap-around test
    while low < high:
        pivot, values[wanted], split = values[wanted], values[high], low
        for k in range(low, high):  # Lomuto's partition, which needs no branch
            value = values[k]
            values[k], values[split] = values[split], value
            split += np.uintp(value < pivot)
        values[high], values[split] = values[split], pivot
        if split == wanted:
            break
        low, high = (split + one, high) if split < wanted else (low, split - one)
    return values[wanted]
