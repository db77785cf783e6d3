"""Which cells train which filter.

Windows count usable cells only, so they reach past blank, masked and skipped ones. A *position* is
an index into the list of usable cells.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..machine.jit import inline, kernel
from . import status

_LARGEST_GROUP = 32  # cells: sharing among more saves little


class Windows(NamedTuple):
    """The rule that gives each filter, of `stride` cells, its `train` cells beyond the guards."""

    usable: np.ndarray  # ascending cell numbers
    flagged: np.ndarray  # by cell
    train: int
    guard: int
    stride: int


@register_jitable
def default_stride(cells: int, train: int, guard: int) -> int:
    """Equal groups of about half a window, or as many cells as leave the window room."""
    most = max(min(train // 2, _LARGEST_GROUP, cells - 2 * guard - train), 1)
    groups = (cells + most - 1) // most
    return (cells + groups - 1) // groups


@inline
def cells_before(usable: np.ndarray, cell: int) -> int:
    """How many usable cells lie before `cell`, by bisection."""
    low, high = 0, len(usable)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if usable[middle] < cell else (low, middle)
    return low


@kernel
def find_window(windows: Windows, first: int, stop: int, out: np.ndarray) -> int:
    """Write the `train` positions nearest to cells `first:stop`, beyond their guards; count them.

    `out` is (train,), and they ascend in it. A tie goes to the nearer range.
    """
    usable = windows.usable
    low = left = cells_before(usable, first - windows.guard)
    high = right = cells_before(usable, stop + windows.guard)
    count = min(windows.train, left + len(usable) - right)
    for _ in range(count):
        if high == len(usable) or (low > 0 and first - usable[low - 1] <= usable[high] - stop + 1):
            low -= 1
        else:
            high += 1
    for k in range(count):
        out[k] = low + k if low + k < left else low + k + right - left
    return count


@kernel
def find_training(windows: Windows, first: int, stop: int, out: np.ndarray) -> tuple[int, int]:
    """As `find_window`, less the flagged cells; returns the count and a status.

    If under a quarter would be left, none is taken out.
    """
    count = find_window(windows, first, stop, out)
    flags = status.UNTRAINED if count == 0 else status.SHORT * (count < windows.train)
    kept = 0
    for k in range(count):
        kept += not windows.flagged[windows.usable[out[k]]]
    if 4 * kept < count:  # what nearly every cell holds is clutter
        return count, flags | status.UNSCREENED
    kept = 0
    for k in range(count):
        out[kept] = out[k]
        kept += not windows.flagged[windows.usable[out[k]]]
    return kept, flags


@kernel
def window_table(windows: Windows, first: int, out: np.ndarray) -> None:
    """Fill `out` (filters, train) with windows, from filter number `first` on; -1 pads a row."""
    for row in range(len(out)):
        start = (first + row) * windows.stride
        stop = min(start + windows.stride, len(windows.flagged))
        for k in range(find_window(windows, start, stop, out[row]), windows.train):
            out[row, k] = -1
