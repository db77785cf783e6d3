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
def find_reach(
    windows: Windows, first: int, stop: int, screened: bool
) -> tuple[int, int, int, int]:
    """The positions `low:left` and `right:high` of the `train` cells nearest to `first:stop`.

    They lie beyond its guards, and a tie goes to the nearer range. A `screened` window reaches past
    flagged cells, to twice its length at the most.
    """
    usable, count = windows.usable, 0
    low = left = cells_before(usable, first - windows.guard)
    high = right = cells_before(usable, stop + windows.guard)
    for _ in range(min(2 * windows.train, left + len(usable) - right)):
        if count == windows.train:
            break
        nearer = high == len(usable) or (
            low > 0 and first - usable[low - 1] <= usable[high] - stop + 1
        )
        low, high = low - nearer, high + (not nearer)
        count += not (screened and windows.flagged[usable[low if nearer else high - 1]])
    return low, left, right, high


@kernel
def find_window(windows: Windows, first: int, stop: int, out: np.ndarray) -> int:
    """Write a window's ascending positions to the (train,) `out`, flagged or not; count them."""
    low, left, right, high = find_reach(windows, first, stop, False)
    for k in range(left - low + high - right):
        out[k] = low + k if low + k < left else low + k + right - left
    return left - low + high - right


@kernel
def find_training(windows: Windows, first: int, stop: int, out: np.ndarray) -> tuple[int, int]:
    """As `find_window`, but screened; returns the count and a status.

    If under a quarter of the window would be left, no cell is taken out.
    """
    low, left, right, high = find_reach(windows, first, stop, True)
    kept, count = 0, min(windows.train, left - low + high - right)
    flags = status.UNTRAINED if count == 0 else status.SHORT * (count < windows.train)
    for position in range(low, high):
        if not (left <= position < right or windows.flagged[windows.usable[position]]):
            out[kept], kept = position, kept + 1
    if 4 * kept < count:  # what nearly every cell holds is clutter
        return find_window(windows, first, stop, out), flags | status.UNSCREENED
    return kept, flags


@kernel
def window_table(windows: Windows, first: int, out: np.ndarray) -> None:
    """Fill `out` (filters, train) with windows, from filter number `first` on; -1 pads a row."""
    for row in range(len(out)):
        start = (first + row) * windows.stride
        stop = min(start + windows.stride, len(windows.flagged))
        for k in range(find_window(windows, start, stop, out[row]), windows.train):
            out[row, k] = -1
