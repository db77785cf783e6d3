"""The blended sweep of the space-time form against its dense twin."""

import numpy as np
import pytest

from tests.compare import check_against_twin
from tests.reference.scenes import clutter, with_targets

CUBE = with_targets(clutter(101, 8, 4, jitter=0.5)[0], [1, 30, 33], 25)


@pytest.mark.parametrize(
    "window", [(40, 2, 1), (40, 2, 3), (40, 0, 13), (11, 3, 1), (90, 1, 2), (20, 1, 70)], ids=str
)
def test_windows(window):
    check_against_twin(CUBE, *window, blend=0.95)


@pytest.mark.parametrize(
    "options",
    [{"blend": 0.01}, {"blend": 0.9999}, {"blend": 0.5, "span": 5, "steps": 3, "loading": 0.0}],
    ids=str,
)
def test_options(options):
    check_against_twin(CUBE, **options)


@pytest.mark.parametrize(
    "exclude",
    [np.arange(101) % 3 == 0, abs(np.arange(101) - 50) > 17, abs(np.arange(101) - 50) > 11],
)
def test_excluded_cells(exclude):
    check_against_twin(CUBE, exclude=exclude, blend=0.95)
