"""The Brauer radius of a Hermitian Toeplitz matrix, which is large where a cell holds a target.

The paper (arXiv:2501.03255) bounds the eigenvalues z of R[i, k] = r[i - k] by one disc:

    |z - r[0]| ≤ D,    D = max √(a[i] a[j]) over i ≠ j,    a[i] = Σ |r[i - k]| over k ≠ i.

`brauer_lanes` finds D from the first column in O(n), for one range cell in each SIMD lane, and
`fit_toeplitz` runs Burg's and Levinson's recursions before it. The default method calls
`fit_toeplitz` on whitened cells, from the `@stage` `screen_segments` of `screening/segments.py`.
`brauer_rows` is the stage behind `fastbgvcf.brauer_radius`. A stage loops over its share of the
cells, and the `prange` that runs the shares in parallel is in `machine/launch.py`.
"""

import math

import numpy as np

from .burg import burg_lanes
from .machine.jit import kernel, stage
from .machine.matrix import PAD, Arena, Matrix, new_complex, new_like, open_arena, rows_of
from .machine.samples import Either, columns, read_lanes
from .machine.simd import add_squares, get, load, mad, put, root, store, width, zeros
from .toeplitz import levinson_lanes


@kernel
def brauer_lanes(lags: Matrix, radius: np.ndarray, arena: Arena) -> None:
    """Fill `radius` (count,) from the first columns of `lags` (n, lanes).

    The radius is the largest √(R[i] R[j]) over i ≠ j, where R[i] = Σ |r[i - k]| over k ≠ i is row
    i's sum off the diagonal. With S[m] = |r[1]| + ... + |r[m]|, that is R[i] = S[i] + S[n - 1 - i].
    """
    size = lags.rows
    partial, arena = new_like(arena, lags, size, lags.cols)
    for j in range(0, len(radius), width(lags)):
        running = zeros(lags)
        store(partial, 0, j, running)
        for m in range(1, size):
            running = mad(running, 1.0, root(add_squares(zeros(lags), load(lags, m, j))))
            store(partial, m, j, running)
    for lane in range(len(radius)):
        # Row i and row n - 1 - i have the same sum, so only a middle row can stand alone.
        paired = 0.0
        for i in range(size // 2):
            paired = max(paired, get(partial, i, lane).real + get(partial, size - 1 - i, lane).real)
        middle = 2 * get(partial, size // 2, lane).real * (size % 2)
        radius[lane] = math.sqrt(paired) * math.sqrt(middle) if middle > paired else paired


@kernel
def fit_toeplitz(
    x: Matrix, order: int, lags: int, psi: float, radius: np.ndarray, arena: Arena
) -> tuple[Matrix, Arena]:
    """Burg, Levinson and Brauer in turn on `x` (n, lanes): fill `radius`, and return the powers.

    The powers are (1, lanes). The first rows of `x` become so many `lags` of unit power, whose
    squares stay in range in single precision.
    """
    power, arena = new_like(arena, x, 1, x.cols)
    unit, rest = new_like(arena, x, 1, x.cols)
    reflection, rest = new_like(rest, x, order, x.cols)
    burg_lanes(x, psi, power, reflection, rest)
    for lane in range(x.cols):
        put(unit, 0, lane, 1.0)
    levinson_lanes(unit, reflection, rows_of(x, 0, lags), rest)
    brauer_lanes(rows_of(x, 0, lags), radius, rest)
    for lane in range(len(radius)):
        radius[lane] *= get(power, 0, lane).real
    return power, arena


@stage
def brauer_rows(
    first: int, stop: int, buffer: np.ndarray, lags: Either, radius: np.ndarray
) -> None:
    """`brauer_lanes` on rows `first:stop` of `lags` (rows, n), into `radius` (rows,)."""
    lanes, arena = new_complex(open_arena(buffer), columns(lags) // 2, PAD)
    for start in range(first, stop, PAD):
        read_lanes(lags, start, stop, lanes, arena)
        brauer_lanes(lanes, radius[start : min(start + PAD, stop)], arena)
