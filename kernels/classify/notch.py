"""Whether a peak lies on the floor of the notch that clutter has made in its cell's model."""

import math

import numpy as np

from ..algebra.linalg import TINY, add_column_norms, clear, eliminate, squared_norm
from ..machine.jit import kernel
from ..machine.matrix import Arena, folded, new_complex, new_values, rows_of
from ..machine.simd import get, put
from .hypotheses import DEEP, against_notch
from .residual import Residual, separable
from .tones import Tone, put_wave

_STEP = 1 / 8  # bins, between the looks that show the notch's shape
_SLOPE = math.pi**2 / 3  # the energy of a slope of s, against that of s, in white noise
_VALLEY = 0.08  # of that, under which a notch runs on: a point's own has it all


@kernel
def notch_odds(residual: Residual, tone: Tone, doppler: float, best: float, arena: Arena) -> float:
    """`against_notch`, if the notch is deep under the `best` gain, and runs on in some direction.

    A convoy, or an echo's sidelobes, notch one look only, and are no clutter.
    """
    if tone.gain >= DEEP * best:
        return np.inf
    size = tone.root.rows
    times, arena = new_complex(arena, 3, tone.times.cols)
    gains, arena = new_values(arena, 3)
    lost, arena = new_complex(arena, 1, 3)
    walls, arena = new_complex(arena, size, size)
    for k in range(3):
        put_wave(doppler + (k - 1) * _STEP, times, k)
    white, shares, _ = separable(
        residual, times, folded(tone.spaces, 0, 3, tone.spaces.cols, 0), arena
    )
    clear(lost)
    add_column_norms(1.0, shares, lost, 0)
    for k in range(3):
        gains[k] = squared_norm(rows_of(white, k, k + 1)) - get(lost, 0, k).real
    bend, slope = max(gains[0] + gains[2] - 2 * gains[1], TINY), (gains[2] - gains[0]) / 2
    clear(walls)
    for a in range(size):
        for b in range(a, size):
            put(walls, a, b, get(tone.gram, 1 + a, 1 + b).real - (a == b) * _VALLEY * _SLOPE * best)
    put(walls, 0, 0, bend / (2 * _STEP**2))
    if size > 1 and not eliminate(walls, size, 1e-9 * best):
        return np.inf
    reach = (
        residual.left.cols / residual.whitener.upper.rows / 4 / _STEP
    )  # the parabola holds so far
    shift = min(abs(slope) / bend, reach)
    return against_notch(
        gains[1], max(gains[1] - shift * (abs(slope) - bend * shift / 2), 1e-9 * gains[1], TINY)
    )
