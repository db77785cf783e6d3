"""Sums over tiles of training cells, which neighbouring windows share.

The usable cells are cut wherever some group's window starts or ends. Each tile between two cuts is
smoothed once, and a window's covariance is the sum of a few. None is ever subtracted, which would
leave a strong cell's rounding behind.
"""

from typing import NamedTuple

import numpy as np

from ..core.smoothing import gather_rows, sum_cells
from ..core.windows import Windows, find_window
from ..machine.jit import inline, kernel
from ..machine.matrix import Arena, Complex, new_complex, new_indices, rows_of
from ..machine.samples import Cube

_LONGEST = 32  # cells, whose snapshots then stay in the cache


class Terms(NamedTuple):
    """The sums Σzzᴴ that make up one covariance."""

    sums: Complex  # upper triangles, (K, K) each, one under the other
    slots: np.ndarray  # which of them
    samples: np.ndarray  # by slot: how many sub-CPIs z it has


class Tiles(NamedTuple):
    """A ring of sums: tile t lives in slot t modulo their number."""

    sums: Complex
    samples: np.ndarray
    held: np.ndarray  # by slot: the first position of its sum
    numbers: np.ndarray  # by position from `low` on: its tile
    low: int


@inline
def nth(sums: Complex, slot: int) -> Complex:
    """One of the stacked square matrices."""
    return rows_of(sums, slot * sums.cols, (slot + 1) * sums.cols)


@kernel
def new_terms(
    rows: Complex, channels: int, span: int, each: int, arena: Arena
) -> tuple[Terms, Arena]:
    """The terms of some cells' rows xᴴ, with so many cells in `each`."""
    count, size = (rows.rows + each - 1) // each, span * channels
    sums, arena = new_complex(arena, count * size, size)
    slots, arena = new_indices(arena, count)
    samples, arena = new_indices(arena, count)
    for k in range(count):
        own = rows_of(rows, k * each, min((k + 1) * each, rows.rows))
        slots[k], samples[k] = k, sum_cells(own, channels, nth(sums, k), arena)
    return Terms(sums, slots, samples), arena


@kernel
def new_tiles(
    windows: Windows, size: int, first: int, stop: int, arena: Arena
) -> tuple[Tiles, Arena]:
    """An empty ring for the groups of cells `first:stop`."""
    window, arena = new_indices(arena, windows.train)
    low, high = len(windows.usable), 0
    numbers, slots = window[:0], 1
    for step in range(3):  # the reach of all the windows, then the cuts, then the widest window
        for start in range(first, stop, windows.stride):
            count = find_window(windows, start, min(start + windows.stride, stop), window)
            if count and step == 0:
                low, high = min(low, window[0]), max(high, window[count - 1] + 1)
            for k in range(count * (step == 1)):
                numbers[window[k] - low] |= k == 0 or window[k - 1] + 1 < window[k]
                numbers[window[k] + 1 - low] |= k == count - 1 or window[k] + 1 < window[k + 1]
            if count and step == 2:
                slots = max(slots, numbers[window[count - 1] - low] - numbers[window[0] - low] + 1)
        if step == 0:
            numbers, arena = new_indices(arena, max(high - low, 0) + 1)
        tile = length = 0
        for k in range(len(numbers) * (step < 2)):
            cut = step == 1 and (numbers[k] or length == _LONGEST)
            tile, length = tile + cut, 1 if cut else length + 1
            numbers[k] = tile
    sums, arena = new_complex(arena, slots * size, size)
    samples, arena = new_indices(arena, slots)
    held, arena = new_indices(arena, slots)
    for slot in range(slots):
        held[slot] = -1
    return Tiles(sums, samples, held, numbers, low), arena


@kernel
def window_terms(
    tiles: Tiles, cube: Cube, positions: np.ndarray, cells: np.ndarray, arena: Arena
) -> tuple[Terms, Arena]:
    """The terms of some training cells, at these positions. Those that the ring lacks are summed."""
    slots, arena = new_indices(arena, len(cells))
    shifts = cube.pulses - tiles.sums.cols // cube.channels + 1
    start = count = 0
    for stop in range(1, len(cells) + 1):
        tile = tiles.numbers[positions[start] - tiles.low]
        if stop == len(cells) or tiles.numbers[positions[stop] - tiles.low] != tile:
            slots[count] = slot = tile % len(tiles.held)
            if (
                tiles.held[slot] != positions[start]
                or tiles.samples[slot] != (stop - start) * shifts
            ):
                rows, rest = gather_rows(cube, cells[start:stop], arena)
                tiles.samples[slot] = sum_cells(rows, cube.channels, nth(tiles.sums, slot), rest)
                tiles.held[slot] = positions[start]
            start, count = stop, count + 1
    return Terms(tiles.sums, slots[:count], tiles.samples), arena
