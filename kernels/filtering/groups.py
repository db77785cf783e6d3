"""The sweep of the space-time form.

Neighbouring filters form a group at a fixed place in the cube, so results do not depend on the
number of threads. The group's *anchor* window lies outside all of its cells and their guards. It
pays for the one eigendecomposition, and each filter adds its own window to the anchor's model.
"""

import numpy as np

from ..clutter.subspace import Options
from ..core import status
from ..core.smoothing import Ring, new_ring
from ..core.windows import Windows, find_training
from ..machine.jit import kernel, stage
from ..machine.matrix import Arena, new_indices, open_arena
from ..machine.samples import Cube
from .blending import filter_blended
from .looks import Planes, Results, Structure, Workload, mark, open_looks
from .pooling import filter_pooled, filter_untrained


@kernel
def _filter_together(
    job: Workload, windows: Windows, ring: Ring, wanted: int, first: int, stop: int, arena: Arena
) -> int:
    """Apply the `wanted` filters of cells `first:stop` on one anchor; returns those it left."""
    anchor, arena = new_indices(arena, windows.train)
    count, flags = find_training(windows, first, stop, anchor)
    short = flags & (status.SHORT | status.UNTRAINED) and 2 * count < windows.train
    if short and stop - first > windows.stride:
        return wanted
    if count == 0:
        filter_untrained(job, first, stop, arena)
        mark(job.results, first, stop, flags)
    elif job.options.blend > 0:
        filter_blended(job, windows, anchor[:count], wanted, first, stop, arena)
    else:
        return filter_pooled(job, windows, ring, anchor[:count], wanted, first, stop, arena)
    return 0


@kernel
def _filter_group(
    job: Workload, windows: Windows, ring: Ring, first: int, stop: int, arena: Arena
) -> None:
    """Filter cells `first:stop`. Filters that an anchor leaves try a quarter of its group."""
    stride = windows.stride
    filters = size = (stop - first + stride - 1) // stride
    waiting = (1 << filters) - 1
    while waiting:
        for f in range(0, filters, size):
            wanted, start = waiting >> f & ((1 << size) - 1), first + f * stride
            if wanted:
                end = min(start + size * stride, stop)
                left = _filter_together(job, windows, ring, wanted, start, end, arena)
                waiting -= (wanted - left) << f
        size = (size + 3) // 4


@stage
def filter_groups(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    windows: Windows,
    options: Options,
    planes: Planes,
    structure: Structure,
    results: Results,
    origin: int,
    end: int,
    group: int,
) -> None:
    """Filter groups `first:stop`, each of `group` cells, of the cells `origin:end`."""
    job = Workload(cube, options, open_looks(planes, structure, results), results, windows.stride)
    reach = windows.train + 2 * windows.guard + group  # the ring holds all of a group's windows
    if len(windows.usable) < len(windows.flagged):  # gaps make them lean to either side
        reach += 2 * (group - windows.stride)
    slots = 0 if options.blend else min(reach, len(windows.usable))
    ring, arena = new_ring(open_arena(buffer), cube, options.span, 1, slots)
    for start in range(origin + first * group, origin + stop * group, group):
        _filter_group(job, windows, ring, start, min(start + group, end), arena)
