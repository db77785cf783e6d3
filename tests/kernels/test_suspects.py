import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.core.cells import survey_cells
from fastbgvcf.kernels.core.rank import Clutter
from fastbgvcf.kernels.machine.jit import kernel
from fastbgvcf.kernels.screening.outliers import find_suspects
from fastbgvcf.kernels.screening.segments import read_levelled
from tests.kernels.cubes import hold
from tests.reference import model, screening
from tests.reference.scenes import clutter, gaussian, with_targets
from tests.reference.stages import descending_eigh

CLEAN = clutter(48, 12, 4)[0]
CONVOY = list(range(2, 48, 6))


@kernel
def copy_suspects(cube, cells, level, ring, decomposed, out, arena):
    levelled, levels, arena = read_levelled(cube, cells, level, arena)
    suspect, texture, _ = find_suspects(levelled, levels, ring, decomposed, arena)
    for q in range(len(cells)):
        out[0, q], out[1, q] = suspect[q], texture[q]


def suspects(memory, cube):
    """The kernel's suspects, which must be the twin's."""
    z = model.runs(cube, 4)
    values, vectors = descending_eigh(model.covariances(z).mean(axis=0))
    rank, noise = model.split_spectrum(values, z.shape[0] * z.shape[1])
    cells, (ring, _) = survey_cells(cube), hold(memory, cube, 4)
    decomposed = Clutter(memory.put(vectors[:, :rank]), values.copy(), noise, 0)
    found = np.empty((2, len(cube)))
    copy_suspects(cells.cube, cells.usable, cells.level, ring, decomposed, found, memory.arena())
    np.testing.assert_allclose(found, screening.suspects(z, values, vectors[:, :rank]), rtol=1e-3)
    return np.flatnonzero(found[0]).tolist()


@pytest.mark.parametrize("snr_db", [10, 30, 50])
def test_a_convoy_is_suspect_whether_weaker_or_stronger_than_the_clutter(memory, snr_db):
    cube = with_targets(CLEAN, CONVOY, snr_db)
    assert set(CONVOY) <= set(suspects(memory, cube))
    assert np.flatnonzero(fb.screen(cube).flagged).tolist() == CONVOY


@pytest.mark.parametrize("cube", [CLEAN, gaussian(0, 48, 12, 4)], ids=["clutter", "noise"])
def test_without_targets_few_cells_are_suspect_and_none_is_flagged(memory, cube):
    assert len(suspects(memory, cube)) < len(cube) / 10
    assert not fb.screen(cube).flagged.any()


def test_strength_alone_makes_no_suspect(memory):
    cube, plain = CLEAN.copy(), suspects(memory, CLEAN)
    cube[::6] *= 10
    assert len(suspects(memory, cube)) <= len(plain) + 1


def test_at_most_two_fifths_are_suspect(memory):
    cube = with_targets(with_targets(CLEAN, range(11), 20), range(11, 22), 25, -0.2, 0.3)
    assert len(suspects(memory, cube)) == 19
