"""Which cells train which filter.

Windows count usable cells only, so they reach past blank, masked and skipped ones. A *position* is
an index into the list of usable cells.
"""

from typing import NamedTuple

import numpy as np

from . import status
from .machine.jit import inline, kernel
from .machine.matrix import Arena, new_indices


class Windows(NamedTuple):
    """The rule that gives each filter, of `stride` cells, its `train` cells beyond the guards."""

    usable: np.ndarray  # ascending cell numbers
    flagged: np.ndarray  # by cell
    train: int
    guard: int
    stride: int


class Group(NamedTuple):
    """The windows of neighbouring filters, as a shared core and what each adds to it."""

    positions: np.ndarray  # of every cell that any of them uses, the core first
    core: int
    own: np.ndarray  # `train` slots a filter: indices into `positions`, ascending
    own_counts: np.ndarray
    status: np.ndarray


@inline
def _cells_before(usable: np.ndarray, cell: int) -> int:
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
    low = left = _cells_before(usable, first - windows.guard)
    high = right = _cells_before(usable, stop + windows.guard)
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
def plan_group(windows: Windows, first: int, stop: int, arena: Arena) -> tuple[Group, Arena]:
    """Split the training positions of the filters of cells `first:stop` into shared and own."""
    train, stride = windows.train, windows.stride
    filters = (stop - first + stride - 1) // stride
    own, arena = new_indices(arena, filters * train)
    counts, arena = new_indices(arena, filters)
    flags, arena = new_indices(arena, filters)
    low, high = len(windows.usable), 0
    for f in range(filters):
        start, row = first + f * stride, own[f * train : (f + 1) * train]
        counts[f], flags[f] = find_training(windows, start, min(start + stride, stop), row)
        if counts[f]:
            low, high = min(low, row[0]), max(high, row[counts[f] - 1] + 1)

    extent = max(high - low, 0)
    positions, arena = new_indices(arena, extent)
    votes, rest = new_indices(arena, extent)
    for k in range(extent):
        votes[k] = 0
    for f in range(filters):
        for k in range(counts[f]):
            votes[own[f * train + k] - low] += 1
    core = 0
    for k in range(extent):
        core += votes[k] == filters

    index, rest = new_indices(rest, extent)
    shared, used = 0, core
    for k in range(extent):
        if votes[k]:
            index[k] = shared if votes[k] == filters else used
            positions[index[k]] = low + k
            shared, used = shared + (votes[k] == filters), used + (votes[k] < filters)
    for f in range(filters):
        added = 0
        for k in range(counts[f]):
            own[f * train + added] = place = index[own[f * train + k] - low]
            added += place >= core
        counts[f] = added
    return Group(positions[:used], core, own, counts, flags), arena


@kernel
def window_table(windows: Windows, first: int, out: np.ndarray) -> None:
    """Fill `out` (filters, train) with windows, from filter number `first` on; -1 pads a row."""
    for row in range(len(out)):
        start = (first + row) * windows.stride
        stop = min(start + windows.stride, len(windows.flagged))
        for k in range(find_window(windows, start, stop, out[row]), windows.train):
            out[row, k] = -1
