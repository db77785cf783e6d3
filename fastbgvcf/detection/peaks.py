"""The peaks among a map's threshold crossings, placed between the bins."""

import itertools

import numpy as np

from fastbgvcf.detection.cfar import Crossings
from fastbgvcf.detection.maps import Map
from fastbgvcf.steering import wrapped

PEAK = np.dtype(
    [("cell", np.int64)]
    + [(name, float) for name in ("position", "doppler", "spatial", "power", "threshold")]
)


def vertex(before: np.ndarray, peak: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, ...]:
    """The offset, within half a bin, and the gain in power of a parabola through amplitudes."""
    left, right = np.sqrt(before / peak), np.sqrt(after / peak)
    slope, bend = (right - left) / 2, 2 - left - right
    offset = np.where(bend > 0, slope / np.maximum(bend, 1e-9), 0).clip(-0.5, 0.5)
    return offset, (1 + offset * (slope - bend * offset / 2)) ** 2


def find_peaks(found: Map, crossings: Crossings) -> np.ndarray:
    """The crossings that top their neighbours in angle and Doppler, in order of range."""
    count, rows, columns = found.statistic.shape
    cell, row, column = np.unravel_index(crossings.bins, found.statistic.shape)
    power = found.statistic[cell, row, column].astype(float)
    top = np.ones(len(power), np.bool_)
    for down, across in itertools.product((-1, 0, 1), repeat=2):
        i, j = (row + down) % rows, (column + across) % columns
        other = found.statistic[cell, i, j] * crossings.passed[cell, i, j]
        top &= np.where(i * columns + j < row * columns + column, power > other, power >= other)
    cell, row, column, power = cell[top], row[top], column[top], power[top]

    def beside(far: np.ndarray | int, down: int, across: int) -> np.ndarray:
        return found.statistic[cell + far, (row + down) % rows, (column + across) % columns]

    inside = ((cell > 0) & (cell < count - 1)).astype(int)  # range does not wrap
    in_range, _ = vertex(beside(-inside, 0, 0), power, beside(inside, 0, 0))
    in_time, time_gain = vertex(beside(0, -1, 0), power, beside(0, 1, 0))
    in_space, space_gain = vertex(beside(0, 0, -1), power, beside(0, 0, 1))
    peaks = np.empty(len(cell), PEAK)
    peaks["cell"], peaks["position"] = cell, cell + in_range
    peaks["doppler"] = wrapped(found.doppler[row] + in_time / rows)
    peaks["spatial"] = wrapped(found.spatial[column] + in_space / columns)
    peaks["power"] = power * time_gain * space_gain
    peaks["threshold"] = crossings.threshold[top]
    return peaks


def by_cell(peaks: np.ndarray) -> dict[int, np.ndarray]:
    """The indices of each cell's peaks."""
    cells, starts = np.unique(peaks["cell"], return_index=True)
    return dict(zip(cells.tolist(), np.split(np.arange(len(peaks)), starts)[1:], strict=True))
