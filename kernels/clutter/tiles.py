"""Sums over tiles of training cells, which neighbouring windows share.

The usable cells are cut wherever some group's window starts or ends. Each tile between two cuts is
smoothed once, and a window's covariance is the sum of a few. None is ever subtracted, which would
leave a strong cell's rounding behind.
"""

from typing import NamedTuple

import numpy as np

from ..core.smoothing import gather_rows, sum_cells
from ..core.windows import Windows, find_reach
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
    held: np.ndarray  # by slot: the first and last position of its sum, as one number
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
    groups, low, high, slots = (
        (stop - first + windows.stride - 1) // windows.stride,
        len(windows.usable),
        0,
        1,
    )
    cuts, arena = new_indices(arena, 4 * groups)
    for k in range(groups):
        start = first + k * windows.stride
        reach = find_reach(windows, start, min(start + windows.stride, stop), True)
        cuts[4 * k], cuts[4 * k + 1], cuts[4 * k + 2], cuts[4 * k + 3] = reach
        low, high = min(low, reach[0]), max(high, reach[3])
    numbers, arena = new_indices(arena, high - low + 1)
    for k in range(len(numbers)):
        numbers[k] = 0
    for cut in cuts:
        numbers[cut - low] = 1
    tile = length = 0
    for k in range(len(numbers)):
        tile, length = (tile + 1, 1) if numbers[k] or length == _LONGEST else (tile, length + 1)
        numbers[k] = tile
    for k in range(groups):
        slots = max(slots, numbers[cuts[4 * k + 3] - low] - numbers[cuts[4 * k] - low])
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
    """The terms of some training cells at these positions. Those that the ring lacks are summed."""
    slots, arena = new_indices(arena, len(cells))
    shifts = cube.pulses - tiles.sums.cols // cube.channels + 1
    start = count = 0
    for stop in range(1, len(cells) + 1):
        tile = tiles.numbers[positions[start] - tiles.low]
        if stop == len(cells) or tiles.numbers[positions[stop] - tiles.low] != tile:
            slots[count] = slot = tile % len(tiles.held)
            ends = positions[start] * len(tiles.numbers) + positions[stop - 1]
            if tiles.held[slot] != ends or tiles.samples[slot] != (stop - start) * shifts:
                rows, rest = gather_rows(cube, cells[start:stop], arena)
                tiles.samples[slot] = sum_cells(rows, cube.channels, nth(tiles.sums, slot), rest)
                tiles.held[slot] = ends
            start, count = stop, count + 1
    return Terms(tiles.sums, slots[:count], tiles.samples), arena
