"""Which training cells the filters of a group have in common.

The filters are the leaves of an even binary tree. A cell is taken in at the highest node whose
filters all train on it, so each level costs a filter about two cells. None is ever taken out again,
which would leave a strong cell's rounding behind. A set of filters is a mask with a bit for each.
"""

from typing import NamedTuple

import numpy as np

from ..core.windows import Windows, find_training
from ..machine.jit import inline, kernel
from ..machine.matrix import Arena, new_indices


class Members(NamedTuple):
    """The cells that train a group's filters or its anchor."""

    positions: np.ndarray  # ascending
    users: np.ndarray  # the filters that each one trains
    status: np.ndarray  # of each filter's window
    roots: int  # of the tree: a node with over half a window of cells would have none in common
    levels: int  # from the roots to the leaves


@kernel
def find_members(
    windows: Windows, first: int, stop: int, anchor: np.ndarray, arena: Arena
) -> tuple[Members, Arena]:
    """The members of the group of cells `first:stop`; `anchor` holds positions, at least one."""
    train, stride = windows.train, windows.stride
    filters = (stop - first + stride - 1) // stride
    own, arena = new_indices(arena, filters * train)
    counts, arena = new_indices(arena, filters)
    flags, arena = new_indices(arena, filters)
    low, high = anchor[0], anchor[-1] + 1
    for f in range(filters):
        start, row = first + f * stride, own[f * train : (f + 1) * train]
        counts[f], flags[f] = find_training(windows, start, min(start + stride, stop), row)
        low, high = min(low, row[0]), max(high, row[counts[f] - 1] + 1)
    positions, arena = new_indices(arena, high - low)
    users, arena = new_indices(arena, high - low)
    for k in range(high - low):
        users[k] = 0
    for position in anchor:
        users[position - low] = 1 << filters
    for f in range(filters):
        for k in range(counts[f]):
            users[own[f * train + k] - low] |= 1 << f
    count, roots, levels = 0, 1, 1
    for k in range(high - low):
        mask = users[k]
        positions[count], users[count] = low + k, mask & ((1 << filters) - 1)
        count += mask != 0
    while 2 * (stop - first) > train * roots and roots < filters:
        roots *= 2
    while roots << (levels - 1) < filters:
        levels += 1
    return Members(positions[:count], users[:count], flags, roots, levels), arena


@inline
def node_of(members: Members, f: int, level: int) -> int:
    """The filters under the node over filter `f` at a level of the tree; the roots' level is 0."""
    filters, nodes = len(members.status), members.roots << level
    k = ((f + 1) * nodes - 1) // filters
    return (1 << (k + 1) * filters // nodes) - (1 << k * filters // nodes)


@kernel
def new_levels(members: Members, f: int) -> tuple[int, int]:
    """The first and the last level of the nodes over filter `f` that are over no filter before it.

    The last is its leaf.
    """
    first = 0
    while node_of(members, f, first) & ((1 << f) - 1):
        first += 1
    last = first
    while node_of(members, f, last) != 1 << f:
        last += 1
    return first, last
