"""What is left of one whitened cell, after all that has been explained in it is projected out."""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.linalg import (
    TINY,
    add_product,
    adjoint,
    clear,
    conjugate,
    eliminate,
    product,
    scale,
    squared_norm,
    substitute,
    upper_product,
)
from ..conditioning.models import column_energies
from ..machine.jit import inline, kernel
from ..machine.matrix import (
    Arena,
    Complex,
    new_complex,
    new_indices,
    new_values,
    rows_of,
    transposed,
)
from ..machine.simd import get, put
from ..spacetime.whitening import Whitener, whiten
from .planes import Aperture

_DEPENDENT = 1e-10  # what is left of a column's energy when the others span it


class Residue(NamedTuple):
    whitener: Whitener
    left: Complex  # (n, 1)
    rows: Complex  # the orthonormal directions that were explained, conjugated
    plain: Complex  # and not conjugated, as a product conjugates its first factor
    used: np.ndarray  # how many, as its one entry


@kernel
def new_residue(whitener: Whitener, x: Complex, room: int, arena: Arena) -> tuple[Residue, Arena]:
    """The whole of the (n, 1) snapshot `x`, with room to explain `room` directions."""
    left, arena = new_complex(arena, x.rows, 1)
    rows, arena = new_complex(arena, room, x.rows)
    plain, arena = new_complex(arena, room, x.rows)
    count, arena = new_indices(arena, 1)
    count[0] = 0
    whiten(whitener, x, left)
    return Residue(whitener, left, rows, plain, count), arena


@kernel
def deflate(residue: Residue, first: int, white: Complex, arena: Arena) -> None:
    """Project the explained directions, from number `first` on, out of whitened columns."""
    count = residue.used[0]
    if count > first:
        shares, _ = new_complex(arena, count - first, white.cols)
        product(transposed(rows_of(residue.plain, first, count)), white, shares)
        add_product(-1.0, rows_of(residue.rows, first, count), shares, white)


@kernel
def orthonormal(residue: Residue, raw: Complex, rows: Complex, arena: Arena) -> None:
    """`rows` = Qᴴ, for an orthonormal basis Q of what the columns of `raw` would newly explain."""
    white, arena = new_complex(arena, raw.rows, raw.cols)
    gram, arena = new_complex(arena, raw.cols, raw.cols)
    energies, arena = new_values(arena, raw.cols)
    whiten(residue.whitener, raw, white)
    column_energies(white, energies, arena)
    deflate(residue, 0, white, arena)
    upper_product(white, white, gram)
    for k in range(raw.cols):  # a column that adds nothing then gives a row of nearly zeros
        put(gram, k, k, get(gram, k, k) + _DEPENDENT * energies[k])
    eliminate(gram, raw.cols, TINY)
    adjoint(white, rows)
    substitute(gram, rows, False)


@kernel
def explained(residue: Residue, raw: Complex, white: Complex, arena: Arena) -> float:
    """The energy of the whitened column `white` that the columns of `raw` would newly explain."""
    rows, arena = new_complex(arena, raw.cols, raw.rows)
    shares, arena = new_complex(arena, raw.cols, 1)
    orthonormal(residue, raw, rows, arena)
    conjugate(rows)
    product(transposed(rows), white, shares)
    return squared_norm(shares)


@kernel
def explain(residue: Residue, raw: Complex, arena: Arena) -> bool:
    """Project the columns of `raw` out of the residue; false if there is no room for them."""
    first, stop = residue.used[0], residue.used[0] + raw.cols
    if stop > residue.rows.rows:
        return False
    rows = rows_of(residue.rows, first, stop)
    orthonormal(residue, raw, rows, arena)
    scale(1.0, rows, rows_of(residue.plain, first, stop))
    conjugate(rows_of(residue.plain, first, stop))
    residue.used[0] = stop
    deflate(residue, first, residue.left, arena)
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
def one_doppler(aperture: Aperture, doppler: float, out: Complex) -> None:
    """Fill the (n, channels) `out` with t ⊗ I: all that has one Doppler, from any direction."""
    channels = out.cols
    clear(out)
    for p in range(out.rows // channels):
        tone = turn(doppler * time_of(p, out.rows // channels))
        for m in range(channels):
            put(out, p * channels + m, m, tone * (aperture.gains[m] != 0))


@kernel
def one_pulse(aperture: Aperture, pulse: int, out: Complex) -> None:
    """Fill the (n, channels) `out` with e ⊗ I: all that is in one pulse."""
    clear(out)
    for m in range(out.cols):
        put(out, pulse * out.cols + m, m, 1.0 * (aperture.gains[m] != 0))


@kernel
def modulations(doppler: float, signature: Complex, order: int, out: Complex) -> None:
    """Column k of `out` is t ⊗ b times Chebyshev's polynomial in time of degree `order + k`.

    b is the one row of `signature`. They span a target that accelerates, fades or leaves the cell.
    """
    channels = signature.cols
    clear(out)
    for p in range(out.rows // channels):
        time = time_of(p, out.rows // channels)
        tone, angle = turn(doppler * time), math.acos(2 * time)
        for k in range(out.cols):
            wave = tone * math.cos((order + k) * angle)
            for m in range(channels):
                put(out, p * channels + m, k, wave * get(signature, 0, m))
