"""What else could have put a peak in a cell. Energies are whitened, so they are log-likelihoods.

A rival with a few degrees of freedom, such as an impulse, is fitted and projected out, and the peak
must stand in what is left. Clutter, which has many, raises the variance that the peak must pass.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import (
    add_product,
    add_scaled,
    clear_padding,
    row_products,
    scale,
    squared_norm,
)
from ..algebra.order import median, order_statistic
from ..core import status
from ..machine.jit import inline, kernel
from ..machine.matrix import (
    Arena,
    Complex,
    columns_of,
    new_complex,
    new_rows,
    new_values,
    rows_of,
)
from ..machine.samples import Cube, read_row
from ..machine.simd import get, load, mad, total, width, zeros
from ..repair.models import Model, keep_filled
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
from .tones import Tone, deflated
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
    pulses, worst, most, whole = z.cols // channels, 0, 0.0, 0.0
    for p in range(pulses):
        energy = 0.0
        for i in range(p * channels, (p + 1) * channels):
            energy += get(z, 0, i).real ** 2 + get(z, 0, i).imag ** 2
        worst, most, whole = p if energy > most else worst, max(most, energy), whole + energy
    if pulses < 3 or most * pulses < 2 * whole:
        return False
    white, arena = new_rows(arena, channels, z.cols)
    first, stop = one_pulse(residue.whitener, aperture, worst, white)
    # The whitener spreads a pulse over its span only, so the products need no other entries.
    left, rows = columns_of(residue.left, first, stop), columns_of(residue.rows, first, stop)
    part, reached = (
        Residue(residue.whitener, left, rows, residue.used),
        columns_of(white, first, stop),
    )
    shares, arena = overlaps(part, reached, arena)
    gained = explained(part, reached, shares, arena) - 2 * aperture.live
    return gained > power and explain(residue, white, shares, arena)


@kernel
def spread(
    residue: Residue, sources: Sources, count: int, peak: float, power: float, arena: Arena
) -> bool:
    """Explain two more orders of a source's modulation, if they hold half the `power` of a peak.

    `peak` is its Doppler. An order reaches 1 / π bins farther, and its sidelobes are weaker.
    """
    white, arena = new_rows(arena, 2, residue.left.cols)
    pulses = white.cols // sources.signatures.cols
    for k in range(count):
        if bins_apart(peak, sources.doppler[k], pulses) > (sources.order[k] + 2) / 2 + 2:
            continue
        if sources.order[k] + 2 <= min(HIGHEST_ORDER, pulses // 2) and sources.power[k] > power / 2:
            doppler, signature = sources.doppler[k], rows_of(sources.signatures, k, k + 1)
            modulations(residue.whitener, doppler, signature, sources.order[k] + 1, white, arena)
            shares, rest = overlaps(residue, white, arena)
            if explained(residue, white, shares, rest) > power / 2:
                sources.order[k] += 2
                return explain(residue, white, shares, rest)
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
    white, arena = new_rows(arena, len(aperture.gains), residue.left.cols)
    rest = -1.0  # the energy beside the tone, at its Doppler, once it is needed
    for k in range(count):
        apart = bins_apart(doppler, sources.doppler[k], white.cols // white.rows)
        if apart > SAME + sources.order[k] / 3:
            continue
        if rest < 0:
            one_doppler(residue.whitener, aperture, doppler, white, arena)
            shares, free = overlaps(residue, white, arena)
            rest = max(explained(residue, white, shares, free) - tone.power, 0.0)
        if tone.power < _least_tone(aperture, tone, rest, sources.power[k]):
            if sources.widened[k] or apart > SAME:
                return explain(residue, tone.white, tone.shares, arena)
            sources.widened[k] = 1
            one_doppler(residue.whitener, aperture, sources.doppler[k], white, arena)
            shares, free = overlaps(residue, white, arena)
            return explain(residue, white, shares, free)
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
    """`out` gets the whitened cells `near`, less a tone and all that is explained."""
    shares, arena = new_complex(arena, 1, near.rows)
    own, arena = deflated(residue, tone, arena)
    scale(1.0, near, out)
    deflate(residue, overlaps(residue, out, arena)[0], out)
    row_products(rows_of(tone.white, 0, 1), out, shares)
    add_product(-1 / tone.gain, shares, own, out)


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
    filled, arena = new_rows(arena, rest.rows, rest.cols)
    energies, arena = new_values(arena, rest.rows)
    keep_filled(model, rest, filled, arena)
    for k in range(rest.rows):
        energies[k] = squared_norm(rows_of(filled, k, k + 1))
    strongest = order_statistic(energies, rest.rows - 1)
    anywhere = max(strongest - SCATTER * model.filled, 0.0)
    if strongest < model.filled / 2 + USUAL + bearable:
        return Excess(anywhere, 0.0, 0.0, 0.0)
    white, arena = new_rows(arena, len(aperture.gains), rest.cols)
    one_doppler(model.whitener, aperture, doppler, white, arena)
    energies_along(white, filled, energies, arena)
    own, most = energies[rest.rows // 2], order_statistic(energies, rest.rows - 1)
    add_scaled(-1.0, filled, rest)
    energies_along(white, rest, energies, arena)
    least = _least_tone(aperture, tone, energies[rest.rows // 2], 0.0)
    return Excess(anywhere, max(own - USUAL, 0.0), max(most - USUAL, 0.0), least)


@kernel
def output_of(cube: Cube, flags: np.ndarray, weights: Complex, cell: int, arena: Arena) -> complex:
    """wᴴx for the row wᴴ of `weights`; 0 for a skipped cell, or past the ends."""
    if not 0 <= cell < len(flags) or flags[cell] & status.SKIPPED:
        return 0j
    x, arena = new_complex(arena, 1, weights.cols)
    read_row(cube.samples, cell, x)
    clear_padding(x)
    clear_padding(weights)
    sums = zeros(x)
    for j in range(0, x.cols, width(x)):
        sums = mad(sums, load(weights, 0, j), load(x, 0, j))
    return total(sums)


@kernel
def patchiness(
    cube: Cube, flags: np.ndarray, weights: Complex, cell: int, guard: int, arena: Arena
) -> float:
    """The variance that a patch of clutter adds to a filter's output, from the cells beside it.

    It is the greater of the two sides' medians, so that it holds at an edge of the clutter.
    """
    powers, arena = new_values(arena, BESIDE)
    level = 0.0
    for side in range(-1, 2, 2):
        for k in range(BESIDE):
            value = output_of(cube, flags, weights, cell + side * (guard + 1 + k), arena)
            powers[k] = value.real**2 + value.imag**2
        level = max(level, median(powers))
    return max(level - QUIET, 0.0)
