"""Brauer screening, a range segment at a time.

The segment's cells share a prewhitener. What it leaves of a cell is white unless the cell holds a
target, so a Toeplitz model fits: Burg, Levinson and Brauer give its radius, which a tone raises.

The prewhitener is fitted in double precision and applied in single. Each cell is first divided by
its own level and the whitener by its largest pivot, which keeps any data within range.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..algebra.linalg import TINY, add_diagonal, add_scaled, clear_padding, converted, mirror, scale
from ..algebra.order import median
from ..brauer import fit_toeplitz
from ..core.rank import find_clutter
from ..core.smoothing import gather_rows, sum_cells
from ..core.whitening import Whitener, new_whitener, whiten
from ..machine.jit import inline, kernel, stage
from ..machine.matrix import (
    PAD,
    Arena,
    Single,
    block,
    columns_of,
    lanes_in_line,
    new_complex,
    new_like,
    new_values,
    open_arena,
    rows_of,
)
from ..machine.samples import Cube
from ..machine.simd import get, load, put, store, width
from .outliers import find_outliers

SEGMENT = 96  # cells: a long column of targets still leaves many of them clean
_SIZE, _LONGEST = 48, 8  # dimensions and pulses, which bring the clutter down to the noise
_AMPLE, _FEWEST = 12, 12  # sub-CPIs: for each of those dimensions, and from each cell
_CROWDED, _SHARP = 0.55, 4  # moving clutter fills this share of them, and then needs so many pulses
_LOADING = 0.1  # of the noise: enough to keep the factor definite, and no target is dulled
_GIANT = 30.0  # times the median cell's level, once weighed: more could hide the noise in rounding
_ORDER, _LAGS = 4, 16  # of the Toeplitz model: the tone of a target or two
_ALLOWANCE = 1 / 3  # the boundary grows as this power of a cell's clutter: faster hides targets


class Findings(NamedTuple):
    """By cell. A cell is flagged if its radius is over its boundary."""

    flagged: np.ndarray
    radius: np.ndarray
    boundary: np.ndarray


@register_jitable
def rough_span(pulses: int, channels: int) -> int:
    """The pulses of a prewhitener or a noise estimate: two or more, and at most half of them."""
    span = min(max(_SIZE // channels, 3 if channels <= 28 else 2), pulses // 2, _LONGEST)
    return min(max(span, 2), pulses)


@register_jitable
def segment_count(usable: int) -> int:
    """An even one lets two threads finish together."""
    return (
        2 * ((usable + SEGMENT) // (2 * SEGMENT) + (usable < SEGMENT))
        if usable >= 64
        else min(usable, 1)
    )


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
def _prewhitener(
    cube: Cube,
    cells: np.ndarray,
    levelled: Single,
    levels: np.ndarray,
    oversampling: float,
    arena: Arena,
) -> tuple[Whitener, np.ndarray, Arena]:
    """The whitener of some cells but the outliers, and the power of each one's clutter."""
    span, usual = rough_span(cube.pulses, cube.channels), median(levels)
    texture, arena = new_values(arena, len(cells))
    while True:
        size = span * cube.channels
        covariance, end = new_complex(arena, size, size)
        work, rest = new_complex(end, size, size)
        # A long CPI has far more sub-CPIs than the prewhitener needs.
        pulses = min(
            cube.pulses, span + max(int(_AMPLE * oversampling * size / len(cells)), _FEWEST)
        )
        rows, rest = gather_rows(Cube(cube.samples, pulses, cube.channels), cells, rest)
        for q in range(len(cells)):
            share, row = usual / levels[q], rows_of(rows, q, q + 1)
            if share < 1:  # or a strong cell would null its own target
                scale(min(share**0.5, _GIANT * share), row, row)
        samples = sum_cells(rows, cube.channels, covariance, rest)
        scale(1 / samples, covariance, work)
        mirror(work)
        clutter, rest = find_clutter(
            work, cube.channels, max(int(samples / oversampling), 1), -1, rest
        )
        if (
            span >= min(_SHARP, cube.pulses // 2)
            or span < 3
            or clutter.basis.cols < _CROWDED * size
        ):
            break
        span += 1
    outlier, own, rest = find_outliers(
        rows_of(levelled, 0, rows.cols), levels, cube.channels, oversampling, clutter, rest
    )
    count = 0
    for q in range(len(cells)):
        texture[q] = own[q]
        if outlier[q]:
            scale(1.0, rows_of(rows, q, q + 1), rows_of(rows, count, count + 1))
            count += 1
    samples -= sum_cells(rows_of(rows, 0, count), cube.channels, work, rest)
    add_scaled(-1.0, work, covariance)
    scale(1 / samples, covariance, covariance)
    add_diagonal(covariance, _LOADING * clutter.noise if clutter.values[0] > 0 else usual**2)
    whitener, arena = new_whitener(covariance, cube.channels, end)
    return whitener, texture, arena


@kernel
def _find_radii(
    whitener: Whitener,
    levelled: Single,
    levels: np.ndarray,
    psi: float,
    out: np.ndarray,
    arena: Arena,
) -> None:
    """The (count,) Brauer radii of the whitened cells, each read a channel after another.

    In that order an echo is a tone, whatever the array, and a low order of Burg's finds it.
    """
    pivot, batch, channels = TINY, lanes_in_line(levelled), whitener.channels
    length, pulses = levelled.rows, levelled.rows // channels
    for i in range(whitener.upper.rows):
        pivot = max(pivot, get(whitener.upper, i, i).real)
    scale(1 / pivot, whitener.upper, whitener.upper)
    upper, arena = converted(whitener.upper, levelled, arena)
    white, arena = new_like(arena, levelled, length, batch)
    series, arena = new_like(arena, levelled, length, batch)
    single = Whitener(block(upper, 0, 0, 0, 0), upper, channels)
    for start in range(0, len(out), batch):
        whiten(single, columns_of(levelled, start, start + batch), white)
        for p in range(pulses):
            for m in range(channels):
                for j in range(0, batch, width(white)):
                    store(series, m * pulses + p, j, load(white, p * channels + m, j))
        radii = out[start : start + batch]
        fit_toeplitz(series, min(_ORDER, length - 1), min(_LAGS, length), psi, radii, arena)
    for q in range(len(out)):
        out[q] *= (pivot * levels[q]) ** 2


@stage
def screen_segments(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    usable: np.ndarray,
    level: np.ndarray,
    oversampling: float,
    psi: float,
    threshold: float,
    out: Findings,
) -> None:
    """Flag the cells whose radius is over `threshold` times the median one of their segment.

    `level` holds each cell's mean magnitude. A segment is whole vectors of cells.
    """
    count, lanes = segment_count(len(usable)), 2 * PAD
    batches = (len(usable) + lanes - 1) // lanes
    for k in range(first, stop):
        cells = usable[k * batches // count * lanes : (k + 1) * batches // count * lanes]
        radii, arena = new_values(open_arena(buffer), len(cells))
        levelled, levels, arena = read_levelled(cube, cells, level, arena)
        whitener, texture, arena = _prewhitener(cube, cells, levelled, levels, oversampling, arena)
        _find_radii(whitener, levelled, levels, psi, radii, arena)
        typical = median(radii)
        for q in range(len(cells)):
            limit = threshold * typical * texture[q] ** _ALLOWANCE
            out.radius[cells[q]], out.boundary[cells[q]] = radii[q], limit
            out.flagged[cells[q]] = radii[q] > limit
