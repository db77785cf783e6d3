"""Removing the peaks that a stronger target in the same cell explains.

Adaptation reshapes the sidelobes, most of all beside the clutter, so no fixed envelope holds them.
Each target is fitted and subtracted under the cell's own covariance.
"""

import dataclasses

import numpy as np

from fastbgvcf.cells import survey_cells
from fastbgvcf.detection.maps import Search
from fastbgvcf.detection.peaks import by_cell, vertex
from fastbgvcf.methods import BGVCF
from fastbgvcf.methods.base import Inverse
from fastbgvcf.steering import steering_vector, wrapped

_STRONG = 2  # times the threshold: a weaker peak has no sidelobe that could pass
_NEARBY = np.arange(-2, 3)  # quarters of the resolution
_SHARING = 8  # cells that share a covariance
# A real target is not quite a steering vector. These shares of its power can stay in a bin after
# the subtraction: anywhere, and at its own Doppler, where channel errors put theirs.
_LEFT_ANYWHERE, _LEFT_AT_DOPPLER = 1e-3, 0.02


def _training(search: Search, first: int, last: int) -> np.ndarray:
    """The snapshots that would train one filter for cells `first` to `last`, as a cube."""
    cells, (usable, flagged, train, guard, _) = search.cells, search.windows
    low, high = np.searchsorted(usable, [first - guard, last + guard + 1])
    near = np.r_[usable[max(low - train, 0) : low], usable[high : high + train]]
    near = np.sort(near[np.argsort(abs(2 * near - first - last), kind="stable")[:train]])
    if 4 * np.count_nonzero(~flagged[near]) >= len(near):
        near = near[~flagged[near]]
    return cells.snapshots[near].reshape(-1, cells.cube.pulses, cells.cube.channels)


class _Subtraction:
    """One cell's snapshot, less the targets that have been found in it."""

    def __init__(self, search: Search, cell: int, solve: Inverse) -> None:
        self.shape = search.cells.cube.pulses, search.cells.cube.channels
        self.solve = solve
        self.x = self.left = search.cells.snapshots[cell].astype(np.complex128)
        self.model, self.solved = np.empty((2, len(self.x), 0), np.complex128)

    def filters(self, doppler: np.ndarray, spatial: np.ndarray) -> np.ndarray:
        """Rows whose product with a snapshot has the statistic for its squared magnitude."""
        looks = steering_vector(doppler, spatial, *self.shape).reshape(-1, len(self.x)).T
        solved = self.solve(looks)
        return (solved / np.sqrt(abs(np.sum(looks.conj() * solved, axis=0)))).conj().T

    def remove(self, doppler: float, spatial: float) -> None:
        """The slopes in Doppler and angle are fitted too, and take up the error of position."""
        ramps = np.indices(self.shape).reshape(2, -1).T / self.shape
        look = steering_vector(doppler, spatial, *self.shape)[:, None]
        added = np.hstack([look, look * ramps])
        self.model = np.hstack([self.model, added])
        self.solved = np.hstack([self.solved, self.solve(added)])
        rows = self.solved.conj().T
        self.left = (
            self.x - self.model @ np.linalg.lstsq(rows @ self.model, rows @ self.x, 1e-10)[0]
        )

    def relocate(self, doppler: float, spatial: float) -> tuple[float, float, float]:
        """The top of the peak near a place, now that no sidelobe pulls it aside; and its power."""
        steps = [(length > 1) / (4 * length) for length in self.shape]
        in_time, in_space = doppler + steps[0] * _NEARBY, spatial + steps[1] * _NEARBY
        power = abs(self.filters(in_time[:, None], in_space) @ self.left) ** 2
        power = power.reshape(len(_NEARBY), -1)
        i, j = np.clip(np.unravel_index(power.argmax(), power.shape), 1, len(_NEARBY) - 2)
        down, across = vertex(*power[i - 1 : i + 2, j])[0], vertex(*power[i, j - 1 : j + 2])[0]
        place = wrapped([in_time[i] + steps[0] * down, in_space[j] + steps[1] * across])
        return place[0], place[1], power.max()


def _genuine(cell: _Subtraction, peaks: np.ndarray) -> np.ndarray:
    """Those of a cell's peaks that still pass once the stronger ones are subtracted."""
    peaks = peaks[np.argsort(-peaks["power"], kind="stable")]
    filters, limit = cell.filters(peaks["doppler"], peaks["spatial"]), peaks["threshold"].copy()
    units = peaks["power"][0] / max(abs(filters[0] @ cell.x) ** 2, 1e-300)
    alive = np.ones(len(peaks), np.bool_)
    for k, peak in enumerate(peaks):
        if not alive[k]:
            continue
        if k:
            peak["doppler"], peak["spatial"], power = cell.relocate(
                peak["doppler"], peak["spatial"]
            )
            peak["power"] = units * power
        if not alive[k + 1 :].any():
            break
        cell.remove(peak["doppler"], peak["spatial"])
        apart = cell.shape[0] * np.sin(np.pi * (peaks["doppler"] - peak["doppler"]))
        limit += peak["power"] * (_LEFT_ANYWHERE + _LEFT_AT_DOPPLER / (apart**2).clip(1))
        alive[k + 1 :] &= (units * abs(filters @ cell.left) ** 2 > limit)[k + 1 :]
    return peaks[alive]


def remove_sidelobes(search: Search, peaks: np.ndarray) -> np.ndarray:
    """The peaks that are left, still in order of range."""
    method = search.method
    if isinstance(method, BGVCF):  # its training cells have been screened
        method = dataclasses.replace(method, screen=False)
    members = {cell: peaks[own] for cell, own in by_cell(peaks).items()}
    strong = np.unique(peaks["cell"][peaks["power"] > _STRONG * peaks["threshold"]])
    waiting = np.array([cell for cell in strong if len(members[cell]) > 1], int)
    while len(waiting):
        group, waiting = np.split(waiting, [np.searchsorted(waiting, waiting[0] + _SHARING)])
        solve: Inverse = np.copy
        if len(training := _training(search, group[0], group[-1])):
            solve = method._inverse(survey_cells(training, threads=search.cells.threads))
        for cell in group:
            members[cell] = _genuine(_Subtraction(search, cell, solve), members[cell])
    return np.concatenate([peaks[:0], *members.values()])
