"""Removing the peaks that a stronger target in the same cell explains.

Adaptation reshapes the sidelobes, most of all beside the clutter, so no fixed envelope holds them.
Each target is fitted and subtracted under the cell's own covariance.
"""

import numpy as np

from fastbgvcf.core.cells import survey_cells
from fastbgvcf.detection.maps import Search
from fastbgvcf.detection.peaks import by_cell, vertex
from fastbgvcf.kernels.spacetime.rank import FAINT
from fastbgvcf.methods.base import Inverse
from fastbgvcf.steering import steering_vector, wrapped

_STRONG = 2  # times the threshold: a weaker peak has no sidelobe that could pass
_NEARBY = np.arange(-2, 3)  # quarters of the resolution
_PULL = 0.02  # sidelobes with this share of a peak's power move it a tenth of the resolution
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


def _inner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """aᴴb without BLAS, whose threads would compete with Numba's for so little work."""
    return np.einsum("ij,i...->j...", a.conj(), b)


class _Subtraction:
    """One cell's snapshot, less the targets that have been found in it."""

    def __init__(self, search: Search, cell: int, solve: Inverse) -> None:
        self.shape = search.cells.cube.pulses, search.cells.cube.channels
        self.solve = solve
        self.x = self.left = search.cells.snapshots[cell].astype(np.complex128)
        self.model, self.solved = np.empty((2, len(self.x), 0), np.complex128)
        power = np.sum(abs(self.x.reshape(self.shape)) ** 2, axis=0)
        self.heard = np.tile(power >= FAINT * np.median(power), self.shape[0])[:, None]
        self.ramps = np.indices(self.shape).reshape(2, -1).T / self.shape

    def looks(self, doppler: np.ndarray, spatial: np.ndarray) -> np.ndarray:
        """In columns. A dead channel holds no target."""
        vectors = steering_vector(doppler, spatial, *self.shape)
        return vectors.reshape(-1, len(self.x)).T * self.heard

    def filters(self, looks: np.ndarray) -> np.ndarray:
        """Columns whose inner product with a snapshot has the statistic for its power."""
        solved = self.solve(looks)
        return solved / np.sqrt(abs(np.sum(looks.conj() * solved, axis=0)))

    def remove(self, look: np.ndarray) -> None:
        """The slopes in Doppler and angle are fitted too, and take up the error of position."""
        added = np.hstack([look, look * self.ramps])
        self.model = np.hstack([self.model, added])
        self.solved = np.hstack([self.solved, self.solve(added)])
        gram, image = _inner(self.solved, self.model), _inner(self.solved, self.x)
        fit = np.linalg.lstsq(gram, image, 1e-10)[0]
        self.left = self.x - np.sum(self.model * fit, axis=1)

    def relocate(self, doppler: float, spatial: float) -> tuple[float, float, float]:
        """The top of the peak near a place, now that no sidelobe pulls it aside; and its power."""
        steps = [(length > 1) / (4 * length) for length in self.shape]
        in_time, in_space = doppler + steps[0] * _NEARBY, spatial + steps[1] * _NEARBY
        filters = self.filters(self.looks(in_time[:, None], in_space))
        power = abs(_inner(filters, self.left)).reshape(len(_NEARBY), -1) ** 2
        i, j = np.clip(np.unravel_index(power.argmax(), power.shape), 1, len(_NEARBY) - 2)
        down, across = vertex(*power[i - 1 : i + 2, j])[0], vertex(*power[i, j - 1 : j + 2])[0]
        place = wrapped([in_time[i] + steps[0] * down, in_space[j] + steps[1] * across])
        return place[0], place[1], power.max()


def _envelope(apart: np.ndarray, length: int) -> np.ndarray:
    """Of the power of a tone's sidelobes."""
    return 1 / ((length * np.sin(np.pi * apart)) ** 2).clip(1)


def _genuine(cell: _Subtraction, peaks: np.ndarray) -> np.ndarray:
    """Those of a cell's peaks that still pass once the stronger ones are subtracted."""
    peaks = peaks[np.argsort(-peaks["power"], kind="stable")]
    looks = cell.looks(peaks["doppler"], peaks["spatial"])
    filters, limit = cell.filters(looks), peaks["threshold"].copy()
    units = peaks["power"][0] / max(abs(_inner(filters, cell.x)[0]) ** 2, 1e-300)
    alive, leakage = np.ones(len(peaks), np.bool_), np.zeros(len(peaks))
    for k, peak in enumerate(peaks):
        if not alive[k]:
            continue
        if leakage[k] > _PULL * peak["power"]:
            doppler, spatial, power = cell.relocate(peak["doppler"], peak["spatial"])
            peak["doppler"], peak["spatial"], peak["power"] = doppler, spatial, units * power
            looks[:, k : k + 1] = cell.looks(peak["doppler"], peak["spatial"])
        if not alive[k + 1 :].any():
            break
        cell.remove(looks[:, k : k + 1])
        in_time = peak["power"] * _envelope(peaks["doppler"] - peak["doppler"], cell.shape[0])
        leakage += in_time * _envelope(peaks["spatial"] - peak["spatial"], cell.shape[1])
        limit += _LEFT_ANYWHERE * peak["power"] + _LEFT_AT_DOPPLER * in_time
        alive[k + 1 :] &= (units * abs(_inner(filters, cell.left)) ** 2 > limit)[k + 1 :]
    return peaks[alive]


def remove_sidelobes(search: Search, peaks: np.ndarray) -> np.ndarray:
    """The peaks that are left, still in order of range."""
    members = {cell: peaks[own] for cell, own in by_cell(peaks).items()}
    strong = np.unique(peaks["cell"][peaks["power"] > _STRONG * peaks["threshold"]])
    waiting = np.array([cell for cell in strong if len(members[cell]) > 1], int)
    while len(waiting):
        group, waiting = np.split(waiting, [np.searchsorted(waiting, waiting[0] + _SHARING)])
        solve: Inverse = np.copy
        if len(training := _training(search, group[0], group[-1])):
            method = [method for first, method in search.settled if first <= group[0]][-1]
            solve = method._inverse(survey_cells(training, threads=search.cells.threads))
        for cell in group:
            members[cell] = _genuine(_Subtraction(search, cell, solve), members[cell])
    return np.concatenate([peaks[:0], *members.values()])
