"""The first look at a cube: the survey of its cells, and the correlations along range."""

import numpy as np
import pytest

from fastbgvcf.core.cells import survey_cells
from tests.compare import assert_close
from tests.reference import cells as twin
from tests.reference.scenes import gaussian


def averaged(taps, cells, pulses, channels):
    """Noise under a moving sum, whose correlation falls in a straight line to 0 at lag `taps`."""
    white = (
        gaussian(0, cells + taps, pulses, channels) * 1j ** np.arange(cells + taps)[:, None, None]
    )
    return sum(1j**k * white[taps - k :][:cells] for k in range(taps))


@pytest.mark.parametrize("taps", [1, 2, 7])
@pytest.mark.parametrize(
    "shape", [pytest.param((20, 3, 2), marks=pytest.mark.bounds), (300, 16, 6)], ids=str
)
def test_correlations_against_the_twin(shape, taps):
    cube, exclude = averaged(taps, *shape), np.arange(shape[0]) % 17 == 3
    cube[10] *= 1e3
    cells = survey_cells(cube, exclude=exclude)
    np.testing.assert_allclose(cells.correlations, twin.correlations(cube[~exclude]), atol=1e-12)
    assert cells.oversampling == pytest.approx(twin.oversampling(cube[~exclude]))


@pytest.mark.parametrize("taps", [1, 2, 4])
def test_the_band_of_a_moving_sum_is_found_beside_a_strong_cell(taps):
    cube, lags = averaged(taps, 300, 16, 6), np.arange(1, 4)
    cube[10] *= 1e3
    cells, truth = survey_cells(cube), (1 - lags / taps).clip(0) * 1j**lags
    np.testing.assert_allclose(cells.correlations[:3], truth, atol=0.06)
    assert cells.oversampling == pytest.approx(1 + 2 * np.sum(abs(truth) ** 2), rel=0.1)


def test_an_offset_is_no_sign_of_the_band():
    assert survey_cells(gaussian(0, 200, 8, 4) + 3).oversampling == 1


@pytest.mark.bounds
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("shape", [(1, 1), (3, 3), (16, 5)])
def test_survey(shape, dtype):
    cube = np.round(gaussian(0, 30, *shape)).astype(dtype)
    level, zeros = twin.levels(cube.astype(complex)), np.sum(cube == 0, axis=(1, 2))
    cube[4, -1, -1], cube[9, 0, 0] = complex(0, np.inf), np.nan
    cells, sound = survey_cells(cube, skip_invalid=True), ~np.isin(np.arange(30), [4, 9])
    by_channel = np.sum(abs(cube.astype(complex)) ** 2, axis=1)
    assert_close(cells.powers[sound], by_channel[sound], 1e-6)
    assert_close(cells.level, level * sound)
    np.testing.assert_array_equal(cells.zeros[sound], zeros[sound])
    np.testing.assert_array_equal(cells.usable, np.flatnonzero(level * sound))
