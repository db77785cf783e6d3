"""What a fitted tone is: a target, a fixed scatterer, or what clutter or noise has left."""

import math

import numpy as np

from ..machine.jit import kernel, unrolled
from ..machine.matrix import (
    Arena,
    Complex,
    new_rows,
    new_values,
)
from ..machine.simd import get
from ..repair.models import Model
from .inquiry import (
    Inquiry,
    doppler_stretch,
    highest,
    scan,
)
from .lobes import pattern
from .planes import (
    deepest,
    depth_beside,
    look_of,
    notch_bounds,
    notch_depth,
)
from .residue import Residue, new_residue
from .rivals import (
    bins_apart,
    doppler_floor,
    excess_clutter,
    patchiness,
    surroundings,
)
from .tones import Tone, curvatures, fit_tone, lowest_gain, runs_on
from .tuning import (
    FLOOR,
    GROUND,
    LEAK,
    MOST_LEAK,
    MOST_STILL,
    NOTCH,
    OPENED,
    OPENED_ON_RIDGE,
    OWN_NOTCH,
    QUIET,
    RIPPLE,
    SHALLOW,
    SHALLOW_FLOOR,
    STILL,
)

TARGET, CLUTTER = 1, 2
MOTIONLESS = 3  # a target with no Doppler, where no clutter shows whether the radar moves


@unrolled
def is_burst(powers: np.ndarray, limit: float) -> bool:
    """Whether most of a plane is over `limit`: a burst of noise lifts all of it."""
    over = 0
    for place in range(len(powers)):
        over += powers[place] > limit
    return 2 * over > len(powers)


@kernel
def is_smeared(
    inquiry: Inquiry,
    residue: Residue,
    power: float,
    look: np.ndarray,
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
    z, arena = new_rows(arena, 1, residue.left.cols)
    scan(inquiry, residue, z, powers, arena)
    floor = factor * (doppler_floor(powers, place, count, arena) - QUIET)
    if power >= floor:
        floors[place % count] = floor
        return False
    # Other beams see the floor through the array's pattern. Each peak taken out would lower it.
    other, arena = new_values(arena, len(look))
    look_of(inquiry.lattice, place, other)
    floor /= pattern(inquiry.aperture, look, other)
    for direction in range(count):
        look_of(inquiry.lattice, direction, other)
        floors[direction] = max(floors[direction], floor * pattern(inquiry.aperture, look, other))
    return True


@kernel
def is_still(inquiry: Inquiry, tone: Tone, doppler: float) -> bool:
    """Whether a tone has no Doppler, to within its error."""
    variance, pulses = 0.0, inquiry.cube.pulses
    for a in range(tone.root.rows):
        variance += get(tone.root, a, 0).real ** 2
    reach = min(STILL + 3 * math.sqrt(variance), MOST_STILL * pulses)
    return pulses > 1 and bins_apart(doppler, 0.0, pulses) < reach


@kernel
def motionless_kind(inquiry: Inquiry) -> int:
    """What a tone with no Doppler is, by where the model's notches lie.

    A moving radar's lie away from zero Doppler in most directions, and a standing one's on it. A
    mover in a few training cells makes a notch too, but leaves a typical cell with noise alone.
    """
    model, power = inquiry.model, 0.0
    for m in range(inquiry.cube.channels):  # the first pivots are the samples' own powers
        power = max(power, get(model.whitener.upper, m, m).real ** -2)
    lattice, count, kind = inquiry.lattice, len(inquiry.lattice.directions), MOTIONLESS
    for direction in range(count):
        place = deepest(inquiry.gains, lattice, direction)
        if notch_depth(inquiry.gains, lattice, place) < NOTCH:
            doppler = lattice.doppler[place // count]
            if bins_apart(doppler, 0.0, inquiry.cube.pulses) <= doppler_stretch(inquiry) / 3:
                kind = CLUTTER
            elif power > GROUND * model.noise:
                return TARGET
    return kind


@kernel
def judge(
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
    evidence, stretch, gain = inquiry.evidence, doppler_stretch(inquiry), get(tone.gram, 0, 0).real
    foot, best = notch_bounds(inquiry.gains, inquiry.lattice, place)
    if evidence.at_rest and is_still(inquiry, tone, look[0]):
        return True, False
    floor = 0.0  # the share of the look's gain that the ridge beside it has too
    if runs_on(tone.gram, best, stretch, arena):
        floor = min(foot, lowest_gain(tone.gram, stretch, arena)) / gain
    shallow = False  # the notch of weak clutter, which is the deepest at its angle all the same
    ripple = min(SHALLOW, math.exp(-RIPPLE / math.sqrt(inquiry.trained * stretch)))
    # Before a radar at rest, the notches beside a mover's own are those of the ground.
    clear = evidence.at_rest and bins_apart(look[0], 0.0, inquiry.cube.pulses) > stretch / 2
    if not floor and not clear and foot < ripple * best:
        gains, lattice = inquiry.gains, inquiry.lattice
        shallow = foot <= gains[deepest(gains, lattice, place)]
        shallow = shallow and depth_beside(gains, lattice, place) < ripple
    if floor > FLOOR or (shallow and foot > SHALLOW_FLOOR * gain):
        return True, False
    variance, depth = 1.0, max(1 - gain / (NOTCH * best), 0.0)
    if depth or (shallow and gain < SHALLOW * best) or cluttered:
        cube = inquiry.cube
        variance += patchiness(cube, evidence.flags, weights, inquiry.cell, evidence.guard, arena)
    if margin > variance:
        rest, arena = new_rows(arena, near.rows, near.cols)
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
def is_own_notch(inquiry: Inquiry, tone: Tone, weights: Complex, place: int, arena: Arena) -> bool:
    """Whether a point echo has a deep notch at its look alone, which no clutter makes.

    `weights` is its matched filter.
    """
    cube, evidence = inquiry.cube, inquiry.evidence
    beside = patchiness(cube, evidence.flags, weights, inquiry.cell, evidence.guard, arena)
    if beside > OWN_NOTCH * tone.power:
        return False
    curvatures(inquiry.model.whitener, tone, tone.gram, arena)
    _, best = notch_bounds(inquiry.gains, inquiry.lattice, place)
    deep = get(tone.gram, 0, 0).real < OWN_NOTCH * best
    return deep and not runs_on(tone.gram, best, doppler_stretch(inquiry), arena)


@kernel
def was_masked(cleaned: Inquiry, model: Model, gains: np.ndarray, x: Complex, arena: Arena) -> bool:
    """Whether the strongest tone under the `cleaned` model had a notch of its own in `model`.

    Taking a fixed scatterer's look out of the training opens the clutter's notch a little too.
    """
    residue, arena = new_residue(cleaned.model.whitener, x, 0, arena)
    z, arena = new_rows(arena, 1, x.cols)
    powers, arena = new_values(arena, len(gains))
    look, arena = new_values(arena, 4)
    scan(cleaned, residue, z, powers, arena)
    place = highest(powers)
    look_of(cleaned.lattice, place, look)
    tone, arena = fit_tone(residue, cleaned.aperture, look, arena)
    if cleaned.evidence.at_rest and is_still(cleaned, tone, look[0]):
        return False
    curvatures(model.whitener, tone, tone.gram, arena)
    _, best = notch_bounds(gains, cleaned.lattice, place)
    opened = (
        OPENED_ON_RIDGE if runs_on(tone.gram, best, doppler_stretch(cleaned), arena) else OPENED
    )
    return tone.gain > opened * get(tone.gram, 0, 0).real
