"""Brauer screening of the space-time form, a stretch of neighbouring cells at a time."""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import add_diagonal, clear, converted, trace
from ..algebra.order import median
from ..brauer import fit_toeplitz
from ..machine.jit import kernel, stage
from ..machine.matrix import (
    Arena,
    Matrix,
    block,
    lanes_in_line,
    new_complex,
    new_indices,
    new_like,
    new_values,
    open_arena,
)
from ..machine.samples import Cube, read_columns
from .rank import find_clutter
from .smoothing import Ring, hold_cells, mean_covariance, square_of
from .suspects import find_suspects
from .tuning import ALLOWANCE, GIANT, PILOT_LOADING, PILOT_RUNS
from .whitening import Whitener, new_whitener, whiten


class Findings(NamedTuple):
    """By cell. `boundary` may be empty."""

    flagged: np.ndarray
    radius: np.ndarray
    boundary: np.ndarray


@kernel
def _drop_giants(ring: Ring, cells: np.ndarray, kept: np.ndarray, arena: Arena) -> int:
    """List those of the ring's cells that are not far stronger than most; return how many."""
    powers, _ = new_values(arena, len(cells))
    for q in range(len(cells)):
        powers[q] = trace(square_of(ring.rows, q, ring.size))
    limit, count = GIANT * median(powers), 0
    for q in range(len(cells)):
        kept[count] = cells[q]
        count += powers[q] <= limit
    return count


@kernel
def _pilot(
    cube: Cube, stretch: np.ndarray, span: int, kind: Matrix, allowance: np.ndarray, arena: Arena
) -> tuple[Whitener, float, Arena]:
    """The whitener of the cells but the suspects, and the share of it that their clutter fills.

    Strong clutter leaves more behind, so a cell's `allowance` on the boundary grows with it:
    slowly, or it would hide that cell's target.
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
    suspect, texture, rest = find_suspects(cube, cells, ring, clutter, kind, rest)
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
    upper, arena = converted(whitener.upper, kind, arena)
    return (
        Whitener(block(upper, 0, 0, 0, 0), upper, cube.channels),
        clutter.basis.cols / size,
        arena,
    )


@stage
def screen_stretches(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    usable: np.ndarray,
    stretches: np.ndarray,
    span: int,
    kind: Matrix,
    psi: float,
    threshold: float,
    out: Findings,
    fill: np.ndarray,
) -> None:
    """Whiten each cell by its stretch's pilot; flag a radius over `threshold` times the median.

    A stretch is a row of two positions: its first, and the one after its last. The pilot is fitted
    in double precision, and applied in that of `kind`.
    """
    length, batch = cube.pulses * cube.channels, lanes_in_line(kind)
    order = min(2 * cube.channels, length - 1)
    for k in range(first, stop):
        cells = usable[stretches[k, 0] : stretches[k, 1]]
        allowance, arena = new_values(open_arena(buffer), len(cells))
        pilot, fill[k], arena = _pilot(cube, cells, span, kind, allowance, arena)
        radii, arena = new_values(arena, len(cells))
        raw, arena = new_like(arena, kind, length, batch)
        white, arena = new_like(arena, kind, length, batch)
        for start in range(0, len(cells), batch):
            if start + batch > len(cells):
                clear(raw)
            read_columns(cube.samples, cells[start : start + batch], raw)
            whiten(pilot, raw, white)
            fit_toeplitz(white, order, psi, radii[start : start + batch], arena)
        typical = median(radii)
        for q in range(len(cells)):
            limit = threshold * typical * allowance[q]
            out.flagged[cells[q]], out.radius[cells[q]] = radii[q] > limit, radii[q]
            if len(out.boundary):
                out.boundary[cells[q]] = limit
