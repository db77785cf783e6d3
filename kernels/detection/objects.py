"""The objects in each cell that has a peak: the strongest is fitted and taken out, then the next.

Each is tested against its rivals under a local model of the clutter, whatever method made the map.
"""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.linalg import clear, scale
from ..core.rows import adjoint_rows, whiten_rows
from ..core.smoothing import gather_rows
from ..core.windows import Windows, find_window
from ..machine.jit import kernel, stage
from ..machine.matrix import (
    Arena,
    Complex,
    new_complex,
    new_indices,
    new_rows,
    new_values,
    open_arena,
    rows_of,
)
from ..machine.samples import Cube
from ..machine.simd import get, put
from ..repair.echoes import remove_copies
from ..repair.models import fit_local, gather
from .inquiry import (
    Evidence,
    Inquiry,
    filter_of,
    map_crossing,
    next_peak,
    scan,
    strongest_clutter,
    whitened_near,
)
from .lobes import fit_peak, is_blind
from .planes import (
    Aperture,
    Lattice,
    plane_gains,
)
from .residue import Residue, explain, new_residue, overlaps, time_of, turn
from .rivals import (
    Sources,
    impulse,
    mismatch,
    output_of,
    spread,
)
from .tones import Tone
from .tuning import (
    GROUP,
    MOST,
    REACH,
)
from .verdicts import (
    CLUTTER,
    TARGET,
    is_burst,
    is_own_notch,
    is_smeared,
    is_still,
    judge,
    motionless_kind,
    was_masked,
)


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
    blind: np.ndarray  # the filter leaves nothing to tell its direction by


@kernel
def _record(
    inquiry: Inquiry,
    tone: Tone,
    weights: Complex,
    look: np.ndarray,
    out: Objects,
    k: int,
    slot: int,
    arena: Arena,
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
        out.profile[k, slot, i] = output_of(
            inquiry.cube, inquiry.evidence.flags, weights, cell, arena
        )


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
    z, arena = new_rows(arena, 1, residue.left.cols)
    adjoint_rows(residue.whitener, residue.left, z, arena)
    sources.doppler[k], sources.power[k], sources.order[k] = doppler, tone.power, 0
    sources.widened[k] = 0
    for m in range(channels):
        put(sources.signatures, k, m, 0.0)
    for p in range(pulses):
        back = turn(-doppler * time_of(p, pulses)) * (1 / pulses)
        for m in range(channels):
            part = tone.amplitude * get(tone.times, 0, p) * get(tone.spaces, 0, m)
            part += inquiry.model.noise * get(z, 0, p * channels + m).conjugate()
            put(sources.signatures, k, m, get(sources.signatures, k, m) + back * part)


@kernel
def _start(inquiry: Inquiry, x: Complex, arena: Arena) -> tuple[Residue, Sources, Arena]:
    """The cell, less its missing samples, and with no source yet."""
    length, channels, missing, lost = x.cols, inquiry.cube.channels, inquiry.evidence.missing, 0
    for i in range(missing.shape[1]):
        lost += missing[inquiry.cell, i]
    room = min(length + 4, lost + 4 * channels + 5 * MOST)
    residue, arena = new_residue(inquiry.model.whitener, x, room, arena)
    units, rest = new_rows(arena, lost, length)
    if lost:
        clear(units)
        for i in range(length):
            if missing[inquiry.cell, i]:
                lost -= 1
                put(units, lost, i, 1.0)
        whiten_rows(residue.whitener, units, units, rest)
        shares, rest = overlaps(residue, units, rest)
        explain(residue, units, shares, rest)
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
    z, arena = new_rows(arena, 1, x.cols)
    powers, arena = new_values(arena, len(inquiry.gains))
    whole, arena = new_values(arena, len(powers))
    look, arena = new_values(arena, 4)
    floors, arena = new_values(arena, len(inquiry.lattice.directions))
    for direction in range(len(floors)):
        floors[direction] = 0.0
    near, arena = whitened_near(inquiry, arena)
    count, refused, has_clutter = 0, 0, False
    for step in range(3 * MOST):
        scan(inquiry, residue, z, powers, arena)
        for place in range(len(powers) * (step == 0)):
            whole[place] = powers[place]
        place = next_peak(inquiry, powers, floors)
        if place < 0 or count == MOST:
            break
        if impulse(residue, aperture, z, powers[place], arena):
            continue
        if evidence.burst and is_burst(powers, powers[place] / evidence.burst):
            break
        tone, place, rest = fit_peak(inquiry, residue, powers, place, look, arena)
        if spread(residue, sources, count, look[0], tone.power, rest):
            continue
        if mismatch(residue, aperture, sources, count, look[0], tone, rest):
            continue

        # The map has the last word on a peak that nothing stronger has disturbed.
        passing, margin, shown = map_crossing(inquiry, place), tone.power / evidence.factor, 0.0
        if passing >= 0 and powers[passing] > 0.7 * whole[passing] and not inquiry.is_echo:
            own = evidence.statistic[cell, passing] / evidence.typical[cell]
            shown = own * tone.power / powers[passing]
            if 2 * tone.power > own:
                limit = evidence.threshold[cell, passing] / evidence.typical[cell]
                margin = max(margin, own / limit)
        masked = inquiry.is_echo
        weights, rest = filter_of(residue, tone, rest)
        fixed, stands = judge(
            inquiry, residue, near, tone, weights, look, place, margin, refused > 1, rest
        )
        listed = stands and (passing >= 0 or inquiry.is_echo)
        blind = listed and is_blind(inquiry, residue, tone, look, powers, place, rest)
        room = explain(residue, tone.white, tone.shares, rest)
        if stands and is_smeared(inquiry, residue, tone.power, look, place, powers, floors, rest):
            continue
        _add_source(inquiry, residue, tone, look[0], sources, count, rest)
        if listed:
            still = is_still(inquiry, tone, look[0])
            out.kind[k, count] = motionless_kind(inquiry) if still else TARGET
        elif margin > 1 and not stands and (not has_clutter or (fixed and passing >= 0)):
            out.kind[k, count], has_clutter = CLUTTER, True
            if not fixed:
                tone, place, rest = strongest_clutter(inquiry, x, look, rest)
                passing = -1
                matched, rest = new_rows(rest, 1, x.cols)
                factor = 1 / math.sqrt(inquiry.model.noise * tone.gain)
                scale(factor, rows_of(tone.white, 0, 1), matched)
                moving = not is_still(inquiry, tone, look[0])
                if moving and is_own_notch(inquiry, tone, matched, place, rest):
                    # An echo that could not be freed of its copies is too strong to need a filter.
                    out.kind[k, count], shown, masked, weights = TARGET, 0.0, True, matched
        if out.kind[k, count]:
            out.place[k, count], out.statistic[k, count] = passing if passing >= 0 else place, shown
            out.masked[k, count], out.blind[k, count] = masked, blind
            _record(inquiry, tone, weights, look, out, k, count, rest)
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
        model, shared = fit_local(training, cube.channels, span, live, 0.0, shared)
        plane_gains(model.whitener, lattice, cube.pulses, gains, shared)
        for k in range(bounds[group], bounds[group + 1]):
            for slot in range(MOST):
                out.kind[k, slot] = 0
            cell = examined[k]
            x, rest = gather_rows(cube, examined[k : k + 1], shared)
            inquiry = Inquiry(cube, aperture, lattice, evidence, model, gains, count, cell, False)
            own, opened, rest = remove_copies(x, training, model, live, copies, rest)
            if opened:
                plane_gains(own.whitener, lattice, cube.pulses, own_gains, rest)
                echo = Inquiry(cube, aperture, lattice, evidence, own, own_gains, count, cell, True)
                inquiry = echo if was_masked(echo, model, gains, x, rest) else inquiry
            _examine(inquiry, x, out, k, rest)
