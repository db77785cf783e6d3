"""Telling a strong echo's range sidelobes from the weaker targets that follow it in one look."""

import numpy as np

from fastbgvcf.core.cells import Cells
from fastbgvcf.kernels.core import status
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.repair.echoes import opened_echoes

_REACH = 256  # cells on each side
_TWIN, _BLUR = 20.0, 2  # the most that a sidelobe has over its twin, give or take some cells
_HIGHEST = 0.05  # of the echo's power: an untapered pulse's first sidelobe
_FAINT = 0.01  # and its far ones
_NOISE = 3.0  # a copy under this power, over the noise, is left
_PLAIN = 25.0  # and one over this may be a target


def find_followers(
    cells: Cells, windows: Windows, echoes: np.ndarray, taken: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cells that may follow the `echoes`, and the (cells, n) snapshots less their sidelobes.

    A compressed pulse is symmetric, so a sidelobe has a twin on the echo's other side, and a target
    with the same look has none. The boolean `taken` cells hold other objects, and are left alone.
    """
    snapshots, free = cells.snapshots.copy(), ~taken & (cells.status & status.SKIPPED == 0)
    followers = np.zeros(len(cells), np.bool_)
    for cell, _, _, solved in opened_echoes(cells, windows, echoes):
        near = np.arange(max(cell - _REACH, 0), min(cell + _REACH + 1, len(cells)))
        near, energy = near[free[near]], np.vdot(solved, cells.snapshots[cell]).real
        copies = cells.snapshots[near] @ solved.conj() / energy
        power, place = abs(copies) ** 2, near - cell + _REACH
        powers = np.zeros(2 * _REACH + 1)
        powers[place] = power
        around = np.lib.stride_tricks.sliding_window_view(np.pad(powers, _BLUR), 2 * _BLUR + 1)
        # Where the twin cannot be seen, a faint copy is taken for a sidelobe.
        seen = around.min(axis=1)[::-1][place] > 0
        sidelobe = power < np.where(seen, _TWIN * around.max(axis=1)[::-1][place], _FAINT)
        sidelobe &= power < _HIGHEST
        followers[near[~sidelobe & (power * energy > _PLAIN)]] = True
        sidelobe &= power * energy > _NOISE
        snapshots[near[sidelobe]] -= np.outer(copies[sidelobe], cells.snapshots[cell])
    return followers, snapshots
