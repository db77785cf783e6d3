"""Hermitian eigendecomposition: Householder reduction, then implicit QL.

It comes in two calls, because how many vectors are wanted depends on the values. QL's rotations are
recorded, and replayed on just those vectors.
"""

import math
from typing import NamedTuple

import numpy as np

from ..machine.jit import kernel
from ..machine.matrix import Arena, Matrix, Real, new_indices, new_real, new_values
from ..machine.simd import load, mad, mul, put, store, width
from .householder import reflect, tridiagonalize
from .linalg import clear

_NEGLIGIBLE = 1e-11  # an off-diagonal entry, against its neighbours on the diagonal


class Spectrum(NamedTuple):
    values: np.ndarray  # descending
    reflectors: Matrix  # from `tridiagonalize`
    turns: np.ndarray  # QL's rotations in order: the upper row, cosine and sine of each
    places: np.ndarray  # where each value stood on the diagonal


@kernel
def _ql_sweep(d: np.ndarray, e: np.ndarray, top: int, bottom: int, turns: np.ndarray) -> int:
    """One QL step with Wilkinson's shift on rows `top` to `bottom`; returns the words recorded.

    `d` is the (K,) diagonal and `e` stands beside it. A rotation adds three words to `turns`.
    """
    slope = (d[top + 1] - d[top]) / (2 * e[top])
    g = d[bottom] - d[top] + e[top] / (slope + math.copysign(math.sqrt(slope * slope + 1), slope))
    sine, cosine, moved, used = 1.0, 1.0, 0.0, 0
    for i in range(bottom - 1, top - 1, -1):
        f, b = sine * e[i], cosine * e[i]
        square = f * f + g * g
        if square == 0:
            d[i + 1] -= moved
            e[i + 1] = e[bottom] = 0.0
            return used
        # The next rotation waits for the division alone; the root runs beside it.
        inverse, radius = 1 / square, math.sqrt(square)
        e[i + 1], f_share, g_share = radius, f * inverse, g * inverse
        sine, cosine = f_share * radius, g_share * radius
        lower = d[i + 1] - moved
        turn = (d[i] - lower) * f + 2 * b * g
        moved = f_share * turn
        d[i + 1], g = lower + moved, g_share * turn - b
        turns[used], turns[used + 1], turns[used + 2] = i, cosine, sine
        used += 3
    d[top] -= moved
    e[top], e[bottom] = g, 0.0
    return used


@kernel
def _solve_tridiagonal(d: np.ndarray, e: np.ndarray, turns: np.ndarray) -> int:
    """Turn the (K,) diagonal `d` into the eigenvalues; returns the words of `turns` that it filled.

    Raises ArithmeticError if `turns` has no room for the rotations that this takes.
    """
    size, largest, used = len(d), 0.0, 0
    for i in range(size):
        largest = max(largest, abs(d[i]))
    for top in range(size):
        while True:
            bottom = top
            while bottom < size - 1 and abs(e[bottom]) > (
                _NEGLIGIBLE * (abs(d[bottom]) + abs(d[bottom + 1])) + 1e-17 * largest
            ):
                bottom += 1
            if bottom == top:
                break
            if used + 3 * size > len(turns):
                raise ArithmeticError("the QL iteration for the eigenvalues did not converge")
            used += _ql_sweep(d, e, top, bottom, turns[used:])
    return used


@kernel
def _sort_descending(values: np.ndarray, places: np.ndarray) -> None:
    """Sort (K,) values in place, and note in `places` where each one stood."""
    for i in range(len(values)):
        value, k = values[i], i
        while k > 0 and values[k - 1] < value:
            values[k], places[k] = values[k - 1], places[k - 1]
            k -= 1
        values[k], places[k] = value, i


@kernel
def diagonalize(a: Matrix, arena: Arena) -> tuple[Spectrum, Arena]:
    """The eigenvalues Λ of the (K, K) Hermitian a = VΛVᴴ, which is given whole and overwritten."""
    size = a.rows
    values, arena = new_values(arena, size)
    beside, arena = new_values(arena, size)
    places, arena = new_indices(arena, size)
    reflectors, arena = tridiagonalize(a, values, beside, arena)
    turns, _ = new_values(arena, 3 * 4 * size * (size + 16))  # about size² are needed
    turns, arena = new_values(arena, _solve_tridiagonal(values, beside, turns))
    _sort_descending(values, places)
    return Spectrum(values, reflectors, turns, places), arena


@kernel
def _replay(turns: np.ndarray, places: np.ndarray, vectors: Real) -> None:
    """Apply the rotations' transposes, last first, to (K, r) unit vectors with their 1 at `places`.

    A sweep's next row stays in registers.
    """
    for j in range(0, vectors.cols, width(vectors)):
        lowest, last = 0, len(turns) - 3
        for place in places[j : min(j + width(vectors), vectors.cols)]:
            lowest = max(lowest, place)
        while last >= 0 and turns[last] > lowest:  # these would turn only zeros
            last -= 3
        row, upper = 0, load(vectors, 0, j)
        for k in range(last, -1, -3):
            at = np.uintp(k)
            i, cosine, sine = int(turns[at]), turns[at + np.uintp(1)], turns[at + np.uintp(2)]
            if i != row:
                store(vectors, row, j, upper)
                upper = load(vectors, i, j)
            row, lower = i + 1, load(vectors, i + 1, j)
            store(vectors, i, j, mad(mul(sine, lower), cosine, upper))
            upper = mad(mul(cosine, lower), -sine, upper)
        store(vectors, row, j, upper)


@kernel
def leading_vectors(spectrum: Spectrum, out: Matrix, arena: Arena) -> None:
    """Fill the (K, r) `out` with the first r columns of V in a = VΛVᴴ."""
    real, arena = new_real(arena, out.rows, out.cols)
    clear(real)
    for j in range(out.cols):
        put(real, spectrum.places[j], j, 1.0)
    _replay(spectrum.turns, spectrum.places, real)
    reflect(spectrum.reflectors, real, out, arena)
