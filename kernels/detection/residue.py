"""What is left of one whitened cell, after all that has been explained in it is projected out.

Vectors are rows, as in `conditioning/thin.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.linalg import (
    TINY,
    add_product,
    add_upper_product,
    clear,
    eliminate,
    row_products,
    scale,
    substitute,
    trace,
)
from ..core.rows import whiten_rows, whiten_separable
from ..core.whitening import Whitener
from ..machine.jit import inline, kernel
from ..machine.matrix import (
    Arena,
    Complex,
    block,
    columns_of,
    folded,
    new_complex,
    new_indices,
    new_rows,
    rows_of,
)
from ..machine.simd import get, put
from .planes import Aperture

_DEPENDENT = 1e-7  # what is left of a vector's energy when the others span it
_STREAMS = 12  # long rows that are read side by side: as many as the processor fetches ahead


class Residue(NamedTuple):
    whitener: Whitener
    left: Complex  # (1, n)
    rows: Complex  # the orthonormal directions Q that were explained
    used: np.ndarray  # how many, as its one entry


@kernel
def new_residue(whitener: Whitener, x: Complex, room: int, arena: Arena) -> tuple[Residue, Arena]:
    """The whole of the (1, n) snapshot `x`, with room to explain `room` directions."""
    left, arena = new_rows(arena, 1, x.cols)
    rows, arena = new_rows(arena, room, x.cols)
    used, arena = new_indices(arena, 1)
    used[0] = 0
    whiten_rows(whitener, x, left, arena)
    return Residue(whitener, left, rows, used), arena


@kernel
def overlaps(residue: Residue, white: Complex, arena: Arena) -> tuple[Complex, Arena]:
    """QᴴW: how much of each whitened vector, a column of W and a row of `white`, is explained."""
    shares, arena = new_complex(arena, residue.used[0], white.rows)
    row_products(rows_of(residue.rows, 0, shares.rows), white, shares)
    return shares, arena


@kernel
def deflate(residue: Residue, shares: Complex, white: Complex) -> None:
    """Project the explained directions out of whitened vectors, whose `overlaps` are `shares`."""
    for top in range(0, shares.rows, _STREAMS):
        bottom = min(top + _STREAMS, shares.rows)
        add_product(-1.0, rows_of(shares, top, bottom), rows_of(residue.rows, top, bottom), white)


@kernel
def _factor(white: Complex, shares: Complex, other: Complex, arena: Arena) -> tuple[Complex, Arena]:
    """[T | T⁻ᴴWᴴ·other], where TᴴT is the Gram matrix of the vectors W, once deflated."""
    count = white.rows
    system, arena = new_rows(arena, count, count + other.rows)
    row_products(white, white, columns_of(system, 0, count))
    for k in range(count):  # a vector that adds nothing then gives a row of nearly zeros
        put(system, k, k, get(system, k, k) * (1 + _DEPENDENT))
    floor = max(1e-3 * _DEPENDENT * trace(system), TINY)
    add_upper_product(-1.0, shares, shares, columns_of(system, 0, count))
    row_products(white, other, columns_of(system, count, system.cols))
    eliminate(system, count, floor)
    return system, arena


@kernel
def energies_along(white: Complex, other: Complex, out: np.ndarray, arena: Arena) -> None:
    """The energy of each vector of `other` in the span of those of `white`."""
    system, _ = _factor(white, block(white, 0, 0, 0, white.rows), other, arena)
    for j in range(other.rows):
        out[j] = _column_energy(system, white.rows + j)


@inline
def _column_energy(a: Complex, column: int) -> float:
    """‖a[:, column]‖²."""
    result = 0.0
    for i in range(a.rows):
        result += get(a, i, column).real ** 2 + get(a, i, column).imag ** 2
    return result


@kernel
def explained(residue: Residue, white: Complex, shares: Complex, arena: Arena) -> float:
    """The energy of the residue that whitened vectors, with these `overlaps`, would explain."""
    return _column_energy(_factor(white, shares, residue.left, arena)[0], white.rows)


@kernel
def explain(residue: Residue, white: Complex, shares: Complex, arena: Arena) -> bool:
    """Project whitened vectors, with these `overlaps`, out of the residue; false if out of room.

    They must not have been deflated. A nearly dependent vector leaves a short row, and only the
    whole vectors' Gram matrix then keeps QQᴴ under I, so that the residue cannot grow.
    """
    first, stop = residue.used[0], residue.used[0] + white.rows
    if stop > residue.rows.rows:
        return False
    system, arena = _factor(white, shares, residue.left, arena)
    rows = rows_of(residue.rows, first, stop)
    scale(1.0, white, rows)
    deflate(residue, shares, rows)
    substitute(system, rows, False)
    residue.used[0] = stop
    add_product(-1.0, columns_of(system, white.rows, system.cols), rows, residue.left)
    return True


@inline
def turn(cycles: float) -> complex:
    """exp(2πj·cycles)."""
    return complex(math.cos(2 * math.pi * cycles), math.sin(2 * math.pi * cycles))


@inline
def time_of(pulse: int, pulses: int) -> float:
    """From the middle of the CPI, in units of the whole."""
    return (pulse - (pulses - 1) / 2) / pulses


@kernel
def one_doppler(
    whitener: Whitener, aperture: Aperture, doppler: float, out: Complex, arena: Arena
) -> None:
    """Fill the (channels, n) `out` with all that has one Doppler, from any direction, whitened."""
    wave, arena = new_complex(arena, 1, out.cols // out.rows)
    spaces, arena = new_complex(arena, out.rows, out.rows)
    tone, step = turn(doppler * time_of(0, wave.cols)), turn(doppler / wave.cols)
    for p in range(wave.cols):
        put(wave, 0, p, tone)
        tone *= step
    clear(spaces)
    for m in range(out.rows):
        put(spaces, m, m, 1.0 * (aperture.gains[m] != 0))
    whiten_separable(whitener, folded(wave, 0, out.rows, wave.cols, 0), spaces, out, arena)


@kernel
def one_pulse(whitener: Whitener, aperture: Aperture, pulse: int, out: Complex) -> tuple[int, int]:
    """Fill the (channels, n) `out` with all that is in one pulse, whitened: columns of A.

    Returns the bounds of the entries that are not zero.
    """
    hop = whitener.channels
    span = whitener.upper.rows // hop
    stop = min(pulse + span, out.cols // hop)
    clear(out)
    for later in range(pulse, stop):
        left = min(later, span - 1) * hop
        for m in range(hop):
            for i in range(hop * (aperture.gains[m] != 0)):
                tap = get(whitener.upper, left - (later - pulse) * hop + m, left + i)
                put(out, m, later * hop + i, tap)
    return pulse * hop, stop * hop


@kernel
def modulations(
    whitener: Whitener, doppler: float, signature: Complex, order: int, out: Complex, arena: Arena
) -> None:
    """Vector k of `out` is t ⊗ b times Chebyshev's polynomial of degree `order + k`, whitened.

    bᵀ is the one row of `signature`. They span a target that accelerates, fades or leaves the cell.
    """
    pulses = out.cols // signature.cols
    times, arena = new_complex(arena, out.rows, pulses)
    tone, step = turn(doppler * time_of(0, pulses)), turn(doppler / pulses)
    for p in range(pulses):
        time = 2 * time_of(p, pulses)
        lower, value = time, 1.0
        for degree in range(order + out.rows):
            if degree >= order:
                put(times, degree - order, p, tone * value)
            lower, value = value, 2 * time * value - lower
        tone *= step
    whiten_separable(whitener, times, folded(signature, 0, out.rows, signature.cols, 0), out, arena)
