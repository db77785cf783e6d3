"""The clutter subspace of the space-time form, by descent on the Grassmann manifold.

The objective is Σ √tr((I - UUᴴ)C_q): each cell's VCF sine against U, times its amplitude. Its
gradient is -(I - UUᴴ)CU, where C sums the C_q weighted by the inverses of those roots.
"""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.linalg import (
    add_diagonal,
    add_upper_product,
    adjoint,
    retract,
    scale,
    set_diagonal,
    trace,
)
from ..core.rank import find_clutter
from ..core.smoothing import Ring, mean_covariance, new_packed, pack, trace_with
from ..machine.jit import kernel
from ..machine.matrix import Arena, Complex, new_complex
from ..vcf import ROUNDING, gradient_step
from .tuning import MOVABLE, QUIETEST


class Options(NamedTuple):
    span: int
    blend: float
    loading: float
    rank: int  # negative: from the data
    steps: int


class Anchor(NamedTuple):
    basis: Complex  # U
    outside: Complex  # the upper triangle of I - UUᴴ
    noise: float
    status: int


@kernel
def _complement(basis: Complex, out: Complex, arena: Arena) -> None:
    """`out = I - UUᴴ` on and above the diagonal, (K, K), for a (K, r) basis U."""
    rows, arena = new_complex(arena, basis.cols, basis.rows)
    adjoint(basis, rows)
    set_diagonal(out, 1.0)
    add_upper_product(-1.0, rows, rows, out)


@kernel
def weigh_cells(
    ring: Ring, positions: np.ndarray, subspace: Anchor, options: Options, arena: Arena
) -> None:
    """Give the ring's cells their weights in the gradient: in proportion to 1 / √tr((I - UUᴴ)C)."""
    if options.steps == 0:
        return
    packed, arena = new_packed(arena, 1, ring.size)
    pack(subspace.outside, 2.0, packed)
    least = QUIETEST * subspace.noise * max(1, ring.size - subspace.basis.cols)
    for position in positions:
        residue = max(trace_with(ring, position, packed), least)
        ring.weights[position % len(ring.weights)] = math.sqrt(least / residue)


@kernel
def fit_subspace(
    ring: Ring, positions: np.ndarray, options: Options, arena: Arena
) -> tuple[Anchor, Arena]:
    """The (K, r) subspace U of the cells at some positions in a ring.

    It starts as the leading eigenvectors of their mean covariance, and takes all the steps but the
    last. A step moves U to the span of CU, where C is their weighted mean.
    """
    size, channels = ring.size, ring.size // options.span
    outside, arena = new_complex(arena, size, size)
    covariance, arena = new_complex(arena, size, size)
    mean_covariance(ring, positions, covariance, arena)
    samples = len(positions) * ring.shifts
    clutter, arena = find_clutter(covariance, channels, samples, options.rank, arena)
    subspace = Anchor(clutter.basis, outside, clutter.noise, clutter.status)
    _complement(subspace.basis, outside, arena)
    moved, rest = new_complex(arena, subspace.basis.cols, size)
    # A rank that the caller fixed can reach far under the noise, where a step is only rounding.
    movable = moved.rows > 0 and clutter.values[moved.rows - 1] > MOVABLE * clutter.noise
    for _ in range(options.steps - 1 if movable else 0):
        weigh_cells(ring, positions, subspace, options, rest)
        mean_covariance(ring, positions, covariance, rest)
        gradient_step(covariance, subspace.basis, subspace.noise, moved, rest)
        adjoint(moved, subspace.basis)
        retract(subspace.basis, rest)
        _complement(subspace.basis, outside, rest)
    return subspace, arena


@kernel
def constrain(covariance: Complex, subspace: Anchor, options: Options, arena: Arena) -> None:
    """Take the last step on a (K, K) covariance C, and overwrite its upper triangle with the model.

    That is (1 - blend)(CU(UᴴCU)⁻¹UᴴC + σ²(I - UUᴴ)) + (blend + loading)σ²I: the covariance inside
    the subspace, and the noise power outside it.
    """
    size, rank, noise = covariance.rows, subspace.basis.cols, subspace.noise
    power = trace(covariance)
    inside, arena = new_complex(arena, rank, size)
    gradient_step(covariance, subspace.basis, noise, inside, arena)
    share = 1 - options.blend
    scale(share * noise, subspace.outside, covariance)
    add_upper_product(share, inside, inside, covariance)
    add_diagonal(covariance, max((options.blend + options.loading) * noise, ROUNDING * power))
