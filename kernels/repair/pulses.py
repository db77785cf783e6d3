"""How well each pulse fits the others: a spoiled one stands out, and so does one of another gain.

Clutter is stationary from pulse to pulse, so a block-autoregressive model predicts each pulse from
its neighbours, down to the noise.
"""

import numpy as np

from ..algebra.linalg import TINY, add_column_norms, clear, product
from ..algebra.order import median
from ..core.whitening import Whitener, whiten, whiten_adjoint
from ..machine.jit import kernel, stage
from ..machine.matrix import Arena, Complex, block, new_complex, new_values, open_arena, rows_of
from ..machine.samples import Cube
from ..machine.simd import conj, get, load, mad, mul, put, total, width, zeros
from .filling import fill_columns, fit_segment
from .models import column_energies, sample_gain


@kernel
def _misfits(whitener: Whitener, white: Complex, out: np.ndarray, arena: Arena) -> None:
    """`out[q, p]`: the mean |z|² / E|z|² over pulse p of z = R⁻¹x in cell q, which should be 1."""
    hop, pulses = whitener.channels, out.shape[1]
    span = whitener.lower.rows // hop
    gains, arena = new_values(arena, hop)
    solved, arena = new_complex(arena, white.rows, white.cols)
    sums, arena = new_complex(arena, pulses, white.cols)
    whiten_adjoint(whitener, white, solved)
    clear(sums)
    for p in range(pulses):
        for m in range(hop):
            if p < span or p > pulses - span:  # the pulses between are alike
                gains[m] = hop * sample_gain(whitener, pulses, p, m)
            add_column_norms(1 / gains[m], rows_of(solved, p * hop + m, p * hop + m + 1), sums, p)
        for q in range(white.cols):
            out[q, p] = get(sums, p, q).real


@kernel
def _gain_system(
    whitener: Whitener, x: Complex, white: Complex, out: np.ndarray, arena: Arena
) -> None:
    """The band of H, such that cᴴHc is the whitened energy of the cells with pulse p times c[p].

    `out[p, d]` = H[p, p + d], (pulses, span). A cell with more energy than the median one, as from
    a target, is weighed down to it.
    """
    hop, span = whitener.channels, out.shape[1]
    energies, arena = new_values(arena, x.cols)
    weights, arena = new_complex(arena, 1, x.cols)
    parts, arena = new_complex(arena, span * hop, x.cols)
    column_energies(white, energies, arena)
    typical = max(median(energies), TINY)
    clear(weights)
    for q in range(x.cols):
        put(weights, 0, q, typical / max(energies[q], typical))
    for p in range(len(out)):
        for d in range(span):
            out[p, d] = 0
    for last in range(len(out)):
        depth = min(last + 1, span)
        start, left = last + 1 - depth, (depth - 1) * hop
        for a in range(depth):
            taps = block(whitener.upper, a * hop, (a + 1) * hop, left, left + hop)
            pulse = rows_of(x, (start + a) * hop, (start + a + 1) * hop)
            product(taps, pulse, rows_of(parts, a * hop, (a + 1) * hop))
        for a in range(depth):
            for b in range(a, depth):
                sums = zeros(x)
                for j in range(0, x.cols, width(x)):
                    own = zeros(x)
                    for i in range(hop):
                        first, second = load(parts, a * hop + i, j), load(parts, b * hop + i, j)
                        own = mad(own, conj(first), second)
                    sums = mad(sums, 1.0, mul(load(weights, 0, j), own))
                out[start + a, b - a] += total(sums)


@stage
def weigh_pulses(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    bounds: np.ndarray,
    missing: np.ndarray,
    no_weights: np.ndarray,
    misfits: np.ndarray,
    systems: np.ndarray,
) -> None:
    """Fill `misfits`, (cells, pulses), and `systems`, (segments, pulses, span), by segment.

    A segment is a row of `bounds`, and has a model of its own. Its `missing` samples are filled
    first.
    """
    for k in range(first, stop):
        low, high, span = bounds[k, 0], bounds[k, 1], systems.shape[2]
        x, whitener, arena = fit_segment(cube, low, high, span, missing, open_arena(buffer))
        fill_columns(whitener, x, missing[low:high], no_weights, arena)
        white, arena = new_complex(arena, x.rows, x.cols)
        whiten(whitener, x, white)
        _misfits(whitener, white, misfits[low:high], arena)
        _gain_system(whitener, x, white, systems[k], arena)
