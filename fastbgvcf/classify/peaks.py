"""From mended cells to classed peaks: filter, threshold and examination, part by part."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastbgvcf.clutter.ground import joined
from fastbgvcf.core.cells import Cells
from fastbgvcf.core.runtime import complex_words, run, scratch
from fastbgvcf.filtering.grid import Grid
from fastbgvcf.filtering.search import Searcher
from fastbgvcf.kernels.classify.examine import MOST, Search, examine_cells
from fastbgvcf.kernels.classify.merging import Ranges, merge_peaks
from fastbgvcf.kernels.clutter.ridge import find_notches
from fastbgvcf.kernels.core.lattice import LEAK, MOVER, NOTCH, PEAK, SIDELOBE
from fastbgvcf.kernels.core.windows import Windows, default_stride
from fastbgvcf.kernels.filtering.groups import Kept
from fastbgvcf.methods.spacetime import BGVCF, run_filter
from fastbgvcf.repair.mending import Repair
from fastbgvcf.threshold.cfar import Cfar, as_references, peaked_cells

_PART, _LEAST = 512, 256  # reference cells, whose map and models are held at once
_BYTES = 2**25  # of those models, if fewer cells will do
_SLOTS = 2**20  # entries of the peaks' filters, which are made room for at once
_MODELS = 9  # of a part, whose notches show the ground
_TRAIN = 40  # cells, at the least, of a model that classes a baseline's peaks


class Peaks(NamedTuple):
    """A cube's peaks in order of range, a filter wᴴ for each, and the notches of its models."""

    records: np.ndarray
    filters: np.ndarray
    notches: np.ndarray


def _parts(chunks: np.ndarray, references: Windows, least: int, words: int) -> Iterator[np.ndarray]:
    """Runs of chunks, each with its share of the reference cells. A group takes some `words`."""
    length = max(min(_PART, _BYTES * references.stride // (8 * words)), _LEAST, 4 * least)
    if (count := round(len(references.usable) / length)) < 2:
        return iter([chunks])
    labels = (references.usable.searchsorted(chunks[:, 0]) * count // len(references.usable)).clip(
        0, count - 1
    )
    edges = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(chunks)]
    return (chunks[low:high] for low, high in itertools.pairwise(edges))


def find_peaks(searcher: Searcher, repair: Repair, grid: Grid, cfar: Cfar) -> Peaks:
    """Every peak that passes the threshold, under the model that filtered its cell.

    A baseline has no such model. It makes its own map, whole, and the default's models class it.
    """
    cells, method, given = repair.cells, searcher.method, None
    windows = searcher.window.over(cells, np.zeros(len(cells), np.bool_))
    if not isinstance(method, BGVCF):
        method, given = BGVCF(), searcher(repair)
        train = min(max(windows.train, _TRAIN), len(cells))
        windows = windows._replace(
            train=train, stride=default_stride(len(cells), train, windows.guard)
        )
    prepared = method._prepare(
        cells, windows, np.zeros(len(cells)), searcher.window.chosen or given is not None
    )
    references = as_references(
        windows if given is None else windows._replace(flagged=given.flagged)
    )
    _, _, span, blend = prepared.chunks.max(axis=0).tolist()
    size, blended = int(span) * cells.cube.channels, windows.train * (blend > 0)
    words = 2 * complex_words(size, size) + complex_words(blended, cells.length)
    words += complex_words(0, math.prod(grid.looks.shape) + 32)
    found: list[tuple[np.ndarray, np.ndarray]] = []
    notches, stride = [], windows.stride
    for chunks in _parts(prepared.chunks, references, cfar.references, 2 * words):
        first, count = int(chunks[0, 0]), int(chunks[-1, 1] - chunks[0, 0])
        groups = -(-count // stride)
        slots = scratch(2 * groups, words, "models")
        kept = Kept(slots, np.empty(count, np.int64), np.empty(groups, np.int64), first)
        job = searcher.job(cells if given is None else cells.unmarked(), windows, grid, count)
        run_filter(job, prepared._replace(chunks=chunks), kept)
        statistic = (
            grid.select(job.statistic) if given is None else given.statistic[first : first + count]
        )
        test = cfar.test(statistic, first, cells, references)
        sizes = -math.log(cfar.pfa), windows.train / cells.oversampling
        search = Search(grid.aperture, grid.lattice, test, *sizes, given is not None)
        found += _examine(cells, grid, search, kept, peaked_cells(test, cells))
        notches.append(_notches(kept, grid))
    records, filters = zip(*found, strict=True)
    return Peaks(joined(records), np.concatenate(filters), joined(notches))


def _notches(kept: Kept, grid: Grid) -> np.ndarray:
    """Those of a few of the groups' models, evenly spread."""
    count = min(len(kept.centres), _MODELS)
    found = np.empty((count, len(grid.spatial)), PEAK)
    run(find_notches, count, (kept.slots, kept.centres, grid.lattice, found), flops=0, threads=1)
    return found.take(np.flatnonzero(found["cell"] >= 0))


def _examine(
    cells: Cells, grid: Grid, search: Search, kept: Kept, peaked: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The records and the filters of the objects in some cells, a batch at a time."""
    batch = max(_SLOTS // (MOST * cells.length), 2)
    for first in range(0, max(len(peaked), 1), batch):
        some = peaked[first : first + batch]
        room = scratch(1, 2 * len(some) * MOST * cells.length, "filters")
        records = np.empty((len(some), MOST), PEAK)
        filters = np.ndarray((*records.shape, cells.length), complex, room)
        job = cells.cube, grid.looks.planes, search, kept, some, records, filters
        run(examine_cells, len(some), job, flops=1e4 * cells.length, threads=cells.threads)
        objects = np.flatnonzero((records["cell"] >= 0) & (records["kind"] >= LEAK))
        yield records.take(objects), filters.reshape(-1, cells.length).take(objects, axis=0)


def merge(
    cells: Cells, grid: Grid, peaks: Peaks, ranges: Ranges, pfa: float, fixed: bool
) -> np.ndarray:
    """The records of the movers that are part of no other, and of such `fixed` points if asked."""
    records = peaks.records
    job = ranges, grid.aperture, records, peaks.filters, -math.log(pfa), fixed
    run(merge_peaks, len(records), job, flops=100 * cells.length, threads=cells.threads, grain=8)
    wanted = records["kind"] >= (NOTCH if fixed else MOVER)
    wanted &= (records["odds"][:, LEAK] >= 0) | (records["kind"] != MOVER)
    return records.compress(wanted & (records["odds"][:, SIDELOBE] >= 0))
