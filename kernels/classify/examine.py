"""The peaks of each cell that passed: the strongest is fitted and projected out, then the next.

It is done under the model that filtered the cell, and gives each peak its odds against the causes
that the cell itself can show.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import TINY
from ..algebra.order import select_in_place
from ..clutter.model import kept_model
from ..core.lattice import (
    BURST,
    LEAK,
    MOVER,
    NOISE,
    NOTCH,
    Aperture,
    Lattice,
    likeliest,
    look_of,
    pattern,
)
from ..core.rows import adjoint_rows
from ..core.smoothing import gather_rows
from ..filtering.grid import grid_values
from ..filtering.groups import Kept
from ..filtering.looks import Planes, Steering, open_looks
from ..machine.jit import kernel, stage, unrolled
from ..machine.matrix import (
    Arena,
    Complex,
    array_at,
    new_complex,
    new_indices,
    new_rows,
    new_values,
    open_arena,
    rows_of,
)
from ..machine.samples import Cube
from ..machine.simd import get, put
from ..threshold.cfar import STRIP, References, Test, count_over, find_references, has_peak, passes
from .hypotheses import DEEP, against_burst, against_leak, leak_variance
from .lobes import at_doppler, fit_peak, interpolate_peak, is_unobservable
from .notch import notch_odds
from .parts import Sources, any_direction, is_impulse, is_mismatch, is_spread
from .residual import Residual, energy_in, new_residual, project_out
from .tones import Tone, write_filter

MOST = 16  # objects in one cell
_OPENED = 30.0  # taking a fixed point's look out of the training opens the ground's notch less
_JITTER = 0.03  # of an echo's energy: the most that its phase noise has, which is 10 degrees
_MEDIAN = np.log(2.0)  # of an exponential power, over its mean


class Search(NamedTuple):
    """What all the cells of a map share."""

    aperture: Aperture
    lattice: Lattice
    test: Test
    threshold: float  # T: -log pfa
    trained: float  # independent cells
    baseline: bool  # another method made the map, and the models did not


class Plane(NamedTuple):
    """One cell's, by bin."""

    z: Complex  # R⁻¹·residual
    powers: np.ndarray  # the residual's statistic
    inverse: np.ndarray  # 1 / sᴴR⁻¹s
    floors: np.ndarray  # by direction: what a burst can reach


@unrolled
def _invert_gains(gain: Complex, lattice: Lattice, out: np.ndarray) -> None:
    count, rows = len(lattice.directions), len(lattice.doppler)
    for row in range(rows):
        own = array_at(
            gain.address + 8 * (row * (gain.cols // rows) + lattice.offsets[row]), count, gain
        )
        inverse = out[row * count :]
        for d in range(count):
            inverse[d] = 1 / (own[d] if own[d] > TINY else TINY)


@unrolled
def _scan(
    residual: Residual, looks: Steering, lattice: Lattice, plane: Plane, arena: Arena
) -> None:
    """Fill in the plane of the residual."""
    adjoint_rows(residual.whitener, residual.left, plane.z, arena)
    values, _ = grid_values(plane.z, looks, arena)
    count = len(lattice.directions)
    for row in range(len(lattice.doppler)):
        start = values.address + 8 * (row * looks.spatial.cols + lattice.offsets[row])
        real = array_at(start, count, values)
        imag = array_at(start + values.imag_step, count, values)
        powers, inverse = plane.powers[row * count :], plane.inverse[row * count :]
        for d in range(count):
            powers[d] = (real[d] ** 2 + imag[d] ** 2) * inverse[d]


@kernel
def _next_peak(
    search: Search, references: References, plane: Plane, cell: int, least: float
) -> tuple[int, bool]:
    """The highest bin over `least` that passes, or -1; but first a far higher one that does not."""
    test, powers, count = search.test, plane.powers, len(plane.floors)
    best = highest = -1
    top = most = least
    for left in range(0, len(powers), STRIP):
        strip = powers[left : left + STRIP]
        for j in range(len(strip) if count_over(strip, top) else 0):
            place, power = left + j, strip[j]
            if power > top and power > plane.floors[place % count]:
                highest, most = (place, power) if power > most else (highest, most)
                shown = test.power[cell - test.first, place] if search.baseline else power
                if passes(test, references, place, shown):
                    best, top = place, power
    return (highest, False) if best >= 0 and most > 4 * top else (best, True)


@kernel
def _burst_levels(plane: Plane, place: int, arena: Arena) -> tuple[float, float]:
    """The mean powers that medians imply: the more of a direction's and the plane's, and that."""
    count, bins, level, last = len(plane.floors), len(plane.powers), 0.0, 0.0
    some, _ = new_values(arena, min(bins // count, 32))
    for slant in range(2):
        for k in range(len(some)):
            row = k * (bins // count) // len(some)
            some[k] = plane.powers[row * count + (place + 3 * k * slant) % count]
        last = select_in_place(some, len(some) // 2) / _MEDIAN
        level = max(level, last)
    return level, last


@kernel
def _leak(
    search: Search,
    residual: Residual,
    plane: Plane,
    tone: Tone,
    place: int,
    best: float,
    unit: float,
    arena: Arena,
) -> float:
    """The variance that clutter leaks to the filter of a tone, which has been projected out.

    That clutter is what is left at its Doppler, in all directions, but for one other target.
    `best` is the highest gain in its direction.
    """
    row, arena = new_values(arena, len(plane.floors))
    other = deepest = 0.0
    for direction in range(len(row)):
        here = place - place % len(row) + direction
        row[direction] = plane.powers[here] / unit
        other, deepest = max(other, row[direction]), max(deepest, plane.inverse[here])
    if 1 / deepest > DEEP * best:  # the model has no clutter at this Doppler
        return 1.0
    depth, level = tone.gain / best, select_in_place(row, len(row) // 2)
    excess = residual.energy[0] / unit - residual.left.cols / 2  # at the most
    if (
        depth < DEEP
        or 2 * search.threshold * leak_variance(excess, level, depth, search.trained)
        > tone.power / unit
    ):
        white, shares, arena = any_direction(
            residual, search.aperture, rows_of(tone.times, 0, 1), arena
        )
        excess = energy_in(residual, white, shares, arena) / unit - other - search.aperture.live
        return leak_variance(excess, level, depth, search.trained)
    return leak_variance(0.0, level, depth, search.trained)


@kernel
def _is_opened(slot: np.ndarray, x: Complex, channels: int, energy: float, arena: Arena) -> bool:
    """Whether an echo's sidelobes made its notch: its group's model leaves far less `energy`."""
    return energy > _OPENED * new_residual(kept_model(slot, channels)[0], x, 0, arena)[0].energy[0]


@kernel
def _add_source(
    tone: Tone, doppler: float, z: Complex, noise: float, sources: Sources, k: int, arena: Arena
) -> None:
    """Note a tone that was just projected out. What it left at its Doppler mends its signature."""
    signature = rows_of(sources.signatures, k, k + 1)
    sources.doppler[k], sources.order[k], sources.widened[k] = doppler, 0, 0
    at_doppler(z, doppler, signature, arena)
    for m in range(signature.cols):
        put(signature, 0, m, tone.amplitude * get(tone.spaces, 0, m) + noise * get(signature, 0, m))


@kernel
def _raise_floors(
    search: Search, plane: Plane, look: np.ndarray, levels: tuple[float, float], arena: Arena
) -> None:
    """Directions see a burst's first level through the array's pattern, and its second whole."""
    other, _ = new_values(arena, 4)
    for direction in range(len(plane.floors)):
        look_of(search.lattice, direction, other)
        level = max(levels[0] * pattern(search.aperture, look, other), levels[1])
        plane.floors[direction] = max(plane.floors[direction], search.threshold * level)


@kernel
def _note(tone: Tone, unit: float, peak: np.void) -> None:
    """Write what the fit says of a peak to its record."""
    peak["power"] = tone.power / unit
    peak["strength"] = tone.amplitude.real**2 + tone.amplitude.imag**2
    for a in range(4):
        for b in range(4):
            inner = 0.0
            for i in range(tone.root.rows * (max(a, b) < tone.root.rows)):
                inner += get(tone.root, i, a).real * get(tone.root, i, b).real
            peak["covariance"][a, b] = inner * unit
    peak["beside_ground"] = peak["grounded"] = 0
    for kind in range(MOVER):
        peak["odds"][kind] = np.inf


@kernel
def _examine(
    search: Search,
    looks: Steering,
    x: Complex,
    kept: Kept,
    cell: int,
    peaks: np.ndarray,
    filters: np.ndarray,
    arena: Arena,
) -> None:
    """Fill the records and the filters of one cell, whose row is `x`."""
    aperture, lattice, test, threshold = search[:4]
    channels, directions, bins = len(aperture.gains), len(lattice.directions), test.power.shape[1]
    slot = kept.owners[cell - kept.first]
    model, gain = kept_model(kept.slots[slot], channels)
    references, arena = find_references(test, cell, arena)
    unit = 1.0 if search.baseline else references.noise if test.floor else references.typical
    residual, arena = new_residual(model, x, min(x.cols + 4, 4 * channels + 5 * MOST), arena)
    whole, (z, arena) = residual.energy[0], new_rows(arena, 1, x.cols)
    values, arena = new_values(arena, 2 * bins + directions + 2 * MOST)
    orders, arena = new_indices(arena, 2 * MOST)
    signatures, arena = new_complex(arena, MOST, channels)
    plane = Plane(z, values[:bins], values[bins : 2 * bins], values[2 * bins :][:directions])
    sources = Sources(
        values[-2 * MOST : -MOST], values[-MOST:], orders[:MOST], orders[MOST:], signatures
    )
    for direction in range(directions):
        plane.floors[direction] = 0.0
    _invert_gains(gain, lattice, plane.inverse)
    _scan(residual, looks, lattice, plane, arena)
    count = 0
    for _ in range(3 * MOST):
        least = threshold / 2 if search.baseline else test.floor * unit
        place, passed = _next_peak(search, references, plane, cell, least)
        if place < 0 or count == MOST:
            break
        row = cell - test.first
        if count and not (search.baseline or has_peak(test, references, row, plane.powers)):
            break  # all that is left belongs to the cells beside
        peak, height = peaks[count], plane.powers[place]
        look = peak["look"]
        top = interpolate_peak(lattice, plane.powers, place, look)
        if is_spread(residual, sources, count, look[0], top, arena) or is_impulse(
            residual, aperture, z, top, unit, arena
        ):
            _scan(residual, looks, lattice, plane, arena)
            continue
        tone, rest = fit_peak(residual, aperture, lattice, z, plane.powers, place, look, arena)
        if is_mismatch(residual, aperture, sources, count, tone, look[0], unit, rest):
            _scan(residual, looks, lattice, plane, arena)
            continue
        _note(tone, unit, peak)
        odds, power, best = peak["odds"], max(peak["power"], threshold), 0.0
        shown = test.power[row, place] if search.baseline else height
        peak["cell"], peak["snr"] = cell, shown / references.typical * max(tone.power / height, 1.0)
        for other in range(place % directions, bins, directions):
            best = max(best, 1 / plane.inverse[other])
        if not (slot % 2 and _is_opened(kept.slots[slot - 1], x, channels, whole, rest)):
            odds[NOTCH] = notch_odds(residual, tone, look[0], best, rest)
        peak["unobservable"] = is_unobservable(
            residual, aperture, lattice, tone, look, plane.powers, place, rest
        )
        for axis in range(1, 1 + 3 * peak["unobservable"]):
            peak["covariance"][axis, axis] = 1.0
        write_filter(residual, tone, unit, filters[count], rest)
        room = project_out(residual, tone.white, tone.shares, rest)
        _scan(residual, looks, lattice, plane, rest)
        _add_source(tone, look[0], z, model.noise, sources, count, rest)
        sources.power[count] = tone.power * max(best / tone.gain, 1.0)
        levels = _burst_levels(plane, place, rest)
        peak["variance"] = _leak(search, residual, plane, tone, place, best, unit, rest)
        odds[NOISE] = np.inf if passed and 2 * tone.power > height else -np.inf  # or no tone fits
        odds[LEAK] = against_leak(power, peak["variance"], threshold)
        odds[BURST] = against_burst(power, levels[0] / unit, tone.times.cols, threshold)
        peak["kind"] = NOTCH if odds[NOTCH] < 0 <= odds[NOISE] else likeliest(odds)
        count += 1
        if odds[LEAK] < 0 and not sources.widened[count - 1]:  # and so is all else at its Doppler
            white, shares, rest = any_direction(residual, aperture, rows_of(tone.times, 0, 1), rest)
            room, sources.widened[count - 1] = project_out(residual, white, shares, rest), 1
            _scan(residual, looks, lattice, plane, rest)
        if odds[BURST] < 0:  # a burst fills the plane, but phase noise spares some directions
            even = levels[1] * (_JITTER * peaks[0]["power"] * unit < levels[1] * x.cols)
            _raise_floors(search, plane, look, (levels[0], even), rest)
        if not room:
            break
    for k in range(count):
        peaks[k]["order"] = sources.order[k]


@stage
def examine_cells(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    planes: Planes,
    search: Search,
    kept: Kept,
    cells: np.ndarray,
    peaks: np.ndarray,
    filters: np.ndarray,
) -> None:
    """Fill a row of `MOST` records, and as many filters wᴴ, for each of `cells[first:stop]`."""
    for k in range(first, stop):
        for slot in range(MOST):
            peaks[k, slot]["cell"] = -1
        x, arena = gather_rows(cube, cells[k : k + 1], open_arena(buffer))
        _examine(search, open_looks(planes), x, kept, cells[k], peaks[k], filters[k], arena)
