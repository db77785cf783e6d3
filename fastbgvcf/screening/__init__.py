"""Screening: the cells whose Brauer radius says that they may hold a target, and must not train."""

from fastbgvcf.core.cells import Cells
from fastbgvcf.core.runtime import run
from fastbgvcf.kernels.screening.segments import (
    SEGMENT,
    Findings,
    rough_span,
    screen_segments,
    segment_count,
)


def smoothing_flops(cells: Cells, span: int, count: int) -> float:
    """Roughly, of smoothing so many cells and decomposing their covariance."""
    size = max(span * cells.cube.channels, 16)  # a smaller block fills the same vectors
    return 30 * size**3 + 8 * count * size * cells.length


def screen_cells(cells: Cells, regularization: float, threshold: float, out: Findings) -> None:
    """Fill in the findings of the usable cells."""
    flops = 2 * smoothing_flops(cells, rough_span(*cells.cube[1:]), SEGMENT)
    limits = cells.oversampling, float(regularization), float(threshold)
    job = cells.cube, cells.usable, cells.level, *limits, out
    run(screen_segments, segment_count(len(cells.usable)), job, flops=flops, threads=cells.threads)
