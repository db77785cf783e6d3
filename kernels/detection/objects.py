"""The objects in each cell that has a peak: the strongest is fitted and taken out, then the next.

Each is tested against its rivals under a local model of the clutter, whatever method made the map.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import status
from ..algebra.linalg import add_scaled, clear, scale, set_diagonal
from ..conditioning.echoes import remove_copies
from ..conditioning.models import Model, fit_local, gather
from ..conditioning.thin import adjoint_one
from ..machine.jit import inline, kernel, stage
from ..machine.matrix import (
    Arena,
    Complex,
    columns_of,
    new_complex,
    new_indices,
    new_values,
    open_arena,
)
from ..machine.samples import Cube
from ..machine.simd import get, put
from ..spacetime.whitening import Whitener, whiten
from ..windows import Windows, find_window
from .planes import (
    Aperture,
    Lattice,
    deepest,
    depth_beside,
    look_of,
    neighbour,
    notch_bounds,
    notch_depth,
    plane_gains,
    plane_powers,
)
from .residue import Residue, explain, new_residue, time_of, turn
from .rivals import (
    Sources,
    bins_apart,
    doppler_floor,
    excess_clutter,
    impulse,
    mismatch,
    output_of,
    patchiness,
    spread,
    surroundings,
)
from .tones import Tone, curvatures, fit_tone, lowest_gain, runs_on
from .tuning import (
    FLOOR,
    GROUP,
    LEAK,
    MOST,
    MOST_LEAK,
    NEAR,
    NOTCH,
    OPENED,
    OPENED_ON_RIDGE,
    OWN_NOTCH,
    QUIET,
    REACH,
    SHALLOW,
    SHALLOW_FLOOR,
    STILL,
)

TARGET, CLUTTER = 1, 2
MOTIONLESS = 3  # a target with no Doppler, where no clutter shows whether the radar moves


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


class Objects(NamedTuple):
    """For each examined cell, `MOST` slots."""

    kind: np.ndarray  # 0 in an empty one
    look: np.ndarray  # (..., 4)
    covariance: np.ndarray  # (..., 4, 4), of the look
    place: np.ndarray  # its bin
    statistic: np.ndarray  # the map's at the top of the peak, over its level; 0 if it is hidden
    strength: np.ndarray  # |amplitude|²
    order: np.ndarray  # of its modulation
    profile: np.ndarray  # (..., 2 * REACH + 1): its filter's output along range, over the noise
    masked: np.ndarray  # its own sidelobes had trained the model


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


@kernel
def _scan(inquiry: Inquiry, residue: Residue, z: Complex, powers: np.ndarray, arena: Arena) -> None:
    """The residue's statistic in every bin, and z = Aᴴ·residue."""
    adjoint_one(residue.whitener, residue.left, z, arena)
    plane_powers(z, inquiry.lattice, powers, arena)
    for place in range(len(powers)):
        powers[place] /= inquiry.gains[place]


@kernel
def _highest(powers: np.ndarray) -> int:
    """Its index."""
    top = 0
    for place in range(len(powers)):
        top = place if powers[place] > powers[top] else top
    return top


@kernel
def _strongest(inquiry: Inquiry, powers: np.ndarray, floors: np.ndarray) -> int:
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
def _is_burst(powers: np.ndarray, limit: float) -> bool:
    """Whether most of a plane is over `limit`: a burst of noise lifts all of it."""
    over = 0
    for power in powers:
        over += power > limit
    return 2 * over > len(powers)


@kernel
def _crossing(inquiry: Inquiry, place: int) -> int:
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
def _filter_of(whitener: Whitener, tone: Tone, arena: Arena) -> tuple[Complex, Arena]:
    """The tone's filter, which nulls what has been explained, scaled to pass unit noise."""
    weights, arena = new_complex(arena, tone.white.rows, 1)
    adjoint_one(whitener, tone.white, weights, arena)
    scale(1 / math.sqrt(tone.gain), weights, weights)
    return weights, arena


@inline
def _stretch(inquiry: Inquiry) -> float:
    """The pulses in the CPI, over those in the model's run."""
    return inquiry.cube.pulses * inquiry.cube.channels / inquiry.model.whitener.lower.rows


@kernel
def _is_still(inquiry: Inquiry, tone: Tone, doppler: float) -> bool:
    """Whether a tone has no Doppler, to within its error."""
    variance, pulses = 0.0, inquiry.cube.pulses
    for a in range(tone.root.rows):
        variance += get(tone.root, a, 0).real ** 2
    return pulses > 3 and bins_apart(doppler, 0.0, pulses) < STILL + 3 * math.sqrt(variance)


@kernel
def _motionless_kind(inquiry: Inquiry) -> int:
    """What a tone with no Doppler is, by where the model's notches lie.

    A moving radar's lie away from zero Doppler in most directions, and a standing one's on it.
    """
    lattice, count, kind = inquiry.lattice, len(inquiry.lattice.directions), MOTIONLESS
    for direction in range(count):
        place = deepest(inquiry.gains, lattice, direction)
        if notch_depth(inquiry.gains, lattice, place) < NOTCH:
            doppler = lattice.doppler[place // count]
            if bins_apart(doppler, 0.0, inquiry.cube.pulses) > _stretch(inquiry) / 3:
                return TARGET
            kind = CLUTTER
    return kind


@kernel
def _is_smeared(
    inquiry: Inquiry,
    residue: Residue,
    power: float,
    place: int,
    powers: np.ndarray,
    floors: np.ndarray,
    arena: Arena,
) -> bool:
    """Whether a tone that has been explained is only a peak of a floor along Doppler, and note it.

    Its own sidelobes are in `powers`, so a floor there is looked for again without them.
    """
    factor, count = inquiry.evidence.burst, len(floors)
    if (
        inquiry.cube.pulses < 8
        or factor * (doppler_floor(powers, place, count, arena) - QUIET) < power
    ):
        return False
    z, arena = new_complex(arena, residue.left.rows, 1)
    _scan(inquiry, residue, z, powers, arena)
    floors[place % count] = factor * (doppler_floor(powers, place, count, arena) - QUIET)
    return power < floors[place % count]


@kernel
def _judge(
    inquiry: Inquiry,
    residue: Residue,
    near: Complex,
    tone: Tone,
    weights: Complex,
    look: np.ndarray,
    place: int,
    margin: float,
    cluttered: bool,
    arena: Arena,
) -> tuple[bool, bool]:
    """Whether a tone is a fixed scatterer; and whether it stands out of the clutter's residue.

    `margin` is the factor by which it passes its threshold. In a `cluttered` cell, the notch may
    not be where the clutter is.
    """
    evidence, stretch, gain = inquiry.evidence, _stretch(inquiry), get(tone.gram, 0, 0).real
    foot, best = notch_bounds(inquiry.gains, inquiry.lattice, place)
    if evidence.at_rest and _is_still(inquiry, tone, look[0]):
        return True, False
    floor = 0.0  # the share of the look's gain that the ridge beside it has too
    if runs_on(tone.gram, best, stretch, arena):
        floor = min(foot, lowest_gain(tone.gram, stretch, arena)) / gain
    shallow = False  # the notch of weak clutter, which is the deepest at its angle all the same
    if not floor and foot < SHALLOW * best:
        gains, lattice = inquiry.gains, inquiry.lattice
        shallow = foot <= gains[deepest(gains, lattice, place)]
        shallow = shallow and depth_beside(gains, lattice, place) < SHALLOW
    if floor > FLOOR or (shallow and foot > SHALLOW_FLOOR * gain):
        return True, False
    variance, depth = 1.0, max(1 - gain / (NOTCH * best), 0.0)
    if depth or (shallow and gain < SHALLOW * best) or cluttered:
        cube = inquiry.cube
        variance += patchiness(cube, evidence.flags, weights, inquiry.cell, evidence.guard, arena)
    if margin > variance:
        rest, arena = new_complex(arena, near.rows, near.cols)
        surroundings(residue, near, tone, rest, arena)
        bearable = (margin - variance) / MOST_LEAK
        excess = excess_clutter(
            inquiry.model, inquiry.aperture, look[0], tone, rest, bearable, arena
        )
        leak = max(LEAK / inquiry.trained, MOST_LEAK * depth)
        shown = min(excess.least / evidence.factor - 1, MOST_LEAK * excess.near)
        variance += max(floor * excess.anywhere, leak * excess.own, shown)
    return False, margin > variance


@kernel
def _record(
    inquiry: Inquiry,
    tone: Tone,
    weights: Complex,
    look: np.ndarray,
    out: Objects,
    k: int,
    slot: int,
) -> None:
    """Write what the fit says of an object to a slot of examined cell number `k`."""
    out.strength[k, slot] = tone.amplitude.real**2 + tone.amplitude.imag**2
    for a in range(tone.root.rows):
        out.look[k, slot, a] = look[a]
        for b in range(tone.root.rows):
            inner = 0.0
            for i in range(tone.root.rows):
                inner += get(tone.root, i, a).real * get(tone.root, i, b).real
            out.covariance[k, slot, a, b] = inner
    for i in range(2 * REACH + 1):
        cell = inquiry.cell + i - REACH
        out.profile[k, slot, i] = output_of(inquiry.cube, inquiry.evidence.flags, weights, cell)


@kernel
def _strongest_clutter(
    inquiry: Inquiry, x: Complex, look: np.ndarray, arena: Arena
) -> tuple[Tone, int, Arena]:
    """The look and the bin of the highest peak of the cell's clutter, x - σ²R⁻¹x, unfiltered."""
    channels = inquiry.cube.channels
    unit, arena = new_complex(arena, channels, channels)
    clutter, arena = new_complex(arena, x.rows, 1)
    powers, arena = new_values(arena, len(inquiry.gains))
    set_diagonal(unit, 1 / math.sqrt(inquiry.model.noise))
    whole, rest = new_residue(inquiry.model.whitener, x, 0, arena)
    adjoint_one(whole.whitener, whole.left, clutter, rest)
    scale(-inquiry.model.noise, clutter, clutter)
    add_scaled(1.0, x, clutter)
    plane_powers(clutter, inquiry.lattice, powers, arena)
    place = _highest(powers)
    look_of(inquiry.lattice, place, look)
    residue, arena = new_residue(Whitener(unit, unit, channels), clutter, 0, arena)
    tone, arena = fit_tone(residue, inquiry.aperture, look, arena)
    return tone, place, arena


@kernel
def _is_own_notch(inquiry: Inquiry, tone: Tone, place: int, arena: Arena) -> bool:
    """Whether the model has a deep notch at a tone's look alone, which no clutter makes."""
    curvatures(inquiry.model.whitener, tone, tone.gram, arena)
    _, best = notch_bounds(inquiry.gains, inquiry.lattice, place)
    deep = get(tone.gram, 0, 0).real < OWN_NOTCH * best
    return deep and not runs_on(tone.gram, best, _stretch(inquiry), arena)


@kernel
def _refit_across(
    inquiry: Inquiry,
    residue: Residue,
    tone: Tone,
    look: np.ndarray,
    powers: np.ndarray,
    arena: Arena,
) -> tuple[Tone, Arena]:
    """The better of a tone at an end of the Doppler band, and that at the other end.

    They differ only by the phases of the channels' delays, so each has its own best direction.
    """
    count, pulses = len(inquiry.lattice.directions), inquiry.cube.pulses
    start = len(powers) - count if look[0] < 0 else 0
    other, rest = new_values(arena, len(look))
    look_of(inquiry.lattice, start + _highest(powers[start : start + count]), other)
    other[0] = look[0] - math.copysign(pulses, look[0])
    across, rest = fit_tone(residue, inquiry.aperture, other, rest)
    if across.power <= tone.power:
        return tone, arena
    for a in range(len(look)):
        look[a] = other[a]
    return across, rest


@kernel
def _was_masked(
    cleaned: Inquiry, model: Model, gains: np.ndarray, x: Complex, arena: Arena
) -> bool:
    """Whether the strongest tone under the `cleaned` model had a notch of its own in `model`.

    Taking a fixed scatterer's look out of the training opens the clutter's notch a little too.
    """
    residue, arena = new_residue(cleaned.model.whitener, x, 0, arena)
    z, arena = new_complex(arena, x.rows, 1)
    powers, arena = new_values(arena, len(gains))
    look, arena = new_values(arena, 4)
    _scan(cleaned, residue, z, powers, arena)
    place = _highest(powers)
    look_of(cleaned.lattice, place, look)
    tone, arena = fit_tone(residue, cleaned.aperture, look, arena)
    curvatures(model.whitener, tone, tone.gram, arena)
    _, best = notch_bounds(gains, cleaned.lattice, place)
    opened = OPENED_ON_RIDGE if runs_on(tone.gram, best, _stretch(cleaned), arena) else OPENED
    return tone.gain > opened * get(tone.gram, 0, 0).real


@kernel
def _add_source(
    inquiry: Inquiry,
    residue: Residue,
    tone: Tone,
    doppler: float,
    sources: Sources,
    k: int,
    arena: Arena,
) -> None:
    """Note a tone that has just been explained. What it left at its Doppler mends its signature."""
    pulses, channels = inquiry.cube.pulses, inquiry.cube.channels
    z, arena = new_complex(arena, residue.left.rows, 1)
    adjoint_one(residue.whitener, residue.left, z, arena)
    sources.doppler[k], sources.power[k], sources.order[k] = doppler, tone.power, 0
    sources.widened[k] = 0
    for m in range(channels):
        put(sources.signatures, k, m, 0.0)
    for p in range(pulses):
        back = turn(-doppler * time_of(p, pulses)) * (1 / pulses)
        for m in range(channels):
            i = p * channels + m
            part = tone.amplitude * get(tone.times, p, 0) * get(
                tone.spaces, m, 0
            ) + inquiry.model.noise * get(z, i, 0)
            put(sources.signatures, k, m, get(sources.signatures, k, m) + back * part)


@kernel
def _whitened_near(inquiry: Inquiry, arena: Arena) -> tuple[Complex, Arena]:
    """The cell in the middle of its neighbours, whitened. Those that are not there are zeros."""
    flags = inquiry.evidence.flags
    near, arena = new_complex(arena, inquiry.cube.pulses * inquiry.cube.channels, 2 * NEAR + 1)
    cells, rest = new_indices(arena, near.cols)
    for k in range(len(cells)):
        cell = inquiry.cell + k - NEAR
        cells[k] = cell if 0 <= cell < len(flags) and not flags[cell] & status.SKIPPED else -1
    whiten(inquiry.model.whitener, gather(inquiry.cube, cells, rest)[0], near)
    return near, arena


@kernel
def _start(inquiry: Inquiry, x: Complex, arena: Arena) -> tuple[Residue, Sources, Arena]:
    """The cell, less its missing samples, and with no source yet."""
    length, channels, missing, lost = x.rows, inquiry.cube.channels, inquiry.evidence.missing, 0
    for i in range(missing.shape[1]):
        lost += missing[inquiry.cell, i]
    room = min(length + 4, lost + 4 * channels + 5 * MOST)
    residue, arena = new_residue(inquiry.model.whitener, x, room, arena)
    units, rest = new_complex(arena, length, lost)
    if lost:
        clear(units)
        for i in range(length):
            if missing[inquiry.cell, i]:
                lost -= 1
                put(units, i, lost, 1.0)
        white, rest = new_complex(rest, length, units.cols)
        whiten(residue.whitener, units, white)
        explain(residue, white, rest)
    doppler, arena = new_values(arena, MOST)
    power, arena = new_values(arena, MOST)
    order, arena = new_indices(arena, MOST)
    widened, arena = new_indices(arena, MOST)
    signatures, arena = new_complex(arena, MOST, channels)
    return residue, Sources(doppler, power, order, widened, signatures), arena


@kernel
def _examine(inquiry: Inquiry, x: Complex, out: Objects, k: int, arena: Arena) -> None:
    """Fill the slots of examined cell number `k`, whose snapshot is `x`."""
    evidence, aperture, cell = inquiry.evidence, inquiry.aperture, inquiry.cell
    residue, sources, arena = _start(inquiry, x, arena)
    z, arena = new_complex(arena, x.rows, 1)
    powers, arena = new_values(arena, len(inquiry.gains))
    whole, arena = new_values(arena, len(powers))
    look, arena = new_values(arena, 4)
    floors, arena = new_values(arena, len(inquiry.lattice.directions))
    for direction in range(len(floors)):
        floors[direction] = 0.0
    near, arena = _whitened_near(inquiry, arena)
    count, refused, has_clutter = 0, 0, False
    for step in range(3 * MOST):
        _scan(inquiry, residue, z, powers, arena)
        for place in range(len(powers) * (step == 0)):
            whole[place] = powers[place]
        place = _strongest(inquiry, powers, floors)
        if place < 0 or count == MOST:
            break
        if impulse(residue, aperture, z, powers[place], arena):
            continue
        if evidence.burst and _is_burst(powers, powers[place] / evidence.burst):
            break
        look_of(inquiry.lattice, place, look)
        tone, rest = fit_tone(residue, aperture, look, arena)
        if inquiry.lattice.offsets[-1] and abs(look[0]) > (inquiry.cube.pulses - 1) / 2:
            tone, rest = _refit_across(inquiry, residue, tone, look, powers, rest)
        if spread(residue, sources, count, look[0], tone.power, rest):
            continue
        if mismatch(residue, aperture, sources, count, look[0], tone, rest):
            continue

        # The map has the last word on a peak that nothing stronger has disturbed.
        passing, margin, shown = _crossing(inquiry, place), tone.power / evidence.factor, 0.0
        if passing >= 0 and powers[passing] > 0.7 * whole[passing] and not inquiry.is_echo:
            own = evidence.statistic[cell, passing] / evidence.typical[cell]
            shown = own * tone.power / powers[passing]
            if 2 * tone.power > own:
                limit = evidence.threshold[cell, passing] / evidence.typical[cell]
                margin = max(margin, own / limit)
        masked = inquiry.is_echo
        weights, rest = _filter_of(residue.whitener, tone, rest)
        fixed, stands = _judge(
            inquiry, residue, near, tone, weights, look, place, margin, refused > 1, rest
        )
        room = explain(residue, tone.white, rest)
        if stands and _is_smeared(inquiry, residue, tone.power, place, powers, floors, rest):
            continue
        _add_source(inquiry, residue, tone, look[0], sources, count, rest)
        if stands and (passing >= 0 or inquiry.is_echo):
            still = _is_still(inquiry, tone, look[0])
            out.kind[k, count] = _motionless_kind(inquiry) if still else TARGET
        elif margin > 1 and not stands and (not has_clutter or (fixed and passing >= 0)):
            out.kind[k, count], has_clutter = CLUTTER, True
            if not fixed:
                tone, place, rest = _strongest_clutter(inquiry, x, look, rest)
                passing = -1
                if not _is_still(inquiry, tone, look[0]) and _is_own_notch(
                    inquiry, tone, place, rest
                ):
                    # An echo that could not be freed of its copies. It needs no filter.
                    out.kind[k, count], shown, masked = TARGET, 0.0, True
                    scale(
                        1 / math.sqrt(inquiry.model.noise * tone.gain),
                        columns_of(tone.white, 0, 1),
                        weights,
                    )
        if out.kind[k, count]:
            out.place[k, count], out.statistic[k, count] = passing if passing >= 0 else place, shown
            out.masked[k, count] = masked
            _record(inquiry, tone, weights, look, out, k, count)
        count, refused = count + 1, refused + (not stands)
        if not room:
            break
    for slot in range(count):
        out.order[k, slot] = sources.order[slot]


@stage
def examine_groups(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    aperture: Aperture,
    lattice: Lattice,
    evidence: Evidence,
    windows: Windows,
    span: int,
    examined: np.ndarray,
    bounds: np.ndarray,
    out: Objects,
) -> None:
    """Examine the cells `examined[bounds[g] : bounds[g + 1]]` of each group g, under one model.

    It is trained on the window round the middle of the group. A strong echo gets one of its own,
    without its sidelobes.
    """
    bins, live = evidence.statistic.shape[1], aperture.live / cube.channels
    cells, arena = new_indices(open_arena(buffer), windows.train)
    gains, arena = new_values(arena, bins)
    own_gains, arena = new_values(arena, bins)
    for group in range(first, stop):
        middle = examined[bounds[group]] // GROUP * GROUP + GROUP // 2
        count = find_window(windows, middle, middle, cells)
        for q in range(count):
            cells[q] = windows.usable[cells[q]]
        training, shared = gather(cube, cells[:count], arena)
        copies, shared = new_complex(shared, 1, count)
        model, shared = fit_local(training, cube.channels, span, live, shared)
        plane_gains(model.whitener, lattice, cube.pulses, gains, shared)
        for k in range(bounds[group], bounds[group + 1]):
            for slot in range(MOST):
                out.kind[k, slot] = 0
            cell = examined[k]
            x, rest = gather(cube, examined[k : k + 1], shared)
            inquiry = Inquiry(cube, aperture, lattice, evidence, model, gains, count, cell, False)
            own, opened, rest = remove_copies(x, training, model, live, copies, rest)
            if opened:
                plane_gains(own.whitener, lattice, cube.pulses, own_gains, rest)
                echo = Inquiry(cube, aperture, lattice, evidence, own, own_gains, count, cell, True)
                inquiry = echo if _was_masked(echo, model, gains, x, rest) else inquiry
            _examine(inquiry, x, out, k, rest)
