"""The kernels that mend a cube against their twins, through the stages that call them."""

import numpy as np
import pytest

from fastbgvcf.repair.segments import Segments
from tests.compare import assert_close
from tests.reference import repair as twin
from tests.reference.scenes import clutter, gaussian

# Pulses, channels and span.
SIZES = [
    pytest.param(6, 3, 2, marks=pytest.mark.bounds),
    (12, 1, 5),
    (10, 5, 3),
    (9, 8, 4),
    (4, 2, 2),
]
BOUNDS = np.array([[0, 37], [37, 70]])


def flawed(pulses, channels, lacking=True):
    """Cells of uneven power, and the samples that they lack, which hold rubbish."""
    cube = clutter(70, pulses, channels, cnr_db=20)[0] * (1 + np.arange(70) % 3)[:, None, None]
    missing = np.zeros(cube.shape, bool)
    missing[3:9, 0] = missing[7:12, -1] = missing[30:45, 2] = missing[69, 1, 0] = lacking
    return np.where(missing, 1e4, cube), missing


@pytest.mark.parametrize(("pulses", "channels", "span"), SIZES)
def test_missing_samples_become_their_conditional_mean(pulses, channels, span):
    cube, missing = flawed(pulses, channels)
    given = gaussian(1, 70, 3, pulses * channels)
    weights = given.copy()
    filled = Segments(BOUNDS, span).fill(cube, missing, 1, weights)
    for part in (slice(*bounds) for bounds in BOUNDS):
        assert_close(filled[part], twin.fill(cube[part], span, missing[part]), 1e-8)
        predictors = twin.predictors(cube[part], span, missing[part])
        assert_close(weights[part], given[part] @ predictors.conj(), 1e-8)
    assert_close(weights.conj() @ cube.reshape(70, -1, 1), given.conj() @ filled.reshape(70, -1, 1))


def test_with_ample_training_the_filling_is_nearly_the_best_possible():
    whole, truth = clutter(400, 12, 4, cnr_db=40)
    missing = np.zeros(whole.shape, bool)
    missing[:, 6] = True
    filled = Segments(np.array([[0, 400]]), 5).fill(whole * ~missing, missing, 1)
    best = whole.reshape(400, -1) @ twin.predictor(truth, missing[0].ravel()).T
    assert np.linalg.norm(filled - whole) < 1.3 * np.linalg.norm(best - whole.reshape(400, -1))


@pytest.mark.parametrize("lacking", [False, True], ids=["whole", "lacking"])
@pytest.mark.parametrize(("pulses", "channels", "span"), SIZES)
def test_misfits_and_the_gain_system(pulses, channels, span, lacking):
    cube, missing = flawed(pulses, channels, lacking)
    misfits, bands = Segments(BOUNDS, span).weigh(cube, missing if lacking else None, 1)
    for bounds, band in zip(BOUNDS, bands, strict=True):
        part = slice(*bounds)
        precision = twin.segment_precision(cube[part], span, missing[part])
        filled = twin.fill(cube[part], span, missing[part])
        assert_close(misfits[part], twin.misfits(filled, precision), 1e-8)
        system = twin.gain_system(filled, precision)
        diagonals = [np.pad(np.diag(system, d), (0, d)) for d in range(span)]
        assert_close(band, np.transpose(diagonals), 1e-8)
