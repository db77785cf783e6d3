"""The ground's ridge: the Doppler of a fixed point, by its range and direction, and what shows it.

With p and q its direction cosines on the array's first two axes, that is, in cycles per pulse,

    a·p + c·q + b·√(1 + κ - p² - q² - h / (1 + ρt)²),

wrapped. (a, c, b) is the radar's velocity. A line does not see how far a point lies below it, so h
is the squared sine of that depression in cell 0. It falls off with t, the cell over their number.
κ allows for a spacing that is not known.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.lattice import NOTCH, Lattice, look_of, wrapped
from ..machine.jit import kernel, stage
from ..machine.simd import get
from .model import kept_model

PARAMETERS = 6  # a, c, b, κ, h and log ρ
_DEEP = 0.2  # of the mean gain. A point's notch is that deep in one direction, and a ridge's in all
_BESIDE = 0.15  # beams: on two axes, the ground lies between the directions that it notches
_EDGE = 0.01  # of the root's argument, where its slope is capped


class Frame(NamedTuple):
    """How the records of a cube's peaks give p, q and t."""

    scales: tuple[float, float]  # cosines for each unit of a look's coordinates
    periods: tuple[float, float]  # of p and q, on an array with grating lobes; else 0
    pulses: int
    cells: int


@kernel
def cosines(look: np.ndarray, frame: Frame) -> tuple[float, float]:
    """A look's p and q, or those of its alias that is nearest to broadside."""
    p, q, (across, up) = look[1] * frame.scales[0], look[2] * frame.scales[1], frame.periods
    return wrapped(p, across) if across else p, wrapped(q, up) if up else q


@kernel
def misfit(
    ridge: np.ndarray, frame: Frame, peak: np.void, slopes: np.ndarray
) -> tuple[float, float]:
    """A peak's Doppler less the ridge's, and the variance that its own errors give that.

    `slopes` gets the ridge's, by its parameters. Of a line's aliases, the nearest counts.
    """
    look, covariance, bins = peak["look"], peak["covariance"], 1 / frame.pulses
    (first, q), period = cosines(look, frame), frame.periods[0]
    growth = ridge[PARAMETERS] * peak["cell"] / frame.cells
    below = 1 / (1 + growth) ** 2
    room = 1 + ridge[3] - q * q - ridge[4] * below
    aliases = int(1 / period + 0.55) if period else 0
    error, p, root = np.inf, first, 0.0
    for alias in range(-aliases, aliases + 1):
        own = first + alias * period
        if alias == 0 or own * own < room + 10 * _EDGE:
            height = math.sqrt(max(room - own * own, 0.0))
            apart = wrapped(look[0] * bins - ridge[0] * own - ridge[1] * q - ridge[2] * height, 1.0)
            if abs(apart) < abs(error):
                error, p, root = apart, own, height
    steep = ridge[2] / math.sqrt(max(root * root, _EDGE))
    slopes[0], slopes[1], slopes[2], slopes[3] = p, q, root, steep / 2
    slopes[4], slopes[5] = -steep / 2 * below, steep * ridge[4] * below * growth / (1 + growth)
    across, up = (steep * p - ridge[0]) * frame.scales[0], (steep * q - ridge[1]) * frame.scales[1]
    variance = covariance[0, 0] * bins**2 + covariance[1, 1] * across**2 + covariance[2, 2] * up**2
    variance += 2 * bins * (covariance[0, 1] * across + covariance[0, 2] * up)
    return error, (variance + 2 * covariance[1, 2] * across * up) * peak["variance"]


@stage
def find_notches(
    first: int,
    stop: int,
    buffer: np.ndarray,
    slots: np.ndarray,
    centres: np.ndarray,
    lattice: Lattice,
    out: np.ndarray,
) -> None:
    """Record where the gain of some kept models has a deep notch, in each direction.

    They are evenly spread over the groups, and each has a row of `out`, with a record by direction.
    Distributed clutter shows so, and a jammer, which has every Doppler, does not.
    """
    rows = len(lattice.doppler)
    for k in range(first, stop):
        group = (2 * k + 1) * len(centres) // (2 * len(out))
        gain = kept_model(slots[2 * group], 1)[1]
        for direction in range(len(lattice.directions)):
            lowest, least, mean, peak = 0, np.inf, 0.0, out[k, direction]
            for row in range(rows):
                own = get(
                    gain, 0, row * (gain.cols // rows) + lattice.offsets[row] + direction
                ).real
                lowest, least, mean = (
                    row if own < least else lowest,
                    min(own, least),
                    mean + own / rows,
                )
            column = lattice.offsets[lowest] + direction
            before = get(gain, 0, (lowest + rows - 1) % rows * (gain.cols // rows) + column).real
            after = get(gain, 0, (lowest + 1) % rows * (gain.cols // rows) + column).real
            bend, peak["cell"] = before + after - 2 * least, -1
            if bend > 0 and rows > 2:
                shift, step = (before - after) / (2 * bend), lattice.doppler[1] - lattice.doppler[0]
                least = max(least - bend * shift**2 / 2, 0.0)
                look_of(lattice, lowest * len(lattice.directions) + direction, peak["look"])
                peak["look"][0] += shift * step
                for i in range(16):
                    peak["covariance"][i // 4, i % 4] = 0.0
                peak["covariance"][0, 0] = 2 * least / bend * (step / 3) ** 2  # as `against_notch`
                for axis in range(1, 3 if lattice.directions.shape[1] > 1 else 1):
                    peak["covariance"][axis, axis] = _BESIDE**2
                peak["cell"] = centres[group] if least < _DEEP * mean else -1
                peak["kind"], peak["variance"] = NOTCH, 1.0
