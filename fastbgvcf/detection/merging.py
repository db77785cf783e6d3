"""Merging the peaks that one target makes in neighbouring range cells."""

import numpy as np

from fastbgvcf.detection.peaks import by_cell
from fastbgvcf.steering import wrapped

_SAME = 0.75  # of the resolution in angle and Doppler


def _distance(a: np.ndarray, b: np.ndarray, pulses: int, channels: int) -> np.ndarray:
    in_time, in_space = (wrapped(a[name] - b[name]) for name in ("doppler", "spatial"))
    return np.hypot(pulses * in_time, channels * in_space)


def merge_in_range(
    peaks: np.ndarray, pulses: int, channels: int, guard: int
) -> tuple[np.ndarray, np.ndarray]:
    """The strongest peak of each run of cells in one direction, and the run's length.

    A run that is no stronger than a range sidelobe of another is dropped.
    """
    runs, members = np.arange(len(peaks)), by_cell(peaks)
    for cell, own in members.items():
        if (before := members.get(cell - 1)) is not None:
            distance = _distance(peaks[own, None], peaks[before], pulses, channels)
            joined = distance.min(axis=1) < _SAME
            runs[own[joined]] = runs[before[distance.argmin(axis=1)[joined]]]
    last = np.zeros(len(peaks), int)
    np.maximum.at(last, runs, peaks["cell"])
    order = np.argsort(-peaks["power"], kind="stable")
    tops = np.sort(order[np.unique(runs[order], return_index=True)[1]])
    extent = last[runs[tops]] - peaks["cell"][runs[tops]] + 1
    keep = ~_range_sidelobes(peaks[tops], pulses, channels, guard)
    return peaks[tops[keep]], extent[keep]


def _range_sidelobes(peaks: np.ndarray, pulses: int, channels: int, guard: int) -> np.ndarray:
    """The guards span the main lobe. Past twice that, sidelobes raise their own CFAR threshold."""
    dropped = np.zeros(len(peaks), np.bool_)
    for k in np.flatnonzero(peaks["power"] > 4 * peaks["threshold"]):
        cell = peaks["cell"][k]
        near = slice(*np.searchsorted(peaks["cell"], [cell - 2 * guard, cell + 2 * guard + 1]))
        gap = abs(peaks["cell"][near] - cell)
        envelope = peaks["power"][k] * (guard / (2 * gap).clip(max(guard, 1))) ** 2
        aligned = _distance(peaks[near], peaks[k], pulses, channels) < _SAME
        dropped[near] |= aligned & (gap > 0) & (peaks["power"][near] < envelope)
    return dropped
