"""A quick block-autoregressive model of some neighbouring cells, whatever the method.

It is the sample covariance of every sub-CPI, factored as in `core/whitening.py`. Repair comes
before the clutter model, and needs a covariance that can be fitted again and again.
"""

import math

import numpy as np

from ..algebra.linalg import TINY, add_column_norms, add_diagonal, adjoint, clear, scale, trace
from ..algebra.order import median
from ..core.smoothing import sum_runs
from ..core.whitening import Whitener
from ..machine.jit import kernel
from ..machine.matrix import Arena, Complex, new_complex, new_indices, new_rows, new_values, rows_of
from ..machine.simd import get

_FLOOR = 1e-13  # the least loading, against the trace: what rounding leaves of a covariance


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
