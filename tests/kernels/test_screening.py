import numpy as np
import pytest

import fastbgvcf as fb
from tests.compare import SINGLE_RADIUS, assert_close
from tests.reference import screening
from tests.reference.scenes import clutter, with_targets


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((21, 8, 4), {}),
        ((71, 16, 3), {"regularization": 0.0}),
        ((149, 6, 5), {"regularization": 0.01, "threshold": 1.2}),
        ((50, 32, 2), {}),
        ((50, 12, 1), {}),
        ((50, 2, 6), {}),
    ],
    ids=str,
)
def test_against_the_twin(shape, options):
    cube = with_targets(clutter(*shape)[0], [3, 11, 12])
    found = fb.screen(cube, fb.methods.BGVCF(**options))
    flagged, radius, boundary = screening.screen(cube, np.arange(len(cube)), **options)
    np.testing.assert_array_equal(found.flagged, flagged)
    assert_close(found.radius, radius, SINGLE_RADIUS)
    assert_close(found.boundary, boundary, SINGLE_RADIUS)


@pytest.mark.parametrize("snr_db", [5, 20, 45])
@pytest.mark.parametrize("targets", [[], [0, 40, 95], list(range(1, 96, 6))], ids=len)
def test_flags_the_targets_and_nothing_else(targets, snr_db):
    cube = with_targets(clutter(96, 12, 6, cnr_db=40)[0], targets, snr_db)
    assert np.flatnonzero(fb.screen(cube).flagged).tolist() == targets
