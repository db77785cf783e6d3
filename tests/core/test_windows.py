import numpy as np
import pytest

from fastbgvcf import Fallback
from fastbgvcf.kernels.core.windows import Windows, find_training, window_table
from tests.reference import windows as twin

COUNT = 61


@pytest.fixture(params=[(10, 2, 1), (7, 0, 1), (12, 3, 4), (50, 1, 7), (1, 5, 2)], ids=str)
def windows(request):
    rng = np.random.default_rng(0)
    return Windows(np.flatnonzero(rng.random(COUNT) < 0.8), rng.random(COUNT) < 0.2, *request.param)


def test_the_far_side_supplies_the_shortfall_at_the_ends():
    table = np.empty((12, 4), np.int64)
    window_table(Windows(np.arange(12), np.zeros(12, bool), 4, 1, 1), 0, table)
    expected = [[2, 3, 4, 5], [0, 4, 5, 6], [3, 4, 8, 9], [6, 7, 8, 9]]
    assert table[[0, 2, 6, 11]].tolist() == expected


def test_table_holds_the_nearest_usable_cells(windows):
    filters = twin.blocks(0, COUNT, windows.stride)[2:]
    table = np.empty((len(filters), windows.train), np.int64)
    window_table(windows, 2, table)
    for row, tested in zip(table, filters, strict=True):
        expected = twin.window(tested, windows.usable, windows.train, windows.guard)
        assert windows.usable[row[: len(expected)]].tolist() == expected.tolist()
        assert (row[len(expected) :] == -1).all()


@pytest.mark.parametrize(
    ("cells", "flagged", "expected", "status"),
    [
        (12, [], range(2, 10), 0),
        (12, [3, 10], [2, *range(4, 10), 11], 0),
        (30, range(2, 16), [16, 17], 0),
        (30, range(2, 17), range(2, 10), Fallback.UNSCREENED),
        (6, [3], [2, 4, 5], Fallback.SHORT),
        (2, [], [], Fallback.UNTRAINED),
    ],
)
def test_training_reaches_past_flagged_cells_and_reports_fallbacks(
    cells, flagged, expected, status
):
    windows = Windows(np.arange(cells), np.isin(np.arange(cells), flagged), 8, 1, 1)
    out = np.empty(8, np.int64)
    count, found = find_training(windows, 0, 1, out)
    assert (out[:count].tolist(), found) == (list(expected), status)


def test_training_holds_the_nearest_cells_that_are_not_flagged(windows):
    out, (usable, flagged, train, guard, stride) = np.empty(windows.train, np.int64), windows
    for tested in twin.blocks(0, COUNT, stride):
        count, _ = find_training(windows, tested.start, tested.stop, out)
        expected = twin.training(tested, usable, train, guard, flagged)
        assert usable[out[:count]].tolist() == expected.tolist()
