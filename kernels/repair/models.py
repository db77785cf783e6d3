"""A quick block-autoregressive model of some neighbouring cells, whatever the method.

It is the sample covariance of every run of `span` pulses, factored as in `spacetime.whitening`.
Mending a cube and examining its hits both need a covariance that can be fitted again and again.
"""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.linalg import (
    TINY,
    add_column_norms,
    add_diagonal,
    add_scaled,
    adjoint,
    clear,
    scale,
    squared_norm,
    trace,
)
from ..algebra.order import median, order_statistic
from ..core.rows import adjoint_rows, whiten_rows
from ..core.smoothing import sum_runs
from ..core.whitening import Whitener, new_whitener, whiten, whiten_adjoint
from ..machine.jit import inline, kernel
from ..machine.matrix import (
    Arena,
    Complex,
    block,
    new_complex,
    new_indices,
    new_rows,
    new_values,
    rows_of,
)
from ..machine.samples import Cube, read_columns
from ..machine.simd import get, put

HELD_OUT = 8  # cells that calibrate a model, which flatters those that trained it
_FLOOR = 1e-13  # the least loading, against the trace: what rounding leaves of a covariance
_UNPREDICTED = 0.75  # the noise's share of a sample's error, which has its predictors' noise too


class Model(NamedTuple):
    """A whitener A, scaled so that the statistic |sᴴAᴴAx|² / ‖As‖² of noise averages 1."""

    whitener: Whitener
    noise: float  # σ², such that I - σ²AAᴴ keeps what interference fills, and removes the rest
    filled: float  # the energy that it keeps of a typical whitened training cell


@inline
def new_covariance(arena: Arena, size: int) -> tuple[Complex, Arena]:
    """A square matrix, with a spare row for the loads that `whiten_rows` starts within its last."""
    spare, arena = new_complex(arena, size + 1, size)
    return rows_of(spare, 0, size), arena


@kernel
def gather(cube: Cube, cells: np.ndarray, arena: Arena) -> tuple[Complex, Arena]:
    """The (n, cells) matrix of some cells' snapshots, with zero padding."""
    x, arena = new_complex(arena, cube.pulses * cube.channels, len(cells))
    clear(x)
    read_columns(cube.samples, cells, x)
    return x, arena


@kernel
def column_energies(x: Complex, out: np.ndarray, arena: Arena) -> None:
    """`out[q]` = ‖x[:, q]‖²."""
    sums, _ = new_complex(arena, 1, x.cols)
    clear(sums)
    add_column_norms(1.0, x, sums, 0)
    for q in range(len(out)):
        out[q] = get(sums, 0, q).real


@kernel
def run_covariance(
    x: Complex, channels: int, broken: np.ndarray, out: Complex, arena: Arena
) -> None:
    """The upper triangle of the mean zzᴴ over the runs z of the columns of `x`, (K, K).

    `broken[q * pulses + p]` leaves out the runs of cell q that hold pulse p; it may be empty. A
    cell stronger than the median one is weighed down to it.
    """
    pulses, span = x.rows // channels, out.rows // channels
    powers, arena = new_values(arena, x.cols)
    column_energies(x, powers, arena)
    typical, mass, count = max(median(powers), TINY), TINY, 0
    spells, arena = new_indices(arena, 3 * x.cols * (pulses // span))
    rows, arena = new_rows(arena, x.cols, x.rows)
    adjoint(x, rows)
    for q in range(x.cols):
        weight, start = typical / max(powers[q], typical), 0
        scale(math.sqrt(weight), rows_of(rows, q, q + 1), rows_of(rows, q, q + 1))
        for stop in range(pulses + 1):
            if stop == pulses or (len(broken) and broken[q * pulses + stop]):
                if stop - start >= span:
                    spells[count], spells[count + 1], spells[count + 2] = q, start, stop
                    mass, count = mass + weight * (stop - start - span + 1), count + 3
                start = stop + 1
    sum_runs(rows, channels, spells[:count], out, arena)
    scale(1 / mass, out, out)
    add_diagonal(out, max(_FLOOR * trace(out), 1e-150))


@kernel
def _noise_power(covariance: Complex, channels: int, arena: Arena) -> float:
    """What the rest of a run cannot predict of a typical live channel of its middle pulse.

    In a run of two pulses the leading channel sees new clutter, so of two, the lower is typical.
    """
    size, live = covariance.rows, 0
    factor, arena = new_covariance(arena, size)
    errors, arena = new_values(arena, channels)
    floor, middle = _FLOOR * trace(covariance), size // channels // 2 * channels
    scale(1.0, covariance, factor)
    whitener, arena = new_whitener(factor, channels, arena)
    for i in range(middle, middle + channels):
        errors[live] = 1 / squared_norm(rows_of(whitener.upper, i, i + 1))
        live += get(covariance, i, i).real > 2 * floor
    return _UNPREDICTED * order_statistic(errors[:live], live // 2 * (live > 2)) if live else 1.0


@kernel
def sample_gain(whitener: Whitener, pulses: int, pulse: int, channel: int) -> float:
    """The diagonal entry of AᴴA for one sample."""
    lower, hop = whitener.lower, whitener.channels
    span, result = lower.rows // hop, 0.0
    for later in range(pulse, min(pulse + span, pulses)):
        top = min(later, span - 1) * hop
        for i in range(top, top + hop):
            value = get(lower, i, top - (later - pulse) * hop + channel)
            result += value.real**2 + value.imag**2
    return result


@kernel
def keep_filled(model: Model, white: Complex, out: Complex, arena: Arena) -> None:
    """`out = (I - σ²AAᴴ) white`: the interference in whitened rows, by Wiener's filter."""
    adjoint_rows(model.whitener, white, out, arena)
    whiten_rows(model.whitener, out, out, arena)
    scale(-model.noise, out, out)
    add_scaled(1.0, white, out)


@inline
def _tested_column(k: int, count: int) -> int:
    """Of the cells that calibrate a model: two runs, as a cell is much like its neighbours."""
    if count < 3 * HELD_OUT:
        return (2 * k + 1) * count // (2 * min(count, HELD_OUT))
    return (1 + 2 * k // HELD_OUT) * count // 3 + k % (HELD_OUT // 2) - HELD_OUT // 4


@kernel
def fit_local(
    x: Complex, channels: int, span: int, live: float, least: float, arena: Arena
) -> tuple[Model, Arena]:
    """The model of the (n, cells) snapshots `x`, loaded with their noise power, or with `least`.

    `live` is the share of the channels that are not dead.
    """
    size, length = span * channels, x.rows
    covariance, arena = new_covariance(arena, size)
    pulses = length // channels
    held, rest = new_values(arena, x.cols * pulses * (x.cols >= 3 * HELD_OUT))
    for i in range(len(held)):
        held[i] = 0.0
    for i in range(HELD_OUT * pulses * (len(held) > 0)):
        held[_tested_column(i // pulses, x.cols) * pulses + i % pulses] = 1.0
    run_covariance(x, channels, held, covariance, rest)
    noise = max(_noise_power(covariance, channels, arena), least)
    add_diagonal(covariance, noise)
    whitener, arena = new_whitener(covariance, channels, arena)
    lower = whitener.lower
    gain = squared_norm(lower)
    gain += (length - size) // channels * squared_norm(block(lower, size - channels, size, 0, size))
    gain -= (1 - live) * length / noise

    # ‖R⁻¹x‖² / tr R⁻¹ is the mean statistic over all looks, so a few cells give its level.
    sample, rest = new_complex(arena, length, min(x.cols, HELD_OUT))
    white, rest = new_complex(rest, length, sample.cols)
    energies, rest = new_values(rest, sample.cols)
    clear(sample)
    for k in range(sample.cols):
        for i in range(length):
            put(sample, i, k, get(x, i, _tested_column(k, x.cols)))
    whiten(whitener, sample, white)
    whiten_adjoint(whitener, white, sample)
    column_energies(sample, energies, rest)
    level = max(median(energies) / max(gain, TINY), 0.5)
    # Rayleigh's quotient of R⁻¹ at R⁻¹x is its top eigenvalue, 1 / σ², as noise fills most of x.
    again, rest = new_complex(rest, length, sample.cols)
    whiten(whitener, sample, again)
    noise = squared_norm(sample) / max(squared_norm(again), TINY)
    add_scaled(-noise, again, white)
    column_energies(white, energies, rest)
    scale(1 / math.sqrt(level), lower, lower)
    scale(1 / math.sqrt(level), whitener.upper, whitener.upper)
    return Model(whitener, noise * level, median(energies) / level), arena
