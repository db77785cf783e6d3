"""NumPy cubes as the kernels of the space-time form take them."""

import numpy as np

from fastbgvcf.core.cells import survey_cells
from fastbgvcf.kernels.core.smoothing import hold_cells


def hold(memory, cube, span, skip=1):
    """A ring of all the cells' smoothed covariances, and their positions in it."""
    cells = survey_cells(cube)
    return hold_cells(cells.cube, np.arange(len(cube)), span, skip, memory.arena(2**17))[:2]
