import numpy as np
import pytest

from fastbgvcf.kernels.core.smoothing import mean_covariance, sum_runs
from tests.compare import assert_close
from tests.kernels.cubes import hold
from tests.reference import model
from tests.reference.scenes import gaussian


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize(
    ("pulses", "channels", "span", "skip"),
    [
        (1, 1, 1, 1),
        (8, 4, 4, 1),
        (5, 3, 5, 1),
        (16, 7, 3, 2),
        (13, 1, 4, 4),
        (9, 11, 7, 1),
        (40, 1, 35, 1),
        (7, 18, 3, 1),
        (19, 6, 8, 2),
    ],
)
def test_weighted_mean_of_smoothed_covariances(memory, dtype, pulses, channels, span, skip):
    cube = gaussian(0, 6, pulses, channels).astype(dtype)
    ring, positions = hold(memory, cube, span, skip)
    ring.weights[:] = weights = np.arange(1.0, 7.0)
    out = memory.blank(ring.size, ring.size)
    mean_covariance(ring, positions[1::2].copy(), out, memory.arena())
    smoothed = model.covariances(model.runs(cube.astype(complex), span, skip))
    assert_close(memory.get(out), np.average(smoothed[1::2], axis=0, weights=weights[1::2]), 1e-14)


@pytest.mark.parametrize(("channels", "span"), [(1, 1), (1, 4), (5, 1), (5, 3), (9, 4)])
def test_the_sum_over_spells_of_pulses(memory, channels, span):
    cube, out = gaussian(0, 3, 12, channels), memory.blank(span * channels, span * channels)
    spells = np.array([[0, 0, 12], [2, 1, 1 + span], [2, 6, 12]])
    rows = memory.put_vectors(cube.reshape(3, -1).T)
    z = np.hstack([model.runs(cube[[q], first:stop], span) for q, first, stop in spells])[0]
    assert sum_runs(rows, channels, spells.ravel(), out, memory.arena()) == len(z)
    assert_close(np.triu(memory.get(out)), np.triu(z.T @ z.conj()))
