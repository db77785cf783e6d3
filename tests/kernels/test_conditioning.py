"""The kernels that mend a cube against their twins, through the stages that call them."""

import numpy as np
import pytest

from fastbgvcf.core.cells import survey_cells
from fastbgvcf.core.runtime import run
from fastbgvcf.kernels.clutter.echoes import find_copies
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.repair.segments import Segments
from tests.compare import assert_close
from tests.reference import conditioning as twin
from tests.reference.scenes import clutter, gaussian, tone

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


@pytest.mark.bounds
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("shape", [(1, 1), (3, 3), (16, 5)])
def test_survey(shape, dtype):
    cube = np.round(gaussian(0, 30, *shape)).astype(dtype)
    level, zeros = twin.survey(cube.astype(complex))
    cube[4, -1, -1], cube[9, 0, 0] = complex(0, np.inf), np.nan
    cells, sound = survey_cells(cube, skip_invalid=True), ~np.isin(np.arange(30), [4, 9])
    by_channel = np.sum(abs(cube.astype(complex)) ** 2, axis=1)
    assert_close(cells.powers[sound], by_channel[sound], 1e-6)
    assert_close(cells.level, level * sound)
    np.testing.assert_array_equal(cells.zeros[sound], zeros[sound])
    np.testing.assert_array_equal(cells.usable, np.flatnonzero(level * sound))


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


def copies_in(cube, suspects, train, span, live=1.0):
    """Each suspect's training cells, their copies of it, and its R⁻¹x."""
    cells, count = survey_cells(cube), len(suspects)
    windows = Windows(cells.usable, np.zeros(len(cube), bool), train, 2, 1)
    out = np.full((count, train), -1), np.zeros((count, train), complex)
    out += (np.zeros((count, cells.length), complex),)
    job = cells.cube, windows, np.array(suspects), span, live, *out
    run(find_copies, count, job, flops=1, threads=1)
    return out


@pytest.mark.parametrize(
    ("pulses", "channels", "span", "train", "dead"),
    [
        pytest.param(8, 4, 2, 16, 0, marks=pytest.mark.bounds),
        (12, 5, 3, 40, 0),
        (16, 6, 4, 30, 1),
    ],
)
def test_an_echos_copies_leave_the_local_model(pulses, channels, span, train, dead):
    sidelobes = 0.05 * gaussian(1, 60)
    sidelobes[30] = 1
    cube = clutter(60, pulses, channels)[0]
    cube += 1000 * sidelobes[:, None, None] * tone(0.3, -0.15, pulses, channels)
    cube[..., :dead], live = 0, 1 - dead / channels
    (members,), (copies,), (solved,) = copies_in(cube, [30], train, span, live)
    side = np.arange(3, 3 + train // 2)
    assert sorted(members) == [*(30 - side[::-1]), *(30 + side)]
    local, expected = twin.remove_copies(cube[30].ravel(), cube[members], span, live)
    assert_close(copies, expected, 1e-6)
    assert_close(solved, local.whitener.conj().T @ local.whitener @ cube[30].ravel(), 1e-6)
    assert_close(copies, sidelobes[members], 0.02)


def test_clutter_and_a_target_with_no_sidelobes_have_no_copies():
    cube = clutter(60, 12, 5)[0]
    cube[20] += 1000 * tone(0.3, -0.15, 12, 5)
    assert (copies_in(cube[:40], [20], 30, 3)[0] == -1).all()
    assert (copies_in(cube[21:], [20], 30, 3)[0] == -1).all()
    assert twin.remove_copies(cube[20].ravel(), cube[23:53], 3) is None
