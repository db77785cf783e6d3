"""What else could have put a peak in a cell. Energies are whitened, so they are log-likelihoods.

A rival with a few degrees of freedom, such as an impulse, is fitted and projected out, and the peak
must stand in what is left. Clutter, which has many, raises the variance that the peak must pass.
"""

from typing import NamedTuple

import numpy as np

from .. import status
from ..algebra.linalg import add_product, add_scaled, adjoint, product, scale
from ..algebra.order import median, order_statistic
from ..conditioning.models import Model, column_energies, keep_filled
from ..machine.jit import inline, kernel
from ..machine.matrix import (
    Arena,
    Complex,
    columns_of,
    new_complex,
    new_values,
    rows_of,
)
from ..machine.samples import Cube, read
from ..machine.simd import get
from .planes import Aperture
from .residue import (
    Residue,
    deflate,
    energies_along,
    explain,
    explained,
    modulations,
    one_doppler,
    one_pulse,
    overlaps,
)
from .tones import Tone
from .tuning import (
    BESIDE,
    HIGHEST_ORDER,
    MISMATCH,
    MISTAKEN,
    MOST_MISMATCH,
    PRIOR,
    QUIET,
    SAME,
    SCATTER,
    USUAL,
)


class Sources(NamedTuple):
    """The objects that have been found in a cell, strongest first."""

    doppler: np.ndarray
    power: np.ndarray
    order: np.ndarray  # of the modulation that has been explained
    widened: np.ndarray  # 1 once all directions at its Doppler have been explained
    signatures: Complex  # a row for each: its response in the channels, errors included


class Excess(NamedTuple):
    """The whitened energy of clutter that is stronger than in training, round a tone."""

    anywhere: float  # the most in any of the cells
    own: float  # in the tone's cell, at its Doppler
    near: float  # the most in any of the cells, at its Doppler
    least: float  # the power that the tone needs to stand out of all else there


@inline
def bins_apart(a: float, b: float, pulses: int) -> float:
    """Between two Dopplers, the short way round."""
    return abs((a - b + pulses / 2) % pulses - pulses / 2)


@kernel
def impulse(residue: Residue, aperture: Aperture, z: Complex, power: float, arena: Arena) -> bool:
    """Explain one pulse, if that is likelier than a tone of this `power`; z is Aᴴ·residue."""
    channels = len(aperture.gains)
    pulses, worst, most, total = z.rows // channels, 0, 0.0, 0.0
    for p in range(pulses):
        energy = 0.0
        for i in range(p * channels, (p + 1) * channels):
            energy += get(z, i, 0).real ** 2 + get(z, i, 0).imag ** 2
        worst, most, total = p if energy > most else worst, max(most, energy), total + energy
    if pulses < 3 or most * pulses < 2 * total:
        return False
    white, arena = new_complex(arena, z.rows, channels)
    one_pulse(residue.whitener, aperture, worst, white, arena)
    gained = explained(residue, white, arena) - 2 * aperture.live
    return gained > power and explain(residue, white, arena)


@kernel
def spread(
    residue: Residue, sources: Sources, count: int, peak: float, power: float, arena: Arena
) -> bool:
    """Explain two more orders of a source's modulation, if they hold half the `power` of a peak.

    `peak` is its Doppler. An order reaches 1 / π bins farther, and its sidelobes are weaker.
    """
    white, arena = new_complex(arena, residue.left.rows, 2)
    pulses = white.rows // sources.signatures.cols
    for k in range(count):
        if bins_apart(peak, sources.doppler[k], pulses) > (sources.order[k] + 2) / 2 + 2:
            continue
        if sources.order[k] + 2 <= min(HIGHEST_ORDER, pulses // 2) and sources.power[k] > power / 2:
            doppler, signature = sources.doppler[k], rows_of(sources.signatures, k, k + 1)
            modulations(residue.whitener, doppler, signature, sources.order[k] + 1, white, arena)
            if explained(residue, white, arena) > power / 2:
                sources.order[k] += 2
                return explain(residue, white, arena)
    return False


@inline
def _least_tone(aperture: Aperture, tone: Tone, rest: float, source: float) -> float:
    """The power that a tone needs to stand out of the `rest` of the energy at its Doppler.

    An array's errors spread a `source` over all those directions alike, and a target fills one:
    this is Fisher's F test.
    """
    # The source, its slopes, the tone and the clutter each take directions from the rest.
    freedom = max(aperture.live - tone.root.rows - 2.5, 0.0) + PRIOR
    factor = (aperture.live / MISTAKEN) ** (1 / freedom) - 1
    return factor * rest + min(factor * PRIOR * MISMATCH, MOST_MISMATCH) * source


@kernel
def mismatch(
    residue: Residue,
    aperture: Aperture,
    sources: Sources,
    count: int,
    doppler: float,
    tone: Tone,
    arena: Arena,
) -> bool:
    """Explain all directions at a source's Doppler, if the array's errors could give the tone."""
    white, arena = new_complex(arena, residue.left.rows, len(aperture.gains))
    for k in range(count):
        apart = bins_apart(doppler, sources.doppler[k], white.rows // white.cols)
        if apart > SAME + sources.order[k] / 3:
            continue
        one_doppler(residue.whitener, aperture, doppler, white, arena)
        rest = max(explained(residue, white, arena) - tone.power, 0.0)
        if tone.power < _least_tone(aperture, tone, rest, sources.power[k]):
            if sources.widened[k] or apart > SAME:
                return explain(residue, tone.white, arena)
            sources.widened[k] = 1
            one_doppler(residue.whitener, aperture, sources.doppler[k], white, arena)
            return explain(residue, white, arena)
    return False


@kernel
def doppler_floor(powers: np.ndarray, place: int, directions: int, arena: Arena) -> float:
    """The median over Doppler, in a bin's direction: phase noise smears an echo along it."""
    column, _ = new_values(arena, len(powers) // directions)
    for row in range(len(column)):
        column[row] = powers[row * directions + place % directions]
    return median(column)


@kernel
def surroundings(residue: Residue, near: Complex, tone: Tone, out: Complex, arena: Arena) -> None:
    """`out` gets the whitened cells `near`, less the tone and all that has been explained."""
    shares, arena = new_complex(arena, 1, near.cols)
    row, arena = new_complex(arena, 1, near.rows)
    scale(1.0, near, out)
    deflate(residue, overlaps(residue, out, arena)[0], out)
    product(columns_of(tone.white, 0, 1), out, shares)
    adjoint(columns_of(tone.white, 0, 1), row)
    add_product(-1 / tone.gain, row, shares, out)


@kernel
def excess_clutter(
    model: Model,
    aperture: Aperture,
    doppler: float,
    tone: Tone,
    rest: Complex,
    bearable: float,
    arena: Arena,
) -> Excess:
    """What the `surroundings`, `rest`, hold; the tone's cell is the middle one.

    The tone's Doppler is not looked at if no cell has more clutter than is `bearable`. Otherwise
    `rest` is overwritten.
    """
    filled, arena = new_complex(arena, rest.rows, rest.cols)
    energies, arena = new_values(arena, rest.cols)
    keep_filled(model, rest, filled, arena)
    column_energies(filled, energies, arena)
    strongest = order_statistic(energies, rest.cols - 1)
    anywhere = max(strongest - SCATTER * model.filled, 0.0)
    if strongest < model.filled / 2 + USUAL + bearable:
        return Excess(anywhere, 0.0, 0.0, 0.0)
    white, arena = new_complex(arena, rest.rows, len(aperture.gains))
    one_doppler(model.whitener, aperture, doppler, white, arena)
    energies_along(white, filled, energies, arena)
    own, most = energies[rest.cols // 2], order_statistic(energies, rest.cols - 1)
    add_scaled(-1.0, filled, rest)
    energies_along(white, rest, energies, arena)
    least = _least_tone(aperture, tone, energies[rest.cols // 2], 0.0)
    return Excess(anywhere, max(own - USUAL, 0.0), max(most - USUAL, 0.0), least)


@kernel
def output_of(cube: Cube, flags: np.ndarray, weights: Complex, cell: int) -> complex:
    """wᴴx for the first column w of `weights`; 0 for a skipped cell, or past the ends."""
    result = 0j
    if 0 <= cell < len(flags) and not flags[cell] & status.SKIPPED:
        for i in range(weights.rows):
            result += get(weights, i, 0).conjugate() * read(cube.samples, cell, i)
    return result


@kernel
def patchiness(
    cube: Cube, flags: np.ndarray, weights: Complex, cell: int, guard: int, arena: Arena
) -> float:
    """The variance that a patch of clutter adds to a filter's output, from the cells beside it.

    It is the greater of the two sides' medians, so that it holds at an edge of the clutter.
    """
    powers, _ = new_values(arena, BESIDE)
    level = 0.0
    for side in range(-1, 2, 2):
        for k in range(BESIDE):
            value = output_of(cube, flags, weights, cell + side * (guard + 1 + k))
            powers[k] = value.real**2 + value.imag**2
        level = max(level, median(powers))
    return max(level - QUIET, 0.0)
