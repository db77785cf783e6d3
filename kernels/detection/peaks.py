"""The cells of a map that hold a peak."""

import numpy as np

from ..machine.jit import kernel, stage
from .planes import Lattice, neighbour


@kernel
def _is_peak(
    statistic: np.ndarray, threshold: np.ndarray, lattice: Lattice, cell: int, place: int
) -> bool:
    """Whether a bin tops those round it that pass, in its own cell and in the two beside."""
    for row in range(max(cell - 1, 0), min(cell + 2, len(statistic))):
        for k in range(3 * lattice.neighbours.shape[1]):
            other = neighbour(lattice, place, k)
            if threshold[row, other] > 0 and statistic[row, other] > statistic[cell, place]:
                return False
    return True


@stage
def find_peaks(
    first: int,
    stop: int,
    buffer: np.ndarray,
    statistic: np.ndarray,
    threshold: np.ndarray,
    lattice: Lattice,
    peaked: np.ndarray,
) -> None:
    """Clear `peaked` for each row of the (cells, bins) map in which no passing bin is a peak."""
    for cell in range(first, stop):
        found = False
        for place in range(statistic.shape[1] * peaked[cell]):
            if threshold[cell, place] > 0 and _is_peak(statistic, threshold, lattice, cell, place):
                found = True
                break
        peaked[cell] = found
