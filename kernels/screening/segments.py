"""Brauer screening of the space-time form, a stretch of neighbouring cells at a time.

The pilot is fitted in double precision and applied in single. Each cell is first divided by its own
level and the whitener by its largest pivot, which keeps any data within range.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import TINY, add_diagonal, clear_padding, converted, scale
from ..algebra.order import median
from ..brauer import fit_toeplitz
from ..clutter.tuning import ALLOWANCE, GIANT, PILOT_LOADING, PILOT_RUNS
from ..core.rank import find_clutter
from ..core.smoothing import Ring, hold_cells, mean_covariance, power_of
from ..core.whitening import Whitener, new_whitener, whiten
from ..machine.jit import inline, kernel, stage
from ..machine.matrix import (
    Arena,
    Single,
    block,
    columns_of,
    lanes_in_line,
    new_complex,
    new_indices,
    new_like,
    new_values,
    open_arena,
)
from ..machine.samples import Cube
from ..machine.simd import get, put
from .outliers import find_suspects


class Findings(NamedTuple):
    """By cell. `boundary` may be empty."""

    flagged: np.ndarray
    radius: np.ndarray
    boundary: np.ndarray


@inline
def _copy_down(parts: np.ndarray, factor: float, out: Single, column: int, top: int) -> None:
    """Up to 32 complex samples from `top` on, times a factor, down a column of `out`."""
    for i in range(top, min(top + 32, out.rows)):
        real, imag = parts[np.uintp(2 * i)], parts[np.uintp(2 * i + 1)]
        put(out, i, column, complex(factor * real, factor * imag))


@kernel
def read_levelled(
    cube: Cube, cells: np.ndarray, level: np.ndarray, arena: Arena
) -> tuple[Single, np.ndarray, Arena]:
    """The (n, count) snapshots of some cells, each over its `level`; and those (count,) levels."""
    out, arena = new_like(
        arena, Single(0, 0, 0, 0, 0, 0, 0), cube.pulses * cube.channels, len(cells)
    )
    levels, arena = new_values(arena, len(cells))
    for top in range(0, out.rows, 32):  # bands that stay in the first-level cache
        for q in range(len(cells)):
            levels[q] = level[cells[q]]
            if cube.samples.single.size:
                _copy_down(cube.samples.single[cells[q]], 1 / levels[q], out, q, top)
            else:
                _copy_down(cube.samples.double[cells[q]], 1 / levels[q], out, q, top)
    clear_padding(out)
    return out, levels, arena


@kernel
def _drop_giants(ring: Ring, cells: np.ndarray, kept: np.ndarray, arena: Arena) -> int:
    """List those of the ring's cells whose tr C is not far over the median; return how many."""
    powers, _ = new_values(arena, len(cells))
    for q in range(len(cells)):
        powers[q] = power_of(ring, q)
    limit, count = GIANT * median(powers), 0
    for q in range(len(cells)):
        kept[count] = cells[q]
        count += powers[q] <= limit
    return count


@kernel
def _pilot(
    cube: Cube,
    stretch: np.ndarray,
    level: np.ndarray,
    levelled: Single,
    levels: np.ndarray,
    span: int,
    allowance: np.ndarray,
    arena: Arena,
) -> tuple[Whitener, float, Arena]:
    """The whitener of a stretch's cells but the suspects, and the share of it that clutter fills.

    `levelled` and `levels` are from `read_levelled`. Strong clutter leaves more behind, so a cell's
    `allowance` on the boundary grows with it.
    """
    cells = stretch
    size = span * cube.channels
    covariance, arena = new_complex(arena, size, size)
    skip = min(max((cube.pulses - span + 1) // PILOT_RUNS, 1), span)
    modest, arena = new_indices(arena, len(cells))
    while True:
        count = len(cells)
        ring, positions, rest = hold_cells(cube, cells, span, skip, arena)
        mean_covariance(ring, positions, covariance, rest)
        clutter, rest = find_clutter(covariance, cube.channels, count * ring.shifts, -1, rest)
        # A cell some 120 dB over the noise hides it, and the other cells' targets with it.
        kept = _drop_giants(ring, cells, modest, rest) if clutter.status else count
        if kept == count:
            break
        cells = modest[:kept]
    if count < len(stretch):
        levelled, levels, rest = read_levelled(cube, cells, level, rest)
    suspect, texture, rest = find_suspects(levelled, levels, ring, clutter, rest)
    kept, q = 0, 0
    for k in range(len(stretch)):
        allowance[k] = 1.0
        if q < count and cells[q] == stretch[k]:
            allowance[k], ring.weights[q] = texture[q] ** ALLOWANCE, texture[q] ** -0.5
            positions[kept] = q
            kept, q = kept + (not suspect[q]), q + 1
    mean_covariance(ring, positions[:kept], covariance, rest)
    # The runs can miss the last pulses, which may be all that the cells hold.
    add_diagonal(covariance, PILOT_LOADING * clutter.noise if clutter.values[0] > 0 else 1.0)
    whitener, arena = new_whitener(covariance, cube.channels, arena)
    return whitener, clutter.basis.cols / size, arena


@kernel
def _find_radii(
    pilot: Whitener, levelled: Single, levels: np.ndarray, psi: float, out: np.ndarray, arena: Arena
) -> None:
    """The (count,) Brauer radii of the Burg fits, to order 2M, of the whitened cells Ax."""
    pivot, batch = TINY, lanes_in_line(levelled)
    for i in range(pilot.upper.rows):
        pivot = max(pivot, get(pilot.upper, i, i).real)
    scale(1 / pivot, pilot.upper, pilot.upper)
    upper, arena = converted(pilot.upper, levelled, arena)
    white, arena = new_like(arena, levelled, levelled.rows, batch)
    single = Whitener(block(upper, 0, 0, 0, 0), upper, pilot.channels)
    order = min(2 * pilot.channels, levelled.rows - 1)
    for start in range(0, len(out), batch):
        whiten(single, columns_of(levelled, start, start + batch), white)
        fit_toeplitz(white, order, psi, out[start : start + batch], arena)
    for q in range(len(out)):
        out[q] *= (pivot * levels[q]) ** 2


@stage
def screen_stretches(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    usable: np.ndarray,
    level: np.ndarray,
    stretches: np.ndarray,
    span: int,
    psi: float,
    threshold: float,
    out: Findings,
    fill: np.ndarray,
) -> None:
    """Whiten each cell by its stretch's pilot; flag a radius over `threshold` times the median.

    A stretch is a row of two positions: its first, and the one after its last. `level` holds each
    cell's mean magnitude, and `fill` gets the share of each pilot that clutter fills.
    """
    for k in range(first, stop):
        cells = usable[stretches[k, 0] : stretches[k, 1]]
        allowance, arena = new_values(open_arena(buffer), len(cells))
        radii, arena = new_values(arena, len(cells))
        levelled, levels, arena = read_levelled(cube, cells, level, arena)
        pilot, fill[k], arena = _pilot(cube, cells, level, levelled, levels, span, allowance, arena)
        _find_radii(pilot, levelled, levels, psi, radii, arena)
        typical = median(radii)
        for q in range(len(cells)):
            limit = threshold * typical * allowance[q]
            out.flagged[cells[q]], out.radius[cells[q]] = radii[q] > limit, radii[q]
            if len(out.boundary):
                out.boundary[cells[q]] = limit
