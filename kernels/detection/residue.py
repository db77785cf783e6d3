"""What is left of one whitened cell, after all that has been explained in it is projected out."""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.linalg import (
    TINY,
    add_product,
    add_upper_product,
    adjoint,
    clear,
    conjugate,
    eliminate,
    product,
    scale,
    substitute,
    trace,
    upper_product,
)
from ..conditioning.thin import whiten_one, whiten_separable
from ..machine.jit import inline, kernel
from ..machine.matrix import (
    Arena,
    Complex,
    columns_of,
    new_complex,
    new_indices,
    rows_of,
    transposed,
)
from ..machine.simd import get, put
from ..spacetime.whitening import Whitener
from .planes import Aperture

_DEPENDENT = 1e-7  # what is left of a column's energy when the others span it


class Residue(NamedTuple):
    whitener: Whitener
    left: Complex  # (n, 1)
    rows: Complex  # the orthonormal directions Q that were explained, as Qᴴ
    plain: Complex  # and as Qᵀ, since a product conjugates its first factor
    used: np.ndarray  # how many, as its one entry


@kernel
def new_residue(whitener: Whitener, x: Complex, room: int, arena: Arena) -> tuple[Residue, Arena]:
    """The whole of the (n, 1) snapshot `x`, with room to explain `room` directions."""
    left, arena = new_complex(arena, x.rows, 1)
    rows, arena = new_complex(arena, room, x.rows)
    plain, arena = new_complex(arena, room, x.rows)
    used, arena = new_indices(arena, 1)
    used[0] = 0
    clear(left)
    whiten_one(whitener, x, left, arena)
    return Residue(whitener, left, rows, plain, used), arena


@kernel
def overlaps(residue: Residue, white: Complex, arena: Arena) -> tuple[Complex, Arena]:
    """Qᴴ·white: how much of each whitened column has been explained."""
    shares, arena = new_complex(arena, residue.used[0], white.cols)
    product(transposed(rows_of(residue.plain, 0, shares.rows)), white, shares)
    return shares, arena


@kernel
def deflate(residue: Residue, shares: Complex, white: Complex) -> None:
    """Project the explained directions out of whitened columns, whose `overlaps` are `shares`."""
    if shares.rows:
        add_product(-1.0, rows_of(residue.rows, 0, shares.rows), shares, white)


@kernel
def _factor(white: Complex, shares: Complex, other: Complex, arena: Arena) -> tuple[Complex, Arena]:
    """[T | T⁻ᴴWᴴ·other], where TᴴT is the Gram matrix of W = `white`, once deflated."""
    count = white.cols
    system, arena = new_complex(arena, count, count + other.cols)
    inner, _ = new_complex(arena, count, other.cols)
    upper_product(white, white, columns_of(system, 0, count))
    for k in range(count):  # a column that adds nothing then gives a row of nearly zeros
        put(system, k, k, get(system, k, k) * (1 + _DEPENDENT))
    floor = max(1e-3 * _DEPENDENT * trace(system), TINY)
    add_upper_product(-1.0, shares, shares, columns_of(system, 0, count))
    product(white, other, inner)
    for k in range(count):
        for j in range(other.cols):
            put(system, k, count + j, get(inner, k, j))
    eliminate(system, count, floor)
    return system, arena


@kernel
def energies_along(white: Complex, other: Complex, out: np.ndarray, arena: Arena) -> None:
    """The energy of each column of `other` in the span of those of `white`."""
    system, _ = _factor(white, rows_of(white, 0, 0), other, arena)
    for j in range(other.cols):
        out[j] = _column_energy(system, white.cols + j)


@inline
def _column_energy(a: Complex, column: int) -> float:
    """‖a[:, column]‖²."""
    result = 0.0
    for i in range(a.rows):
        result += get(a, i, column).real ** 2 + get(a, i, column).imag ** 2
    return result


@kernel
def explained(residue: Residue, white: Complex, arena: Arena) -> float:
    """The energy of the residue that some whitened columns would newly explain."""
    shares, arena = overlaps(residue, white, arena)
    return _column_energy(_factor(white, shares, residue.left, arena)[0], white.cols)


@kernel
def explain(residue: Residue, white: Complex, arena: Arena) -> bool:
    """Project whitened columns, which are overwritten, out of the residue; false if out of room."""
    first, stop = residue.used[0], residue.used[0] + white.cols
    if stop > residue.rows.rows:
        return False
    shares, arena = overlaps(residue, white, arena)
    system, arena = _factor(white, shares, residue.left, arena)
    rows, plain = rows_of(residue.rows, first, stop), rows_of(residue.plain, first, stop)
    deflate(residue, shares, white)
    adjoint(white, rows)
    substitute(system, rows, False)
    scale(1.0, rows, plain)
    conjugate(plain)
    residue.used[0] = stop
    for i in range(white.rows):
        value = get(residue.left, i, 0)
        for k in range(white.cols):
            value -= get(plain, k, i) * get(system, k, white.cols)
        put(residue.left, i, 0, value)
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
def _every_channel(
    whitener: Whitener, aperture: Aperture, wave: Complex, out: Complex, arena: Arena
) -> None:
    """Fill the (n, channels) `out` with A(u ⊗ I), for the one column u of `wave`."""
    times, arena = new_complex(arena, wave.rows, out.cols)
    spaces, arena = new_complex(arena, out.cols, out.cols)
    clear(times)
    clear(spaces)
    for m in range(out.cols):
        put(spaces, m, m, 1.0 * (aperture.gains[m] != 0))
        for p in range(wave.rows):
            put(times, p, m, get(wave, p, 0))
    whiten_separable(whitener, times, spaces, out, arena)


@kernel
def one_doppler(
    whitener: Whitener, aperture: Aperture, doppler: float, out: Complex, arena: Arena
) -> None:
    """Fill the (n, channels) `out` with all that has one Doppler, from any direction, whitened."""
    wave, arena = new_complex(arena, out.rows // out.cols, 1)
    tone, step = turn(doppler * time_of(0, wave.rows)), turn(doppler / wave.rows)
    for p in range(wave.rows):
        put(wave, p, 0, tone)
        tone *= step
    _every_channel(whitener, aperture, wave, out, arena)


@kernel
def one_pulse(
    whitener: Whitener, aperture: Aperture, pulse: int, out: Complex, arena: Arena
) -> None:
    """Fill the (n, channels) `out` with all that is in one pulse, whitened."""
    wave, arena = new_complex(arena, out.rows // out.cols, 1)
    clear(wave)
    put(wave, pulse, 0, 1.0)
    _every_channel(whitener, aperture, wave, out, arena)


@kernel
def modulations(
    whitener: Whitener, doppler: float, signature: Complex, order: int, out: Complex, arena: Arena
) -> None:
    """Column k of `out` is t ⊗ b times Chebyshev's polynomial of degree `order + k`, whitened.

    b is the one row of `signature`. They span a target that accelerates, fades or leaves the cell.
    """
    pulses = out.rows // signature.cols
    times, arena = new_complex(arena, pulses, out.cols)
    spaces, arena = new_complex(arena, signature.cols, out.cols)
    clear(times)
    clear(spaces)
    tone, step = turn(doppler * time_of(0, pulses)), turn(doppler / pulses)
    for p in range(pulses):
        time = 2 * time_of(p, pulses)
        lower, value = time, 1.0
        for degree in range(order + out.cols):
            if degree >= order:
                put(times, p, degree - order, tone * value)
            lower, value = value, 2 * time * value - lower
        tone *= step
    for k in range(out.cols):
        for m in range(signature.cols):
            put(spaces, m, k, get(signature, 0, m))
    whiten_separable(whitener, times, spaces, out, arena)
