import numpy as np
import pytest

from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.kernels.filtering.sharing import Members, find_members, new_levels, node_of
from tests.reference import windows

USABLE, FLAGGED = np.flatnonzero(np.arange(120) % 11 != 4), np.arange(120) % 7 == 3


@pytest.mark.parametrize(("first", "stop", "stride"), [(0, 36, 1), (50, 87, 4), (119, 120, 1)])
def test_each_member_knows_the_filters_that_it_trains(memory, first, stop, stride):
    def training(cells):
        return windows.training(cells, USABLE, 30, 2, FLAGGED)

    anchor = np.searchsorted(USABLE, training(range(first, stop)))
    plan = Windows(USABLE, FLAGGED, 30, 2, stride)
    members, _ = find_members(plan, first, stop, anchor, memory.arena())
    assert set(anchor) <= set(members.positions)
    for f, cells in enumerate(windows.blocks(first, stop, stride)):
        own = members.positions[members.users >> f & 1 == 1]
        np.testing.assert_array_equal(USABLE[own], training(cells))


@pytest.mark.parametrize("filters", [1, 2, 3, 16, 36, 54])
def test_the_walk_visits_each_node_of_an_even_tree_once(filters):
    nothing = np.empty(0, int)
    members = Members(nothing, nothing, np.zeros(filters, int), 1, 1 + (filters - 1).bit_length())
    visited = []
    for f in range(filters):
        top, leaf = new_levels(members, f)
        assert leaf < members.levels
        visited += [node_of(members, f, level) for level in range(top, leaf + 1)]

    def preorder(nodes, expected):
        """Takes the subtree of the filters `expected` off the list."""
        assert nodes.pop(0) == expected
        if expected.bit_count() > 1:
            left = nodes[0]
            assert left & expected == left
            assert abs(2 * left.bit_count() - expected.bit_count()) <= 1
            preorder(nodes, left)
            preorder(nodes, expected - left)

    preorder(visited, 2**filters - 1)
    assert not visited
