import numpy as np
import pytest

from fastbgvcf.kernels.core.smoothing import sum_runs
from tests.compare import assert_close
from tests.reference import model
from tests.reference.scenes import gaussian


@pytest.mark.parametrize(
    ("channels", "span"), [(1, 1), (1, 4), (5, 1), (5, 3), (9, 4), (18, 3), (11, 6)]
)
def test_the_sum_over_spells_of_pulses(memory, channels, span):
    cube, out = gaussian(0, 3, 12, channels), memory.blank(span * channels, span * channels)
    spells = np.array([[0, 0, 12], [2, 1, 1 + span], [2, 6, 12]])
    rows = memory.put_vectors(cube.reshape(3, -1).T)
    z = np.hstack([model.runs(cube[[q], first:stop], span) for q, first, stop in spells])[0]
    assert sum_runs(rows, channels, spells.ravel(), out, memory.arena()) == len(z)
    assert_close(np.triu(memory.get(out)), np.triu(z.T @ z.conj()))
