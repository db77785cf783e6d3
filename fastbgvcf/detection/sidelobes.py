"""Removing the peaks that a stronger target in the same cell explains.

Adaptation reshapes the sidelobes, most of all beside the clutter, so no fixed envelope holds them.
Each target is fitted and subtracted under the cell's own covariance.
"""

import numpy as np

from fastbgvcf.cells import survey_cells
from fastbgvcf.detection.maps import Search
from fastbgvcf.detection.peaks import by_cell
from fastbgvcf.detection.tmp import inverse
from fastbgvcf.steering import steering_vector, wrapped

_STRONG = 2  # times the threshold: a weaker peak has no sidelobe that could pass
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


def _genuine(search: Search, peaks: np.ndarray, solve) -> np.ndarray:
    """Which of one cell's peaks still pass once the stronger ones are subtracted."""
    pulses, channels = search.cells.cube.pulses, search.cells.cube.channels
    x = search.cells.snapshots[peaks["cell"][0]].astype(np.complex128)
    looks = steering_vector(peaks["doppler"], peaks["spatial"], pulses, channels).T
    filters = solve(looks)
    filters /= np.sqrt(abs(np.sum(looks.conj() * filters, axis=0)))
    best = peaks["power"].argmax()
    units = peaks["power"][best] / max(abs(filters[:, best].conj() @ x) ** 2, 1e-300)
    # A target's slopes in Doppler and angle are fitted with it, and take up its error of position.
    ramps = np.indices((pulses, channels)).reshape(2, -1).T / (pulses, channels)
    shapes = np.c_[np.ones(len(x)), ramps]
    kept, alive = np.zeros(len(peaks), np.bool_), np.ones(len(peaks), np.bool_)
    model, solved = np.empty((2, len(x), 0), np.complex128)
    limit = peaks["threshold"].copy()
    while alive.any():
        best = np.where(alive, peaks["power"], -1).argmax()
        kept[best], alive[best] = True, False
        added = looks[:, best, None] * shapes
        model, solved = np.c_[model, added], np.c_[solved, solve(added)]
        fit = np.linalg.lstsq(solved.conj().T @ model, solved.conj().T @ x, rcond=1e-10)[0]
        apart = pulses * np.sin(np.pi * wrapped(peaks["doppler"] - peaks["doppler"][best]))
        limit += peaks["power"][best] * (_LEFT_ANYWHERE + _LEFT_AT_DOPPLER / (apart**2).clip(1))
        alive &= units * abs(filters.conj().T @ (x - model @ fit)) ** 2 > limit
    return kept


def remove_sidelobes(search: Search, peaks: np.ndarray) -> np.ndarray:
    keep = np.ones(len(peaks), np.bool_)
    strong = set(peaks["cell"][peaks["power"] > _STRONG * peaks["threshold"]].tolist())
    crowded = {cell: own for cell, own in by_cell(peaks).items() if cell in strong and len(own) > 1}
    waiting = np.array(list(crowded), int)
    while len(waiting):
        group, waiting = np.split(waiting, [np.searchsorted(waiting, waiting[0] + _SHARING)])
        training = _training(search, group[0], group[-1])
        if len(training):
            solve = inverse(search.method, survey_cells(training, threads=search.cells.threads))
        else:
            solve = np.copy
        for cell in group:
            keep[crowded[cell]] = _genuine(search, peaks[crowded[cell]], solve)
    return peaks[keep]
