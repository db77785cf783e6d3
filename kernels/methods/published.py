"""The published form: a THPD matrix for each cell, and descent over their leading subspaces.

With J the exchange matrix, Q = (I + iJ)/√2 turns every Hermitian Toeplitz matrix T into the real
symmetric QᴴTQ = Re T - (Im T)J. One Q serves all cells, so all the work here is real.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import add_upper_product, adjoint, clear, scale
from ..algebra.symmetric import leading_pairs
from ..brauer import fit_toeplitz
from ..machine.jit import inline, kernel, stage
from ..machine.matrix import (
    PAD,
    Arena,
    Complex,
    Real,
    block,
    new_complex,
    new_real,
    new_values,
    open_arena,
    rows_of,
    view_real,
)
from ..machine.samples import Either, columns, read_columns
from ..machine.simd import get, load, mad, put, store, width
from ..vcf import Terms, descend


class Bases(NamedTuple):
    """The cells' decompositions: position p lives in slot p modulo its length."""

    bases: np.ndarray  # (slots * n, padded rank), in the real coordinates
    values: np.ndarray  # (slots, rank + 1): the leading eigenvalues, then the smallest


@kernel
def real_form(lags: Complex, lane: int, out: Real, arena: Arena) -> None:
    """The n x n QᴴTQ for one column t of lags: Re t[i - j] - Im t[i + j - n + 1] at (i, j)."""
    last = out.rows - 1
    parts, arena = new_real(arena, 2, 2 * last + 1 + width(out))  # of lags -last to last
    clear(parts)
    for m in range(out.rows):
        lag = get(lags, m, lane)
        for side in (-1, 1):
            put(parts, 0, last + side * m, lag.real)
            put(parts, 1, last + side * m, side * lag.imag)
    for i in range(out.rows):
        for j in range(0, out.cols, width(out)):
            store(out, i, j, mad(load(parts, 0, last - i + j), -1.0, load(parts, 1, i + j)))


@inline
def _basis_in(array: np.ndarray, slot: int, size: int, rank: int) -> Real:
    return block(view_real(array), slot * size, (slot + 1) * size, 0, rank)


@stage
def decompose_cells(
    first: int,
    stop: int,
    buffer: np.ndarray,
    samples: Either,
    usable: np.ndarray,
    origin: int,
    psi: float,
    ring: Bases,
    power: np.ndarray,
    radius: np.ndarray,
) -> None:
    """Steps 1 and 3 for positions `origin + first` to `origin + stop`.

    Full-order Burg gives each cell's THPD matrix. Its power and Brauer radius are kept by cell, and
    its r leading eigenpairs and smallest eigenvalue in the ring.
    """
    size, rank = columns(samples) // 2, ring.values.shape[1] - 1
    lags, arena = new_complex(open_arena(buffer), size, PAD)
    radii, arena = new_values(arena, PAD)
    matrix, arena = new_real(arena, size, size)
    end = origin + stop
    for start in range(origin + first, end, PAD):
        read_columns(samples, usable[start : min(start + PAD, end)], lags)
        powers, free = fit_toeplitz(lags, size - 1, size, psi, radii, arena)
        for lane in range(min(PAD, end - start)):
            cell, slot = usable[start + lane], (start + lane) % len(ring.values)
            power[cell], radius[cell] = get(powers, 0, lane).real, radii[lane]
            real_form(lags, lane, matrix, free)
            leading_pairs(matrix, ring.values[slot], _basis_in(ring.bases, slot, size, rank), free)
            for k in range(rank + 1):
                ring.values[slot, k] *= power[cell]


@kernel
def _move_projector(terms: Terms, held: np.ndarray, projector: Real, arena: Arena) -> None:
    """Make the upper triangle of `projector` Σ w·AAᵀ, from the sum that has the weights `held`.

    `held` has an entry for each slot, and is all zero for a `projector` that holds nothing yet.
    """
    size = projector.rows
    rows, arena = new_real(arena, terms.bases.cols, size)
    wanted, arena = new_values(arena, len(held))
    for slot in range(len(held)):
        wanted[slot] = 0.0
    for q in range(len(terms.slots)):
        wanted[terms.slots[q]] += terms.weights[q]
    saved = 0  # terms, against a sum from nothing
    for slot in range(len(held)):
        saved += int(wanted[slot] > 0) - int(wanted[slot] != held[slot])
    if saved <= 0:
        clear(projector)
        for slot in range(len(held)):
            held[slot] = 0.0
    for turn in range(len(held)):
        slot = (terms.slots[0] + turn) % len(held)  # in order of range
        if wanted[slot] != held[slot]:
            adjoint(rows_of(terms.bases, slot * size, (slot + 1) * size), rows)
            add_upper_product(wanted[slot] - held[slot], rows, rows, projector)
            held[slot] = wanted[slot]


@stage
def fit_windows(
    first: int,
    stop: int,
    buffer: np.ndarray,
    ring: Bases,
    slots: np.ndarray,
    weights: np.ndarray,
    step: float,
    iterations: int,
    run: int,
    out: np.ndarray,
) -> None:
    """Step 4: descend Σ w·VCF(A, U) from the leading eigenvectors of Σ w·AAᵀ.

    A window is a row of slots and one of weights, and `out` is stacked as the ring is. The tasks
    `first:stop` are runs of `run` windows, along each of which the projector is carried.
    """
    size, rank = len(ring.bases) // len(ring.values), ring.values.shape[1] - 1
    bases = block(view_real(ring.bases), 0, len(ring.bases), 0, rank)
    projector, arena = new_real(open_arena(buffer), size, size)
    held, arena = new_values(arena, len(ring.values))
    values, arena = new_values(arena, rank + 1)
    for window in range(first * run, min(stop * run, len(slots))):
        for slot in range(len(held) if window % run == 0 else 0):
            held[slot] = 0.0
        basis, count, last = _basis_in(out, window, size, rank), 0, 0
        for q in range(slots.shape[1]):
            if weights[window, q] > 0:
                count, last = count + 1, slots[window, q]
        if count == 1:  # its projector would give its eigenvectors in no order
            scale(1.0, _basis_in(ring.bases, last, size, rank), basis)
            continue
        terms = Terms(bases, slots[window], weights[window])
        _move_projector(terms, held, projector, arena)
        leading_pairs(projector, values, basis, arena)
        descend(terms, basis, step, iterations, arena)
