"""Regularized Burg recursion, on eight snapshots at once: one in each SIMD lane."""

import math

import numpy as np

from .jit import inline, kernel, stage
from .linalg import TINY, clear
from .matrix import PAD, Arena, Complex, new_complex, open_arena
from .samples import Either, columns, read_lanes, write, write_real
from .simd import WIDTH, add_squares, conj, get, load, mad, mul, put, store, zeros

_LARGEST = 1 - 1e-12  # of a reflection coefficient: the matrix stays positive definite


@inline
def _add_penalty(
    poly: Complex, m: int, j: int, weight: float, power: Complex, sums: Complex
) -> None:
    """Add the smoothness penalty of order `m` to the numerator and the denominator."""
    top = bottom = zeros(poly)
    for k in range(m):
        weighted = mul(float((k - m) ** 2), load(poly, k, j))
        top = mad(top, weighted, load(poly, m - k, j))  # entry m is still zero
        bottom = mad(bottom, conj(weighted), load(poly, k, j))
    factor = mul(weight, load(power, 0, j))
    store(sums, 0, j, mad(load(sums, 0, j), factor, top))
    store(sums, 1, j, mad(load(sums, 1, j), mul(2.0, factor), bottom))


@inline
def _divide(sums: Complex, j: int, reflection: Complex, row: int) -> None:
    for lane in range(j, j + WIDTH):
        bottom = get(sums, 1, lane).real
        mu = get(sums, 0, lane) * (-2 / bottom if bottom > TINY else 0.0)
        square = mu.real**2 + mu.imag**2
        put(reflection, row, lane, mu * (_LARGEST / math.sqrt(square)) if square > _LARGEST else mu)


@inline
def _step_up(poly: Complex, m: int, j: int, reflection: Complex) -> None:
    mu = load(reflection, m - 1, j)
    for k in range(m // 2 + 1):
        low, high = load(poly, k, j), load(poly, m - k, j)
        store(poly, k, j, mad(low, mu, conj(high)))
        store(poly, m - k, j, mad(high, mu, conj(low)))


@kernel
def burg_lanes(x: Complex, psi: float, power: Complex, reflection: Complex, arena: Arena) -> None:
    """The power and reflection coefficients of each column of `x`, which is overwritten."""
    size, order = x.rows, reflection.rows
    back, arena = new_complex(arena, size, PAD)
    poly, arena = new_complex(arena, order + 1, PAD)
    sums, arena = new_complex(arena, 2, PAD)
    clear(poly)
    for lane in range(PAD):
        put(poly, 0, lane, 1.0)
    for j in range(0, x.cols, WIDTH):
        energy = zeros(x)
        for t in range(size):
            energy = add_squares(energy, load(x, t, j))
            store(back, t, j, load(x, t, j))
        store(power, 0, j, mul(1 / size, energy))

        mu = zeros(x)
        for m in range(1, order + 1):
            # Fused pass: apply the last coefficient while summing for the next. The energies
            # are summed afresh, as a running update can go negative on a pure tone.
            cross = forward = backward = zeros(x)
            b = mad(load(back, 0, j), conj(mu), load(x, m - 1, j))
            for t in range(size - m):
                old_f, old_b = load(x, m + t, j), load(back, t + 1, j)
                f = mad(old_f, mu, old_b)
                store(x, m + t, j, f)
                store(back, t, j, b)
                cross = mad(cross, conj(b), f)
                forward, backward = add_squares(forward, f), add_squares(backward, b)
                b = mad(old_b, conj(mu), old_f)
            store(sums, 0, j, cross)
            store(sums, 1, j, mad(forward, 1.0, backward))
            if psi > 0:
                _add_penalty(poly, m, j, psi * (2 * math.pi) ** 2 * (size - m), power, sums)
            _divide(sums, j, reflection, m - 1)
            if psi > 0:
                _step_up(poly, m, j, reflection)
            mu = load(reflection, m - 1, j)


@stage
def burg_rows(
    first: int,
    stop: int,
    buffer: np.ndarray,
    samples: Either,
    psi: float,
    power: Either,
    reflection: Either,
) -> None:
    """Burg on rows `first:stop`, to the order that `reflection` has room for."""
    order = columns(reflection) // 2
    x, arena = new_complex(open_arena(buffer), columns(samples) // 2, PAD)
    powers, arena = new_complex(arena, 1, PAD)
    coefficients, arena = new_complex(arena, order, PAD)
    for start in range(first, stop, PAD):
        read_lanes(samples, start, stop, x, arena)
        burg_lanes(x, psi, powers, coefficients, arena)
        for lane in range(min(PAD, stop - start)):
            write_real(power, start + lane, 0, get(powers, 0, lane).real)
            for m in range(order):
                write(reflection, start + lane, m, get(coefficients, m, lane))
