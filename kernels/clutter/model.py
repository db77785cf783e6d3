"""The clutter model of a group of range cells, which the filter and the classifier share.

It is R⁻¹ = Aᴴ(I - VᴴV)A. A is the banded whitener of a sub-CPI's covariance, and the rows V add
the training cells' full sample covariance to it, by Woodbury's identity. R is scaled so that the
statistic |sᴴR⁻¹x|² / sᴴR⁻¹s of noise averages 1.
"""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.linalg import (
    TINY,
    add_diagonal,
    add_product,
    eliminate,
    log_diagonal,
    row_products,
    scale,
    set_diagonal,
    squared_norm,
    substitute,
)
from ..core import status
from ..core.rows import adjoint_rows, whiten_rows
from ..core.whitening import Whitener, log_determinant, new_square, new_whitener
from ..machine.jit import kernel
from ..machine.matrix import Arena, Complex, new_complex, new_rows, new_values, open_arena, rows_of
from ..machine.simd import get, put
from .subspace import NOISE, STATUS, Options, Subspace, fit_covariance
from .tiles import Terms

_HEAVIEST = 1e9  # a blended cell against the model; absorbing it cancels as many digits


class Model(NamedTuple):
    whitener: Whitener
    blended: Complex  # V; no rows without a blend
    noise: float  # R's power outside the clutter
    volume: float  # log det R
    status: int


@kernel
def blend_model(
    covariance: Complex, noise: float, rows: Complex, options: Options, arena: Arena
) -> tuple[Model, Arena]:
    """The model of a (K, K) covariance C, which is overwritten, and of its cells' rows xᴴ.

    It extends (1 - blend)C + (blend + loading)σ²I to all pulses, and adds blend·mean(xxᴴ). Without
    a blend, only the length of the rows is read.
    """
    channels, unit, flags = covariance.rows // options.span, 1 / (1 + options.loading), 0
    scale((1 - options.blend) * unit, covariance, covariance)
    add_diagonal(covariance, (options.blend + options.loading) * unit * noise)
    whitener, arena = new_whitener(covariance, channels, arena)
    count, volume = (
        rows.rows * (options.blend > 0),
        log_determinant(whitener, rows.cols // channels),
    )
    blended, arena = new_rows(arena, count, rows.cols)
    if count:
        gram, rest = new_complex(arena, count, count)
        whiten_rows(whitener, rows, blended, rest)
        row_products(blended, blended, gram)
        lightness = count / (options.blend * unit)
        for q in range(count):
            energy = get(gram, q, q).real
            put(gram, q, q, energy + max(lightness, energy / _HEAVIEST))
            flags |= status.SINGULAR * (energy / _HEAVIEST > lightness)
        eliminate(gram, count, TINY)
        substitute(gram, blended, False)
        volume += 2 * log_diagonal(gram, 0, count) - count * math.log(lightness)
    return Model(whitener, blended, noise, volume, flags), arena


@kernel
def fit_model(
    terms: Terms, rows: Complex, subspace: Subspace, options: Options, arena: Arena
) -> tuple[Model, Arena]:
    """The model of some training cells, from their terms and their rows; moves the subspace."""
    covariance, arena = fit_covariance(terms, subspace, options, arena)
    m, arena = blend_model(covariance, subspace.state[NOISE], rows, options, arena)
    return Model(
        m.whitener, m.blended, m.noise, m.volume, m.status | int(subspace.state[STATUS])
    ), arena


@kernel
def white_model(x: Complex, channels: int, arena: Arena) -> tuple[Model, Arena]:
    """For a cell that has no training cell: R = I, times the power of its own row `x`."""
    power = squared_norm(x) / x.cols
    power = power if 1e-200 < power < np.inf else 1.0
    covariance, arena = new_square(arena, channels)
    set_diagonal(covariance, power)
    return blend_model(covariance, power, x, Options(1, 0.0, 0.0, 0, 0, False, 1.0), arena)


@kernel
def whiten_model(
    model: Model, x: Complex, out: Complex, energies: np.ndarray, arena: Arena
) -> None:
    """Each row x gives (I - VᴴV)Ax, and its entry of `energies` gets xᴴR⁻¹x."""
    shares, arena = new_complex(arena, model.blended.rows, x.rows)
    whiten_rows(model.whitener, x, out, arena)
    for q in range(x.rows):
        energies[q] = squared_norm(rows_of(out, q, q + 1))
    if shares.rows:
        row_products(model.blended, out, shares)
        add_product(-1.0, shares, model.blended, out)
        for q in range(x.rows):
            for k in range(shares.rows):
                energies[q] -= get(shares, k, q).real ** 2 + get(shares, k, q).imag ** 2


@kernel
def solve_rows(model: Model, x: Complex, out: Complex, energies: np.ndarray, arena: Arena) -> None:
    """Each row x gives R⁻¹x, and its entry of `energies` gets xᴴR⁻¹x."""
    whiten_model(model, x, out, energies, arena)
    adjoint_rows(model.whitener, out, out, arena)


@kernel
def kept_model(slot: np.ndarray, channels: int) -> tuple[Model, Complex]:
    """The model in a row of doubles, and its gain toward each look. `keep_model` wrote them."""
    head, arena = new_values(open_arena(slot), 5)
    lower, arena = new_square(arena, int(head[0]))
    upper, arena = new_square(arena, int(head[0]))
    blended, arena = new_rows(arena, int(head[1]), int(head[2]))
    gain, arena = new_complex(arena, 1, int(head[3]))
    return Model(Whitener(lower, upper, channels), blended, head[4], 0.0, 0), gain


@kernel
def keep_model(model: Model, gain: Complex, slot: np.ndarray) -> None:
    """Copy a model and its gains to a row of doubles, for the classifier."""
    head, _ = new_values(open_arena(slot), 5)
    head[0], head[1], head[2] = model.whitener.lower.rows, model.blended.rows, model.blended.cols
    head[3], head[4] = gain.cols, model.noise
    kept, kept_gain = kept_model(slot, model.whitener.channels)
    scale(1.0, model.whitener.lower, kept.whitener.lower)
    scale(1.0, model.whitener.upper, kept.whitener.upper)
    scale(1.0, model.blended, kept.blended)
    scale(1.0, gain, kept_gain)
