"""What is left of one whitened cell, after the objects that were found in it are projected out.

Vectors are rows, as in `core/rows.py`.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import (
    TINY,
    add_product,
    add_upper_product,
    eliminate,
    row_products,
    scale,
    substitute,
    trace,
)
from ..clutter.model import Model, whiten_model
from ..core.rows import whiten_separable
from ..core.whitening import Whitener
from ..machine.jit import inline, kernel
from ..machine.matrix import (
    Arena,
    Complex,
    block,
    columns_of,
    new_complex,
    new_indices,
    new_rows,
    new_values,
    rows_of,
)
from ..machine.simd import get, put

_DEPENDENT = 1e-7  # what is left of a vector's energy when the others span it
_STREAMS = 12  # long rows that are read side by side: as many as the processor fetches ahead


class Residual(NamedTuple):
    whitener: Whitener
    left: Complex  # (1, n)
    rows: Complex  # the orthonormal directions Q that were projected out
    used: np.ndarray  # how many, as its one entry
    energy: np.ndarray  # xᴴR⁻¹x of what is left, likewise


@kernel
def new_residual(model: Model, x: Complex, room: int, arena: Arena) -> tuple[Residual, Arena]:
    """The whole of the (1, n) snapshot `x`, with room to project out so many directions.

    The model's blended rows act as directions that are partly projected out already.
    """
    left, arena = new_rows(arena, 1, x.cols)
    rows, arena = new_rows(arena, model.blended.rows + room, x.cols)
    used, arena = new_indices(arena, 1)
    used[0] = model.blended.rows
    scale(1.0, model.blended, rows)
    energy, arena = new_values(arena, 1)
    whiten_model(model, x, left, energy, arena)
    return Residual(model.whitener, left, rows, used, energy), arena


@kernel
def overlaps(residual: Residual, white: Complex, arena: Arena) -> tuple[Complex, Arena]:
    """QᴴW: how much of each whitened vector, a column of W and a row of `white`, is out already."""
    shares, arena = new_complex(arena, residual.used[0], white.rows)
    row_products(rows_of(residual.rows, 0, shares.rows), white, shares)
    return shares, arena


@kernel
def deflate(residual: Residual, shares: Complex, white: Complex) -> None:
    """Project those directions out of whitened vectors, whose `overlaps` are `shares`."""
    for top in range(0, shares.rows, _STREAMS):
        bottom = min(top + _STREAMS, shares.rows)
        add_product(-1.0, rows_of(shares, top, bottom), rows_of(residual.rows, top, bottom), white)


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
def energy_in(residual: Residual, white: Complex, shares: Complex, arena: Arena) -> float:
    """The energy of the residual in the span of whitened vectors, with these `overlaps`."""
    return _column_energy(_factor(white, shares, residual.left, arena)[0], white.rows)


@kernel
def project_out(residual: Residual, white: Complex, shares: Complex, arena: Arena) -> bool:
    """Project whitened vectors, with these `overlaps`, out of the residual; false if out of room.

    They must not have been deflated. A nearly dependent vector leaves a short row, and only the
    whole vectors' Gram matrix then keeps QQᴴ under I, so that the residual cannot grow.
    """
    first, stop = residual.used[0], residual.used[0] + white.rows
    if stop > residual.rows.rows:
        return False
    system, arena = _factor(white, shares, residual.left, arena)
    rows = rows_of(residual.rows, first, stop)
    scale(1.0, white, rows)
    deflate(residual, shares, rows)
    substitute(system, rows, False)
    residual.used[0] = stop
    residual.energy[0] -= _column_energy(system, white.rows)
    add_product(-1.0, columns_of(system, white.rows, system.cols), rows, residual.left)
    return True


@kernel
def separable(
    residual: Residual, times: Complex, spaces: Complex, arena: Arena
) -> tuple[Complex, Complex, Arena]:
    """Whitened vectors u ⊗ b, for rows uᵀ of `times` and bᵀ of `spaces`; and their `overlaps`."""
    white, arena = new_rows(arena, spaces.rows, residual.left.cols)
    whiten_separable(residual.whitener, times, spaces, white, arena)
    shares, arena = overlaps(residual, white, arena)
    return white, shares, arena
