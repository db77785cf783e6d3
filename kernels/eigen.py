"""Hermitian eigendecomposition: Householder reduction, then implicit QL.

It comes in two calls, because how many vectors are wanted depends on the values.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .jit import inline, kernel
from .linalg import axpy, clear, clear_padding, set_diagonal
from .matrix import Arena, Matrix, Real, new_like, new_real, new_values
from .simd import add_squares, conj, get, load, mad, mul, put, store, total, width, zeros

_NEGLIGIBLE = 1e-11  # an off-diagonal entry, against its neighbours on the diagonal


class Spectrum(NamedTuple):
    values: np.ndarray  # descending
    reflectors: Matrix  # row i holds the conjugate of Householder vector i
    scales: Matrix  # one row: the reflectors' factors
    rotations: Real  # rows: the eigenvectors of the tridiagonal matrix


@inline
def _mix_rows(reflectors: Matrix, i: int, a: Matrix, j: int) -> Any:
    """One vector of `reflectors[i] @ a`, on two accumulators to hide the latency."""
    even = odd = zeros(a)
    for k in range(i + 1, a.rows - 1, 2):
        even = mad(even, get(reflectors, i, k), load(a, k, j))
        odd = mad(odd, get(reflectors, i, k + 1), load(a, k + 1, j))
    if (a.rows - i) % 2 == 0:
        even = mad(even, get(reflectors, i, a.rows - 1), load(a, a.rows - 1, j))
    return mad(even, 1.0, odd)


@kernel
def _tridiagonalize(a: Matrix, scales: Matrix, diagonal: np.ndarray, beside: np.ndarray) -> None:
    size, step = a.rows, width(a)
    for i in range(size - 1):
        diagonal[i] = get(a, i, i).real
        left = (i + 1) - (i + 1) % step
        for j in range(left, i + 1):
            put(a, i, j, 0.0)
        squares = zeros(a)
        for j in range(left, size, step):
            squares = add_squares(squares, load(a, i, j))
        head = get(a, i, i + 1)
        beside[i] = beta = -math.copysign(math.sqrt(total(squares).real), head.real)
        if abs(beta) < 1e-150:
            put(scales, 0, i, 0.0)
            continue
        gap = head - beta
        tau = gap * (-1 / beta)
        put(scales, 0, i, tau.conjugate())
        inverse = gap.conjugate() * (1 / (gap.real**2 + gap.imag**2))
        for j in range(left, size, step):
            store(a, i, j, mul(inverse, load(a, i, j)))
        put(a, i, i + 1, 1.0)

        overlap = zeros(a)
        for j in range(left, size, step):
            image = mul(tau, _mix_rows(a, i, a, j))
            store(scales, 1, j, image)
            overlap = mad(overlap, conj(load(a, i, j)), image)
        axpy(-0.5 * tau * total(overlap).conjugate(), a, i, scales, 1, left, size)
        for j in range(left, size, step):
            image, vector = load(scales, 1, j), load(a, i, j)
            for k in range(i + 1, size):
                lanes = mad(load(a, k, j), -get(a, i, k).conjugate(), image)
                store(a, k, j, mad(lanes, -get(scales, 1, k).conjugate(), vector))
    diagonal[size - 1], beside[size - 1] = get(a, size - 1, size - 1).real, 0.0


@kernel
def _ql_sweep(d: np.ndarray, e: np.ndarray, top: int, bottom: int, rotations: Real) -> None:
    """One QL step with Wilkinson's shift on rows `top` to `bottom` of a tridiagonal matrix."""
    slope = (d[top + 1] - d[top]) / (2 * e[top])
    g = d[bottom] - d[top] + e[top] / (slope + math.copysign(math.sqrt(slope * slope + 1), slope))
    sine, cosine, moved = 1.0, 1.0, 0.0
    for i in range(bottom - 1, top - 1, -1):
        f, b = sine * e[i], cosine * e[i]
        square = f * f + g * g
        if square == 0:
            d[i + 1] -= moved
            e[i + 1] = e[bottom] = 0.0
            return
        # The root and the division start together; in a row they would set the pace.
        e[i + 1] = radius = math.sqrt(square)
        inverse = 1 / square
        sine, cosine = f * inverse * radius, g * inverse * radius
        g = d[i + 1] - moved
        turn = (d[i] - g) * sine + 2 * b * cosine
        moved = sine * turn
        d[i + 1] = g + moved
        g = cosine * turn - b
        for j in range(0, rotations.cols, width(rotations)):
            upper, lower = load(rotations, i, j), load(rotations, i + 1, j)
            store(rotations, i + 1, j, mad(mul(cosine, lower), sine, upper))
            store(rotations, i, j, mad(mul(cosine, upper), -sine, lower))
    d[top] -= moved
    e[top], e[bottom] = g, 0.0


@kernel
def _solve_tridiagonal(d: np.ndarray, e: np.ndarray, rotations: Real) -> None:
    size, largest = len(d), 0.0
    for i in range(size):
        largest = max(largest, abs(d[i]))
    set_diagonal(rotations, 1.0)
    for top in range(size):
        for _ in range(60):
            bottom = top
            while bottom < size - 1 and abs(e[bottom]) > (
                _NEGLIGIBLE * (abs(d[bottom]) + abs(d[bottom + 1])) + 1e-17 * largest
            ):
                bottom += 1
            if bottom == top:
                break
            _ql_sweep(d, e, top, bottom, rotations)
    for i in range(size):
        best = i
        for k in range(i + 1, size):
            best = k if d[k] > d[best] else best
        d[i], d[best] = d[best], d[i]
        for j in range(0, size, width(rotations)):
            lanes = load(rotations, i, j)
            store(rotations, i, j, load(rotations, best, j))
            store(rotations, best, j, lanes)


@kernel
def diagonalize(a: Matrix, arena: Arena) -> tuple[Spectrum, Arena]:
    """The eigenvalues of a Hermitian matrix, given whole. It is overwritten."""
    size = a.rows
    scales, arena = new_like(arena, a, 2, size)
    rotations, arena = new_real(arena, size, size)
    values, arena = new_values(arena, size)
    beside, arena = new_values(arena, size)
    clear_padding(a)
    _tridiagonalize(a, scales, values, beside)
    _solve_tridiagonal(values, beside, rotations)
    return Spectrum(values, a, scales, rotations), arena


@kernel
def leading_vectors(spectrum: Spectrum, out: Matrix) -> None:
    """Fill the columns of `out` with the leading eigenvectors."""
    size, reflectors = out.rows, spectrum.reflectors
    clear(out)
    for j in range(out.cols):
        for i in range(size):
            put(out, i, j, get(spectrum.rotations, j, i))
    for i in range(size - 2, -1, -1):
        for j in range(0, out.cols, width(out)):
            image = mul(-get(spectrum.scales, 0, i), _mix_rows(reflectors, i, out, j))
            for k in range(i + 1, size):
                store(out, k, j, mad(load(out, k, j), get(reflectors, i, k).conjugate(), image))
