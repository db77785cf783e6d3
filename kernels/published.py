"""The published form: a THPD matrix for each cell, and descent over their leading subspaces.

With J the exchange matrix, Q = (I + iJ)/√2 turns every Hermitian Toeplitz matrix T into the real
symmetric QᴴTQ = Re T - (Im T)J. One Q serves all cells, so all the work here is real.
"""

from typing import NamedTuple

import numpy as np

from .algebra.eigen import diagonalize, leading_vectors
from .brauer import fit_toeplitz
from .descent import mean_subspace
from .machine.jit import inline, kernel, stage
from .machine.matrix import (
    PAD,
    Complex,
    Real,
    block,
    new_complex,
    new_real,
    new_values,
    open_arena,
    view_real,
)
from .machine.samples import Either, columns, read_columns
from .machine.simd import get, put
from .vcf import Terms, descend


class Bases(NamedTuple):
    """The cells' decompositions: position p lives in slot p modulo its length."""

    bases: np.ndarray  # (slots * n, padded rank), in the real coordinates
    values: np.ndarray  # (slots, rank + 1): the leading eigenvalues, then the smallest


@inline
def _lag(lags: Complex, lane: int, offset: int) -> complex:
    return get(lags, offset, lane) if offset >= 0 else get(lags, -offset, lane).conjugate()


@kernel
def real_form(lags: Complex, lane: int, out: Real) -> None:
    """QᴴTQ for the Toeplitz matrix of one column of lags."""
    last = out.rows - 1
    for i in range(out.rows):
        for j in range(out.rows):
            put(out, i, j, _lag(lags, lane, i - j).real - _lag(lags, lane, i + j - last).imag)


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
    """Steps 1 and 3 for positions `origin + first` to `origin + stop`."""
    size, rank = columns(samples) // 2, ring.values.shape[1] - 1
    lags, arena = new_complex(open_arena(buffer), size, PAD)
    radii, arena = new_values(arena, PAD)
    matrix, arena = new_real(arena, size, size)
    end = origin + stop
    for start in range(origin + first, end, PAD):
        read_columns(samples, usable[start : min(start + PAD, end)], lags)
        powers, free = fit_toeplitz(lags, size - 1, psi, radii, arena)
        for lane in range(min(PAD, end - start)):
            cell, slot = usable[start + lane], (start + lane) % len(ring.values)
            power[cell], radius[cell] = get(powers, 0, lane).real, radii[lane]
            real_form(lags, lane, matrix)
            spectrum, rest = diagonalize(matrix, free)
            leading_vectors(spectrum, _basis_in(ring.bases, slot, size, rank), rest)
            for k in range(rank):
                ring.values[slot, k] = power[cell] * spectrum.values[k]
            ring.values[slot, rank] = power[cell] * spectrum.values[size - 1]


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
    out: np.ndarray,
) -> None:
    """Step 4 for windows `first:stop`: rows of slots and weights. `out` is stacked as the ring."""
    size, rank = len(ring.bases) // len(ring.values), ring.values.shape[1] - 1
    bases = block(view_real(ring.bases), 0, len(ring.bases), 0, rank)
    arena = open_arena(buffer)
    for window in range(first, stop):
        terms, basis = (
            Terms(bases, slots[window], weights[window]),
            _basis_in(out, window, size, rank),
        )
        if mean_subspace(terms, basis, arena) > 1:
            descend(terms, basis, step, iterations, arena)
