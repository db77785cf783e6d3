"""One object, one hit: merging what an object leaves in the range cells round it."""

import math
from typing import NamedTuple

import numpy as np

from ..machine.jit import inline, kernel, stage
from .lobes import pattern
from .planes import Aperture
from .rivals import bins_apart
from .tuning import ALIGNED, SAME

_DIP = 0.05  # of the weaker one's power: a gap that parts two objects, though it passes
_FAR = 1024  # cells: as far as a pulse's sidelobes are looked for
_SIDELOBE = 0.02  # the most power that they have, beyond twice the guard
_MIRRORED = 0.2  # of a sidelobe's power: the least that noise leaves of its twin


class Candidates(NamedTuple):
    """A row for each object, in order of range."""

    cell: np.ndarray
    clutter: np.ndarray
    look: np.ndarray
    blind: np.ndarray  # it could lie in any direction
    place: np.ndarray
    strength: np.ndarray
    order: np.ndarray
    first: np.ndarray  # the run of cells in which its bin passes, which is filled in here
    last: np.ndarray


class Ranges(NamedTuple):
    """The map, and how its cells lie."""

    statistic: np.ndarray
    guard: int
    wrap: int  # cells round an end that sidelobes reach, if the cells are a Fourier transform's


@stage
def find_runs(
    first: int, stop: int, buffer: np.ndarray, threshold: np.ndarray, found: Candidates
) -> None:
    """Widen each object's run over the adjacent cells in which its bin passes the threshold."""
    for k in range(first, stop):
        while found.first[k] > 0 and threshold[found.first[k] - 1, found.place[k]] > 0:
            found.first[k] -= 1
        while (
            found.last[k] + 1 < len(threshold) and threshold[found.last[k] + 1, found.place[k]] > 0
        ):
            found.last[k] += 1


@kernel
def _aligned(found: Candidates, a: int, b: int, aperture: Aperture, pulses: int) -> bool:
    """Whether two objects have one Doppler, to within their spread, and one direction."""
    reach = SAME + max(found.order[a], found.order[b]) / math.pi
    if bins_apart(found.look[a, 0], found.look[b, 0], pulses) > reach:
        return False
    if found.blind[a] or found.blind[b]:
        return True
    return pattern(aperture, found.look[a], found.look[b]) > ALIGNED


@inline
def _is_mirrored(ranges: Ranges, cell: int, centre: int, place: int) -> bool:
    """A compressed pulse is symmetric, so a sidelobe has a twin."""
    statistic, twin, highest = ranges.statistic, 2 * centre - cell, 0.0
    if not -ranges.wrap < twin < len(statistic) - 1 + ranges.wrap:
        return False
    for other in range(twin - 1, twin + 2):
        highest = max(highest, statistic[other % len(statistic), place])
    return highest > _MIRRORED * statistic[cell, place]


@kernel
def _belongs(found: Candidates, k: int, other: int, centre: int, ranges: Ranges) -> bool:
    """Whether object `k`, by its range and strength alone, could be part of a stronger one.

    `centre` is that one's cell, counted on past an end of the cube if it is reached that way.
    """
    cell, gap, direct = found.cell[k], abs(found.cell[k] - centre), centre == found.cell[other]
    ratio = found.strength[k] / found.strength[other]
    statistic, guard = ranges.statistic, ranges.guard
    if gap == 0 or ratio > 1 or (ratio == 1 and k < other):
        return False
    if gap == 1 and direct:
        return True
    if found.clutter[other] and not found.clutter[k]:  # whose own sidelobes are clutter too
        return False
    if direct and found.first[k] <= found.last[other] and found.first[other] <= found.last[k]:
        low, place = statistic[cell, found.place[k]], found.place[k]
        for between in range(min(cell, centre), max(cell, centre)):
            low = min(low, statistic[between, place])
        if low > _DIP * statistic[cell, place]:
            return True
    if gap <= 2 * guard:  # the guards span the main lobe
        return ratio < (guard / max(2 * max(gap, 2), guard)) ** 2
    return ratio < _SIDELOBE and _is_mirrored(ranges, cell, centre, found.place[k])


@stage
def merge_objects(
    first: int,
    stop: int,
    buffer: np.ndarray,
    found: Candidates,
    aperture: Aperture,
    ranges: Ranges,
    pulses: int,
    merged: np.ndarray,
) -> None:
    """`merged[k]`: whether object k is the flank, the length or a range sidelobe of a stronger."""
    count = len(merged)
    for k in range(first, stop):
        merged[k] = False
        for side in range(-1, 2, 2):
            for step in range(1, count):
                laps, other = divmod(k + side * step, count)
                centre = found.cell[other] + laps * len(ranges.statistic)
                if merged[k] or abs(centre - found.cell[k]) > (ranges.wrap if laps else _FAR):
                    break
                if _belongs(found, k, other, centre, ranges):
                    merged[k] = _aligned(found, k, other, aperture, pulses)
