import numpy as np
import pytest

from fastbgvcf.core.cells import survey_cells
from fastbgvcf.core.runtime import run
from fastbgvcf.kernels.clutter.choice import probe_costs
from fastbgvcf.kernels.clutter.subspace import Options
from fastbgvcf.kernels.core.windows import Windows
from tests.compare import assert_close
from tests.reference import choice, windows
from tests.reference.scenes import clutter

PROBES, LONGEST = np.array([0, 21, 45]), 5


def costs(cube, flagged):
    cells = survey_cells(cube)
    spans, blends = np.zeros((3, LONGEST)), np.zeros((3, len(choice.BLENDS)))
    plan = cells.cube, Windows(cells.usable, flagged, 24, 1, 1), Options(3, 0.0, 1.0, -1, 0)
    job = *plan, PROBES, choice.BLENDS, spans, blends
    run(probe_costs, len(PROBES), job, words=2**17, flops=1, threads=None)
    return spans, blends


@pytest.mark.parametrize("jitter", [0.0, 0.5])
def test_costs_are_held_out_likelihoods(jitter):
    cube, flagged = clutter(50, 10, 4, cnr_db=40, jitter=jitter)[0], np.arange(50) % 7 == 3
    for probe, spans, blends in zip(PROBES, *costs(cube, flagged), strict=True):
        tested = np.arange(50)[probe : probe + 8]
        training = cube[windows.training(tested, np.arange(50), 24, 1, flagged)]
        held = cube[tested[~flagged[tested]]]
        assert_close(spans, choice.span_costs(training, held, LONGEST), 1e-8)
        assert_close(blends, choice.blend_costs(training, held, 3), 1e-8)
        assert (blends[1] < blends[0]) == (jitter > 0)


def test_a_probe_of_flagged_cells_leaves_its_row():
    for table in costs(clutter(50, 10, 4)[0], np.arange(50) < 8):
        assert table.any(axis=1).tolist() == [False, True, True]
