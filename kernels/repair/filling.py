"""Missing samples, marginalised through the banded inverse P = AᴴA.

With E the unit vectors of a cell's missing samples, B = PE(EᴴPE)⁻¹. Filling them with -Bᴴx, their
mean given the rest, makes sᴴPx what the samples that are left would give alone. A filter w for the
filled cell is then w - BEᴴw for the cell as it was.
"""

import numpy as np

from ..algebra.linalg import TINY, adjoint, clear, eliminate, product, set_diagonal, substitute
from ..core.whitening import Whitener, new_square, new_whitener, whiten, whiten_adjoint
from ..machine.jit import kernel, stage
from ..machine.matrix import Arena, Complex, new_complex, new_indices, new_values, open_arena
from ..machine.samples import Cube, read_columns
from ..machine.simd import get, put
from .models import run_covariance


@kernel
def fit_segment(
    cube: Cube, first: int, stop: int, span: int, missing: np.ndarray, arena: Arena
) -> tuple[Complex, Whitener, Arena]:
    """The snapshots of cells `first:stop`, and the whitener of their runs that lack no sample.

    `missing` is boolean (cells, n), or has no rows.
    """
    cells, arena = new_indices(arena, stop - first)
    for q in range(len(cells)):
        cells[q] = first + q
    x, arena = new_complex(arena, cube.pulses * cube.channels, len(cells))
    clear(x)
    read_columns(cube.samples, cells, x)
    covariance, arena = new_square(arena, span * cube.channels)
    broken, rest = new_values(arena, len(cells) * cube.pulses * (len(missing) > 0))
    for k in range(len(broken)):
        broken[k] = 0.0
        for channel in range(cube.channels):
            i = k % cube.pulses * cube.channels + channel
            if missing[first + k // cube.pulses, i]:
                broken[k] = 1.0
                put(x, i, k // cube.pulses, 0.0)
    run_covariance(x, cube.channels, broken, covariance, rest)
    whitener, arena = new_whitener(covariance, cube.channels, arena)
    return x, whitener, arena


@kernel
def _interpolator(
    whitener: Whitener, missing: np.ndarray, arena: Arena
) -> tuple[Complex, np.ndarray]:
    """The (n, m) matrix B for one cell's boolean (n,) `missing`, and their m indices."""
    places, arena = new_indices(arena, len(missing))
    count = 0
    for i in range(len(missing)):
        places[count] = i
        count += missing[i]
    units, arena = new_complex(arena, len(missing), count)
    white, arena = new_complex(arena, len(missing), count)
    rows, arena = new_complex(arena, count, len(missing))
    gram, arena = new_complex(arena, count, count)
    root, arena = new_complex(arena, count, count)
    clear(units)
    for k in range(count):
        put(units, places[k], k, 1.0)
    whiten(whitener, units, white)
    whiten_adjoint(whitener, white, units)
    product(white, white, gram)
    eliminate(gram, count, TINY)
    set_diagonal(root, 1.0)
    substitute(gram, root, True)
    adjoint(units, rows)
    substitute(gram, rows, False)
    product(rows, root, units)
    return units, places[:count]


@kernel
def _alike(missing: np.ndarray, first: int, stop: int) -> int:
    """The first row after `first` that differs from it, or else `stop`."""
    for row in range(first + 1, stop):
        for i in range(missing.shape[1]):
            if missing[row, i] != missing[first, i]:
                return row
    return stop


@kernel
def fill_columns(
    whitener: Whitener, x: Complex, missing: np.ndarray, weights: np.ndarray, arena: Arena
) -> None:
    """Fill the samples of the (n, cells) `x` that are `missing`, (cells, n), and are zero there.

    `weights` is (cells, looks, n), perhaps with no look. They become filters of the unfilled cells.
    """
    first = 0
    while first < len(missing):
        stop = _alike(missing, first, len(missing))
        mix, places = _interpolator(whitener, missing[first], arena)
        for q in range(first, stop):
            for k in range(len(places)):
                value = 0j
                for i in range(x.rows):
                    if not missing[q, i]:
                        value -= get(mix, i, k).conjugate() * get(x, i, q)
                put(x, places[k], q, value)
                for look in range(weights.shape[1]):
                    share = weights[q, look, places[k]]
                    for i in range(x.rows):
                        if not missing[q, i]:
                            weights[q, look, i] -= get(mix, i, k) * share
                    weights[q, look, places[k]] = 0
        first = stop


@stage
def fill_segments(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    bounds: np.ndarray,
    span: int,
    missing: np.ndarray,
    filled: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Write the cells of each segment, a row of `bounds`, to `filled`; and refer their `weights`.

    A run may be repeated, as filters that have been referred are zero at the missing samples.
    """
    for k in range(first, stop):
        low, high = bounds[k, 0], bounds[k, 1]
        x, whitener, arena = fit_segment(cube, low, high, span, missing, open_arena(buffer))
        fill_columns(whitener, x, missing[low:high], weights[low:high], arena)
        for q in range(x.cols):
            for i in range(x.rows):
                filled[low + q, i] = get(x, i, q)
