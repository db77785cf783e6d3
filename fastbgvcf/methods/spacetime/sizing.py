"""The spans of the space-time form, and the work of its fits."""

from fastbgvcf.kernels.clutter import tuning
from fastbgvcf.kernels.machine.samples import Cube


def pilot_span(cube: Cube) -> int:
    """For screening and noise estimates: at least two pulses, and at most half of them."""
    span = min(tuning.PILOT_SIZE // cube.channels, cube.pulses // 2, tuning.PILOT_LONGEST)
    return min(max(span, 2), cube.pulses)


def span_range(cube: Cube, train: int) -> tuple[int, int]:
    """The shortest and the longest span that the data may choose."""
    shortest = min(tuning.SHORTEST_SPAN if cube.pulses > 4 else 2, cube.pulses)
    longest = min(cube.pulses // 2, tuning.LONGEST_BLOCK // cube.channels, tuning.LONGEST_SPAN)
    while longest > shortest and train * (cube.pulses - longest + 1) < 2 * longest * cube.channels:
        longest -= 1
    return shortest, max(shortest, longest)


def model_flops(cube: Cube, span: int, cells: int) -> float:
    """Roughly, of smoothing some cells and decomposing their covariance."""
    size = max(span * cube.channels, 16)  # a smaller block fills the same vectors
    return 30 * size**3 + 8 * cells * size * (cube.pulses * cube.channels + 4 * size)
