"""One cell under examination: what is known of it, and the search for its next peak."""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.linalg import add_scaled, scale, set_diagonal
from ..core import status
from ..core.rows import adjoint_rows, whiten_rows
from ..core.smoothing import gather_rows
from ..core.whitening import Whitener
from ..machine.jit import inline, kernel, unrolled
from ..machine.matrix import (
    Arena,
    Complex,
    new_complex,
    new_indices,
    new_rows,
    new_values,
)
from ..machine.samples import Cube
from ..repair.models import Model
from .planes import (
    Aperture,
    Lattice,
    look_of,
    neighbour,
    plane_powers,
)
from .residue import Residue, new_residue
from .tones import Tone, deflated, fit_tone
from .tuning import (
    NEAR,
)


class Evidence(NamedTuple):
    """What the search has shown, and what is asked of it."""

    statistic: np.ndarray  # (cells, bins)
    threshold: np.ndarray  # the same, and 0 in the bins that do not pass
    typical: np.ndarray  # by cell: the statistic's level round it
    flags: np.ndarray  # the cells' status
    missing: np.ndarray  # boolean (cells, n), or no rows
    factor: float  # the threshold over the mean of the noise
    burst: float  # and over the median of a cell's own plane
    guard: int
    at_rest: bool


class Inquiry(NamedTuple):
    """The examination of one cell."""

    cube: Cube
    aperture: Aperture
    lattice: Lattice
    evidence: Evidence
    model: Model
    gains: np.ndarray  # the model's, by bin
    trained: int  # cells
    cell: int
    is_echo: bool


@inline
def doppler_stretch(inquiry: Inquiry) -> float:
    """The pulses in the CPI, over those in the model's run."""
    return inquiry.cube.pulses * inquiry.cube.channels / inquiry.model.whitener.lower.rows


@unrolled
def scan(inquiry: Inquiry, residue: Residue, z: Complex, powers: np.ndarray, arena: Arena) -> None:
    """The residue's statistic in every bin, and z = Aᴴ·residue."""
    adjoint_rows(residue.whitener, residue.left, z, arena)
    plane_powers(z, inquiry.lattice, powers, arena)
    gains = inquiry.gains
    for place in range(len(powers)):
        powers[place] /= gains[place]


@kernel
def highest(powers: np.ndarray) -> int:
    """Its index."""
    top = 0
    for place in range(len(powers)):
        top = place if powers[place] > powers[top] else top
    return top


@kernel
def next_peak(inquiry: Inquiry, powers: np.ndarray, floors: np.ndarray) -> int:
    """The highest bin that passes in the residue, or half does and passes in the map; else -1.

    It must be over its direction's entry of `floors`.
    """
    limits, factor = inquiry.evidence.threshold[inquiry.cell], inquiry.evidence.factor
    best, top, double = -1, 0.0, 2 * inquiry.evidence.typical[inquiry.cell]
    for place in range(len(powers)):
        power = powers[place]
        if power > top and (power > factor or 0 < limits[place] < double * power):
            best, top = (place, power) if power > floors[place % len(floors)] else (best, top)
    return best


@kernel
def map_crossing(inquiry: Inquiry, place: int) -> int:
    """The bin round `place` that passes its threshold by the most in the map; else -1."""
    evidence, cell = inquiry.evidence, inquiry.cell
    best, top = -1, 0.0
    for k in range(3 * inquiry.lattice.neighbours.shape[1]):
        other = neighbour(inquiry.lattice, place, k)
        limit = evidence.threshold[cell, other]
        if limit > 0 and evidence.statistic[cell, other] > top * limit:
            best, top = other, evidence.statistic[cell, other] / limit
    return best


@kernel
def filter_of(residue: Residue, tone: Tone, arena: Arena) -> tuple[Complex, Arena]:
    """A tone's filter, which nulls what has been explained, scaled to pass unit noise."""
    weights, arena = deflated(residue, tone, arena)
    adjoint_rows(residue.whitener, weights, weights, arena)
    scale(1 / math.sqrt(tone.gain), weights, weights)
    return weights, arena


@kernel
def strongest_clutter(
    inquiry: Inquiry, x: Complex, look: np.ndarray, arena: Arena
) -> tuple[Tone, int, Arena]:
    """The look and the bin of the highest peak of the cell's clutter, x - σ²R⁻¹x, unfiltered."""
    channels = inquiry.cube.channels
    unit, arena = new_complex(arena, channels, channels)
    clutter, arena = new_rows(arena, 1, x.cols)
    powers, arena = new_values(arena, len(inquiry.gains))
    set_diagonal(unit, 1 / math.sqrt(inquiry.model.noise))
    whole, rest = new_residue(inquiry.model.whitener, x, 0, arena)
    adjoint_rows(whole.whitener, whole.left, clutter, rest)
    scale(-inquiry.model.noise, clutter, clutter)
    add_scaled(1.0, x, clutter)
    plane_powers(clutter, inquiry.lattice, powers, arena)
    place = highest(powers)
    look_of(inquiry.lattice, place, look)
    residue, arena = new_residue(Whitener(unit, unit, channels), clutter, 0, arena)
    tone, arena = fit_tone(residue, inquiry.aperture, look, arena)
    return tone, place, arena


@kernel
def whitened_near(inquiry: Inquiry, arena: Arena) -> tuple[Complex, Arena]:
    """The cell in the middle of its neighbours, whitened. Those that are not there are zeros."""
    flags = inquiry.evidence.flags
    cells, arena = new_indices(arena, 2 * NEAR + 1)
    for k in range(len(cells)):
        cell = inquiry.cell + k - NEAR
        cells[k] = cell if 0 <= cell < len(flags) and not flags[cell] & status.SKIPPED else -1
    near, arena = gather_rows(inquiry.cube, cells, arena)
    whiten_rows(inquiry.model.whitener, near, near, arena)
    return near, arena
