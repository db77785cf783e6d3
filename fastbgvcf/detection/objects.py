"""From a map's threshold crossings to the objects behind them: one row for each."""

import math
from typing import NamedTuple

import numpy as np

from fastbgvcf.core.runtime import run
from fastbgvcf.detection.cfar import Cfar, Crossings, has_wide_planes, reference_cells
from fastbgvcf.detection.maps import Search
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.kernels.detection.inquiry import Evidence
from fastbgvcf.kernels.detection.merging import Candidates, Ranges, find_runs, merge_objects
from fastbgvcf.kernels.detection.objects import Objects, examine_groups
from fastbgvcf.kernels.detection.peaks import find_peaks
from fastbgvcf.kernels.detection.tuning import GROUP, MOST, REACH, STILL
from fastbgvcf.kernels.detection.verdicts import CLUTTER, MOTIONLESS
from fastbgvcf.kernels.repair.models import HELD_OUT
from fastbgvcf.radar.steering import tones
from fastbgvcf.repair.echoes import SIZE
from fastbgvcf.repair.stretches import ample_cells, model_span

_PLANE_SLACK = 10  # the test within a plane passes this many times `pfa`, so it seldom decides
_STANDING = 8  # times the power two bins away: clutter that is no wider than one tone
_FLANK = 1e-3  # of an echo's power: how far down its extent reaches, where the map is blind to it
_NULLED = 4  # times the map's statistic, under the local model: more than two models differ by
_STRONG = 1e3  # a statistic, under which no echo's sidelobes pass the noise
_WRAP = 8  # cells over which a usual taper's sidelobes matter, round the end of a range FFT
_BATCH = 4096  # cells that are examined in one call
_PIECES = 6  # of that call, at the least


class Found(NamedTuple):
    """The objects of a cube. The fields of `objects` have a row for each."""

    cell: np.ndarray
    extent: np.ndarray
    objects: Objects


def at_rest(search: Search) -> bool:
    """Whether the radar stands still: then the echo of a quarter of the cells has no Doppler."""
    cube = search.cells.sample()
    pulses = cube.shape[1]
    bins = tones(np.array([0, -1, 1]) * min(2 / pulses, 0.5), pulses) * np.hanning(pulses + 2)[1:-1]
    powers = np.sum(abs(bins @ cube) ** 2, axis=2)
    standing = powers[:, 0] > _STANDING * powers[:, 1:].max(axis=1)
    return 4 * int(standing.sum()) > len(cube)


def _training(search: Search, occupied: np.ndarray) -> tuple[Windows, int]:
    """The windows and the span of the local models, which keep clear of the cells with peaks."""
    cube, clean = search.cells.cube, reference_cells(search)
    near = occupied.copy()
    near[1:] |= occupied[:-1]
    near[:-1] |= occupied[1:]
    train = max(search.windows.train, ample_cells(cube.pulses, cube.channels, min(2, cube.pulses)))
    train += HELD_OUT
    if 3 * np.count_nonzero(~near[clean]) >= min(len(clean), 3 * train):
        clean = clean[~near[clean]]
    train = min(train, len(clean))
    span = model_span(train, cube.pulses, cube.channels, max(SIZE, search.span * cube.channels))
    return search.windows._replace(usable=clean, train=train, guard=0, stride=1), span


def _slots(count: int) -> Objects:
    slots = count, MOST
    return Objects(
        np.zeros(slots, np.int64),
        np.zeros((*slots, 4)),
        np.zeros((*slots, 4, 4)),
        np.zeros(slots, np.int64),
        np.zeros(slots),
        np.zeros(slots),
        np.zeros(slots, np.int64),
        np.zeros((*slots, 2 * REACH + 1), complex),
        np.zeros(slots, np.bool_),
        np.zeros(slots, np.bool_),
    )


def _examine(
    search: Search, evidence: Evidence, windows: Windows, span: int, examined: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The cell of each object in some cells, then its fields."""
    cells, grid, out = search.cells, search.grid, _slots(len(examined))
    # A crowded group is cut, so that threads share it. Each piece fits the same model again.
    groups, piece = (examined // GROUP).tolist(), max(-(-len(examined) // _PIECES), 2)
    starts = [0]
    for k in range(1, len(groups)):
        if groups[k] != groups[k - 1] or k - starts[-1] == piece:
            starts.append(k)
    bounds = np.array([*starts, len(groups)])
    job = cells.cube, grid.aperture, grid.lattice, evidence, windows, span, examined, bounds, out
    flops = 2000 * cells.length * span * cells.cube.channels * (1 + len(examined) / len(bounds))
    run(examine_groups, len(bounds) - 1, job, flops=flops, threads=cells.threads)
    rows, slots = np.nonzero(out.kind)
    return examined[rows], *(field[rows, slots] for field in out)


def _by_cell(search: Search, crossings: Crossings) -> tuple[np.ndarray, np.ndarray]:
    """The map and its thresholds, as (cells, bins)."""
    count = len(search.cells)
    return search.map.statistic.reshape(count, -1), crossings.threshold.reshape(count, -1)


def find_objects(search: Search, cfar: Cfar) -> Found | None:
    """The targets and the fixed scatterers that the map shows; None if there are none."""
    crossings, pfa = cfar.test(search), cfar.pfa
    cells, count, guard = search.cells, len(search.cells), search.windows.guard
    statistic, threshold = _by_cell(search, crossings)
    peaked = crossings.passes > 0
    job = statistic, threshold, search.grid.lattice, peaked
    run(find_peaks, count, job, flops=statistic.shape[1], threads=1)
    peaked[search.suspects] = True
    if not peaked.any():
        return None
    wide = has_wide_planes(search) and _PLANE_SLACK * pfa < 1
    missing = search.repair.missing
    evidence = Evidence(
        statistic,
        threshold,
        crossings.typical,
        cells.status,
        np.empty((0, 0), np.bool_) if missing is None else missing.reshape(count, -1),
        crossings.factor,
        -math.log2(_PLANE_SLACK * pfa) if wide else 0.0,
        guard,
        at_rest(search),
    )
    examined, (windows, span) = np.flatnonzero(peaked), _training(search, peaked)
    parts = [
        _examine(search, evidence, windows, span, examined[first : first + _BATCH])
        for first in range(0, len(examined), _BATCH)
    ]
    cell, *fields = map(np.concatenate, zip(*parts, strict=True))
    return _merged(search, crossings, cell, Objects(*fields))


def _merged(
    search: Search, crossings: Crossings, cell: np.ndarray, objects: Objects
) -> Found | None:
    """One row for each object, from a row for each cell that it shows in."""
    cells, guard = search.cells, search.windows.guard
    statistic, threshold = _by_cell(search, crossings)
    # The map can be blind to an echo that trained its filter, so its profile gives its run.
    power = abs(objects.profile) ** 2
    nulled = (power[:, REACH] > _NULLED * objects.statistic) & (power[:, REACH] > _STRONG)
    nulled &= search.span > 0  # the other methods are shown as they are
    objects.statistic[nulled], objects.masked[nulled] = 0, True
    over = power > np.maximum(crossings.factor, _FLANK * power[:, REACH, None])
    over &= objects.statistic[:, None] == 0
    first = cell - over[:, REACH - 1 :: -1].cumprod(axis=1).sum(axis=1)
    last = cell + over[:, REACH + 1 :].cumprod(axis=1).sum(axis=1)
    found = Candidates(
        cell,
        objects.kind == CLUTTER,
        objects.look,
        objects.blind,
        objects.place,
        objects.strength,
        objects.order,
        first,
        last,
    )
    merged, pulses = np.empty(len(cell), np.bool_), cells.cube.pulses
    run(find_runs, len(cell), (threshold, found), flops=100, threads=1)
    transformed = cells.level[0] == 0 and cells.level[1:2].any()  # `range_fft` blanks cell 0 alone
    ranges = Ranges(statistic, guard, _WRAP if transformed else 0)
    arguments = found, search.grid.aperture, ranges, pulses, merged
    run(merge_objects, len(cell), arguments, flops=1e4, threads=cells.threads, grain=256)
    if merged.all():
        return None
    motionless = objects.kind == MOTIONLESS
    still = motionless | (objects.kind == CLUTTER) & (abs(objects.look[:, 0]) < STILL)
    if np.count_nonzero(still & ~merged) > 1:
        objects.kind[motionless] = CLUTTER  # one may be chance, but several show a radar at rest
    return Found(
        cell[~merged], (last - first + 1)[~merged], Objects(*(x[~merged] for x in objects))
    )
