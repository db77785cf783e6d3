"""Householder's reduction of a Hermitian matrix, real or complex, to a real tridiagonal one.

It is a = QTQᴴ, with Q = Π(I - uᴴu)·D. The u are rows, and the diagonal D holds the phases that
make T real.
"""

import math

import numpy as np

from ..machine.jit import inline, kernel
from ..machine.matrix import Arena, Matrix, new_like
from ..machine.simd import add_squares, conj, get, load, mad, mul, put, store, total, width, zeros
from .linalg import clear, clear_padding

# The rows of the reduction's work: the last reflector v, its partner w, the next one u, and
# the parts of ua from the entries that are stored and from their mirror images.
_V, _W, _U, _IMAGE, _MIRRORED = range(5)


@inline
def _update_and_multiply(a: Matrix, top: int, work: Matrix) -> None:
    """`a -= vᴴw + wᴴv`, then ua, from the even row `top` down and from the diagonal right."""
    # Fused pass: each entry is read once a step, and stands for its mirror image too.
    step = width(a)
    for k in range(top, a.rows, 2):
        below = min(k + 1, a.rows - 1)  # the last row stands in for one beyond it
        v0, w0 = -get(work, _V, k).conjugate(), -get(work, _W, k).conjugate()
        v1, w1 = -get(work, _V, below).conjugate(), -get(work, _W, below).conjugate()
        u0, u1, left = get(work, _U, k), get(work, _U, k + 1), k - k % step
        dot0 = dot1 = zeros(a)
        for j in range(left, a.cols, step):
            v, w = load(work, _V, j), load(work, _W, j)
            upper = mad(mad(load(a, k, j), v0, w), w0, v)
            lower = mad(mad(load(a, below, j), v1, w), w1, v)
            store(a, k, j, upper)
            store(a, below, j, lower)
            store(work, _IMAGE, j, mad(mad(load(work, _IMAGE, j), u0, upper), u1, lower))
            if j > left:
                u = load(work, _U, j)
                dot0, dot1 = mad(dot0, conj(upper), u), mad(dot1, conj(lower), u)
        put(work, _MIRRORED, k, total(dot0))
        put(work, _MIRRORED, below, total(dot1))


@inline
def _next_reflector(a: Matrix, i: int, work: Matrix) -> tuple[float, float, complex]:
    """Write the u of row i, once updated, to `work`. Returns T[i, i], T[i, i + 1] and its phase."""
    step, squares = width(a), zeros(a)
    left = i - i % step
    v, w = -get(work, _V, i).conjugate(), -get(work, _W, i).conjugate()
    for j in range(left, a.cols, step):
        lanes = mad(mad(load(a, i, j), v, load(work, _W, j)), w, load(work, _V, j))
        store(work, _U, j, lanes)
    diagonal, head = get(work, _U, i).real, get(work, _U, i + 1)
    for j in range(left, i + 1):
        put(work, _U, j, 0.0)
    for j in range(left, a.cols, step):
        squares = add_squares(squares, load(work, _U, j))
    length, size = math.sqrt(total(squares).real), math.sqrt(head.real**2 + head.imag**2)
    phase = head * (1 / size) if size > 1e-150 else 1.0
    put(work, _U, i + 1, head + phase * length)
    unit = 1 / math.sqrt(length * (length + size)) if length > 1e-135 else 0.0
    for j in range(left, a.cols, step):
        store(work, _U, j, mul(unit, load(work, _U, j)))
    return diagonal, length, -phase


@kernel
def tridiagonalize(a: Matrix, d: np.ndarray, e: np.ndarray, arena: Arena) -> tuple[Matrix, Arena]:
    """Write the (K,) diagonal `d` of T, and the entries `e` beside it, which end in a zero.

    Of `a`, the entries that `upper_product` writes are read and overwritten. Returns Q as
    (K + 1, K) *reflectors*: each u from its row's diagonal on, and then the phases.
    """
    size, step = a.rows, width(a)
    reflectors, arena = new_like(arena, a, size + 1, size)
    work, _ = new_like(arena, a, 5, size + 1)
    clear(work)
    clear_padding(a)
    put(reflectors, size, 0, 1.0)
    for i in range(size):
        d[i], e[i], phase = _next_reflector(a, i, work)
        left, overlap = i - i % step, zeros(a)
        for j in range(left, size, step):
            store(reflectors, i, j, load(work, _U, j))
            store(work, _IMAGE, j, zeros(a))
        if i == size - 1:
            break
        put(reflectors, size, i + 1, get(reflectors, size, i) * phase.conjugate())
        _update_and_multiply(a, (i + 1) - (i + 1) % 2, work)
        for j in range(left, size, step):
            image = mad(load(work, _IMAGE, j), 1.0, load(work, _MIRRORED, j))
            overlap = mad(overlap, conj(load(work, _U, j)), image)
            store(work, _W, j, image)
        half = -0.5 * total(overlap).real
        for j in range(left, size, step):
            store(work, _V, j, load(work, _U, j))
            store(work, _W, j, mad(load(work, _W, j), half, load(work, _U, j)))
        for j in range(left, i + 1):
            put(work, _W, j, 0.0)
    return reflectors, arena


@kernel
def reflect(reflectors: Matrix, vectors: Matrix, out: Matrix, arena: Arena) -> None:
    """`out = Q vectors`, both (K, r), for real `vectors`. They may be one matrix."""
    size, step = out.rows, width(out)
    strip, arena = new_like(arena, out, size, step)  # it stays in the first-level cache
    clear(strip)
    for j in range(0, out.cols, step):
        for k in range(size):
            for lane in range(min(step, out.cols - j)):
                put(strip, k, lane, get(reflectors, size, k) * get(vectors, k, j + lane))
        overlap = zeros(out)
        for i in range(size - 1, -1, -1):  # a pass applies one reflector, and meets the next
            even = odd = zeros(out)
            for k in range(i, size):
                lanes = mad(load(strip, k, 0), -get(reflectors, i, k).conjugate(), overlap)
                store(strip, k, 0, lanes)
                even, odd = odd, mad(even, get(reflectors, max(i - 1, 0), k), lanes)
            overlap = mad(even, 1.0, odd)
        for k in range(size):
            store(out, k, j, load(strip, k, 0))
