"""Levinson's recursion: the Toeplitz Hermitian positive definite matrix of Burg's coefficients.

The paper (arXiv:2501.03255) builds R[i, k] = r[i - k] from the power and the coefficients μ:

    r[0] = P[0],    r[m] = -P[m - 1] μ[m] + vᵀJR⁻¹v,    P[m] = P[m - 1] (1 - |μ[m]|²),

where v is r[1] to r[m - 1], J reverses it, and R has m - 1 rows. The paper drops the plus sign.

`levinson_lanes` gives the same r with no inverse, for one range cell in each SIMD lane. The default
method calls it through `brauer.fit_toeplitz`, from the `@stage` `screen_segments` of
`screening/segments.py`. `levinson_rows` is the stage behind `fastbgvcf.toeplitz_lags`. A stage
loops over its share of the cells, and the `prange` that runs the shares in parallel is in
`machine/launch.py`.
"""

import numpy as np

from .algebra.linalg import clear
from .machine.jit import kernel, stage
from .machine.matrix import PAD, Arena, Matrix, new_complex, new_like, open_arena
from .machine.samples import Either, columns, read_lanes, write
from .machine.simd import conj, get, load, mad, mul, put, store, width, zeros


@kernel
def levinson_lanes(power: Matrix, reflection: Matrix, lags: Matrix, arena: Arena) -> None:
    """Fill `lags` (n, lanes) from `power` (1, lanes) and `reflection` (order, lanes).

    r[0] = P, and r[m] = -Σ a[k] r[m - k] over k = 1 to m, where a is the predictor of order m.
    Reflection coefficients past the order count as zero.

    This is the recursion's lattice form. It never builds the predictor polynomial, whose
    coefficients grow without bound when the reflections are near 1.
    """
    order = reflection.rows
    state, arena = new_like(arena, lags, order + 1, lags.cols)
    clear(state)
    for j in range(0, lags.cols, width(lags)):
        store(state, 0, j, load(power, 0, j))
        store(lags, 0, j, load(power, 0, j))
        for m in range(1, lags.rows):
            forward = zeros(lags)
            for k in range(min(m, order) - 1, -1, -1):
                mu, backward = load(reflection, k, j), load(state, k, j)
                # The product stays off the chain through `forward`, leaving it one subtraction.
                forward = mad(forward, -1.0, mul(mu, backward))
                store(state, k + 1, j, mad(backward, conj(mu), forward))
            store(state, 0, j, forward)
            store(lags, m, j, forward)


@stage
def levinson_rows(
    first: int, stop: int, buffer: np.ndarray, power: np.ndarray, reflection: Either, lags: Either
) -> None:
    """`levinson_lanes` on rows `first:stop`: (rows,) and (rows, order) in, (rows, n) out."""
    powers, arena = new_complex(open_arena(buffer), 1, PAD)
    coefficients, arena = new_complex(arena, columns(reflection) // 2, PAD)
    out, arena = new_complex(arena, columns(lags) // 2, PAD)
    for start in range(first, stop, PAD):
        for lane in range(PAD):
            put(powers, 0, lane, power[min(start + lane, stop - 1)])
        read_lanes(reflection, start, stop, coefficients, arena)
        levinson_lanes(powers, coefficients, out, arena)
        for lane in range(min(PAD, stop - start)):
            for m in range(out.rows):
                write(lags, start + lane, m, get(out, m, lane))
