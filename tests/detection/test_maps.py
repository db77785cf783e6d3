import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.methods import BGVCF, BY_NAME
from tests.reference.scenes import clutter, gaussian


@pytest.mark.parametrize("method", [*BY_NAME, BGVCF(blend=0.9), BGVCF(span=2, blend=0)])
@pytest.mark.parametrize("stride", [1, 3])
def test_the_map_is_the_sweep_toward_every_bin(method, stride):
    cube = gaussian(0, 37, 5, 3) + 30 * gaussian(1, 37, 1, 1)
    options = {"method": method, "train": 20, "guard": 1, "stride": stride}
    found = fb.search(cube, bins=(7, 10), **options)
    looks = fb.steering_vector(found.doppler[:, None], found.spatial, 5, 3)
    sweep = fb.process(cube, looks, **options)
    np.testing.assert_allclose(found.statistic, sweep.statistic, rtol=1e-4, atol=1e-9)
    np.testing.assert_array_equal(found.flagged, sweep.flagged)
    np.testing.assert_array_equal(found.fallback, sweep.fallback)


@pytest.mark.parametrize(
    ("shape", "bins"), [((16, 14), (32, 32)), ((6, 1), (12, 1)), ((1, 4), (1, 8)), ((1, 1), (1, 1))]
)
def test_default_bins_go_evenly_round_the_circle(shape, bins):
    found = fb.search(gaussian(0, 50, *shape).astype(np.complex64))
    assert found.statistic.shape == (50, *bins)
    assert found.statistic.dtype == np.float32
    for axis in (found.doppler, found.spatial):
        assert 0 in axis
        np.testing.assert_allclose(np.diff(axis), 1 / len(axis))


def test_noise_averages_one():
    assert fb.search(gaussian(0, 200, 8, 6)).statistic.mean() == pytest.approx(1, rel=0.1)


def test_threads_do_not_change_the_map():
    cube = clutter(150, 8, 4)[0]
    one, two = (fb.search(cube, threads=threads).statistic for threads in (1, 2))
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize("bins", [8, (8,), (0, 8), (8, 2.5), "ab", (2**16, 2**16)])
def test_bad_bins_are_refused(bins):
    with pytest.raises(fb.InputError, match="bins"):
        fb.search(gaussian(0, 50, 4, 2), bins=bins)
