"""Filtering a strong echo again, after its range sidelobes have been taken out of its training."""

from collections.abc import Iterator

import numpy as np

from fastbgvcf.core.cells import Cells, survey_cells
from fastbgvcf.core.runtime import run
from fastbgvcf.kernels.core import status
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.kernels.repair.echoes import find_copies
from fastbgvcf.methods.base import Job, Settled
from fastbgvcf.repair.stretches import model_span

SIZE = 40  # dimensions of the local model
_STRONG = 10  # times the median radius; an echo whose sidelobes pass the noise has far more
_SHOWN = 30  # a statistic: sidelobes at their highest leave an echo more
_SURE = 3000  # and one that needs no other sign, as its sidelobes may reach every cell
_FILLING = 0.25  # of a cell's energy, in one look
_DEPRESSED = 0.5  # a look's gain sᴴR⁻¹s, against that in the cells where it is high
_LOOKS = 32  # the most that one echo can match
_SHARE = 0.1  # of a cell's whitened energy, for a look to be the echo's own
_BATCH = 256


def strong_cells(flagged: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """The flagged cells whose radius is far over most cells', and tops their neighbours'."""
    if not np.count_nonzero(flagged):
        return np.empty(0, np.int64)
    top = flagged & (radius > _STRONG * np.sort(radius)[len(radius) // 2])
    top[1:] &= radius[1:] >= radius[:-1]
    top[:-1] &= radius[:-1] > radius[1:]
    return top.nonzero()[0]


def _self_nulled(job: Job, suspects: np.ndarray) -> np.ndarray:
    """Those that show in some look, toward which their filter has a notch that others lack.

    An echo that is nulled altogether still fills a good part of its cell.
    """
    if not job.output.size:
        return suspects
    statistic, x = job.statistic[suspects], job.cells.snapshots[suspects].astype(complex)
    energies = np.square(x.view(float)).sum(axis=1, keepdims=True)
    sure = (abs(x @ job.looks.units) ** 2 > _FILLING * energies) | (statistic > _SURE)
    if not np.count_nonzero(sure | (shown := statistic > _SHOWN)):
        return suspects[:0]
    some = np.r_[suspects, : len(job.cells) : max(len(job.cells) // 64, 1)]
    gain = job.statistic[some] / (abs(job.output[some].astype(complex)) ** 2).clip(1e-300)
    high = np.sort(gain[len(suspects) :], axis=0)[int(0.9 * (len(some) - len(suspects)))]
    return suspects[(sure | shown & (gain[: len(suspects)] < _DEPRESSED * high)).any(axis=1)]


def opened_echoes(
    cells: Cells, windows: Windows, suspects: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """Each suspect that is an echo among its copies; its training cells, their copies, and R⁻¹x."""
    cube, live = cells.cube, len(cells.live) / cells.cube.channels
    span = model_span(windows.train, cube.pulses, cube.channels, SIZE)
    flops = 20 * windows.train * cube.pulses * (span * cube.channels) ** 2
    for first in range(0, len(suspects), _BATCH):
        some = suspects[first : first + _BATCH]
        members = np.full((len(some), windows.train), -1)
        copies = np.empty(members.shape, complex)
        solved = np.empty((len(some), cells.length), complex)
        job = cube, windows._replace(stride=1), some, span, live, members, copies, solved
        run(find_copies, len(some), job, flops=flops, threads=cells.threads)
        for k in np.flatnonzero(members[:, 0] >= 0):
            yield int(some[k]), members[k], copies[k], solved[k]


def refilter_echoes(job: Job, settled: Settled) -> None:
    """Overwrite the results in each echo's own cells, toward the looks that match it.

    The other cells and looks keep their filters, whose notch on the echo removes its sidelobes.
    """
    if len(suspects := strong_cells(job.windows.flagged, job.radius)):
        for echo in opened_echoes(job.cells, job.windows, _self_nulled(job, suspects)):
            _refilter(job, settled, *echo)


def _refilter(
    job: Job,
    settled: Settled,
    cell: int,
    members: np.ndarray,
    copies: np.ndarray,
    solved: np.ndarray,
) -> None:
    cells, guard = job.cells, job.windows.guard
    match = job.looks.match(solved)
    best = np.argsort(-match, kind="stable")[:_LOOKS]
    best = best[match[best] >= _SHARE * match[best[0]]]
    looks = job.looks.columns(best)
    method = [method for first, method in settled if first <= cell][-1]
    own = np.arange(max(cell - guard, 0), min(cell + guard + 1, len(cells)))
    own = own[cells.status[own] & status.SKIPPED == 0]
    if not (kept := (members >= 0) & (abs(members - cell) > 2 * guard)).any():
        return
    x = cells.snapshots[own].astype(complex)
    training = cells.snapshots[members[kept]] - np.outer(copies[kept], cells.snapshots[cell])
    inverse = method._inverse(_as_cells(training, cells))(np.hstack([looks, x.T]))
    filters, energies = (
        inverse[:, : len(best)],
        np.sum(x.T.conj() * inverse[:, len(best) :], axis=0),
    )
    gain = np.sum(looks.conj() * filters, axis=0).real
    output = x @ filters.conj() / gain
    power = abs(output) ** 2 * gain
    statistic = (power * (1 + getattr(method, "loading", 0))).clip(
        0, np.finfo(job.statistic.dtype).max
    )
    better = (power > _SHARE * energies.real[:, None]) & (statistic > job.statistic[own][:, best])
    row, look = np.nonzero(better)
    job.statistic[own[row], best[look]] = statistic[better]
    if job.output.size:
        job.output[own[row], best[look]] = output[better]
    if job.weights.size:
        job.weights.reshape(len(cells), -1, cells.length)[own[row], best[look]] = (
            filters / gain
        ).T[look]


def _as_cells(snapshots: np.ndarray, like: Cells) -> Cells:
    cube = snapshots.reshape(-1, like.cube.pulses, like.cube.channels)
    return survey_cells(cube, threads=like.threads)
