"""The length of the sub-CPI and the shrinkage weight that the data choose for each chunk."""

import numpy as np

from fastbgvcf.core.cells import Cells
from fastbgvcf.core.runtime import run
from fastbgvcf.kernels.clutter.choice import COSTS, probe_sections, section_count, span_range
from fastbgvcf.kernels.clutter.subspace import Options
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.kernels.filtering.groups import plan_chunks
from fastbgvcf.screening import smoothing_flops


def choose(cells: Cells, windows: Windows, options: Options) -> np.ndarray:
    """The rows of `plan_chunks`. A span over 0, or a blend that is not negative, stands."""
    _, pulses, channels = cells.cube
    costs = np.zeros((2 * section_count(len(cells), windows.stride), COSTS))
    if not options.span or options.blend < 0:
        longest = span_range(pulses, channels, windows.train, options)[1]
        flops = 3 * smoothing_flops(cells, longest, windows.train)
        job = cells.cube, windows, cells.level, options, costs
        run(probe_sections, len(costs), job, flops=flops, threads=cells.threads)
    return plan_chunks(costs, (len(cells), pulses, channels), windows, options)
