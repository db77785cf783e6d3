import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastbgvcf.compression.pulsed import chirp, compress
from fastbgvcf.core.errors import InputError
from tests.io.files import samples

PULSE = chirp(10e-6, 5e5, 1e6)


def slow_compress(cube, pulse):
    padded = np.concatenate([cube, np.zeros((len(pulse), *cube.shape[1:]))])
    windows = (padded[cell : cell + len(pulse)] for cell in range(len(cube)))
    return np.array([np.tensordot(pulse.conj(), x, 1) for x in windows]) / np.linalg.norm(pulse)


def test_chirp():
    up = np.exp(1j * np.pi * 5e9 * ((np.arange(100) - 50) * 1e-6) ** 2)
    assert_allclose(chirp(100e-6, 5e5, 1e6), up)
    assert_allclose(chirp(100e-6, -5e5, 1e6), up.conj())
    assert [len(chirp(n * 1e-7, 0, 1e7)) for n in range(1, 200)] == list(range(1, 200))
    assert len(chirp(2.5, 0, 1)) == 3


@pytest.mark.parametrize(
    "arguments", [(0, 1, 1), (1, np.nan, 9), (1, 1, -9), (1, 9, 2), (100, 1, 1e6), (1e-4, 0.5, 1)]
)
def test_bad_chirp(arguments):
    with pytest.raises(InputError):
        chirp(*arguments)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("shape", [(40,), (40, 3, 2), (10, 2, 1)])
def test_equals_the_direct_sum(shape, dtype):
    cube = samples(*shape).astype(dtype)
    cube.flags.writeable = False
    result = compress(cube, 1e200 * PULSE)
    assert result.dtype == dtype
    wanted = slow_compress(cube, PULSE)
    assert_allclose(result, wanted, rtol=0, atol=5 * np.finfo(dtype).eps * abs(wanted).max())


@pytest.mark.bounds
@pytest.mark.parametrize("length", [1, 2, 64, 65, 700])
def test_a_long_cube_has_no_seams_between_its_blocks(length):
    cube, pulse = samples(700, 3), samples(length) + 1
    cube[250:400, 1] = 0
    expected = slow_compress(cube, pulse)
    cube[256, 2], expected[max(257 - length, 0) : 257, 2] = np.nan, np.nan
    result = compress(cube, pulse)
    assert_allclose(result, expected, atol=1e-9)
    assert_array_equal(result == 0, expected == 0)


def test_bad_and_blanked_samples_stay_local():
    cube = samples(80, 2)
    cube[40:60] = 0
    expected = slow_compress(cube, PULSE)
    cube[20, 0], cube[3, 1] = np.nan, np.inf
    expected[11:21, 0] = expected[:4, 1] = np.nan
    result = compress(cube, PULSE)
    assert_allclose(result, expected)
    assert_array_equal(result[40:51], 0)


def test_taper_lowers_sidelobes():
    pulse = chirp(100e-6, 5e5, 1e6)
    echo = np.pad(pulse, 150)
    assert_allclose(
        compress(echo, pulse, taper="hann"),
        slow_compress(echo, pulse * np.hanning(100)),
        atol=1e-12,
    )
    plain, tapered = (abs(compress(echo, pulse, taper=x)) for x in (None, "hamming"))
    assert plain.argmax() == tapered.argmax() == 150
    assert tapered[155:].max() / tapered[150] < plain[155:].max() / plain[150] / 3


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"cube": np.ones((0, 2))}, "cube must"),
        ({"cube": np.ones(5)}, "only 5 range cells"),
        ({"cube": np.ma.masked_less(np.arange(40.0), 3)}, "mask"),
        ({"cube": [[1, 2], [3]] * 20}, "cube must"),
        ({"replica": np.ma.masked_less(np.arange(4.0), 1)}, "mask"),
        ({"replica": [[1, 2], [3]]}, "replica must"),
        ({"replica": np.ones((2, 2))}, "vector"),
        ({"replica": []}, "vector"),
        ({"replica": [0, 0]}, "all zeros"),
        ({"replica": [1, np.nan]}, "finite"),
        ({"taper": "hamster"}, "taper must"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(InputError, match=cause):
        compress(**{"cube": np.ones(40), "replica": PULSE} | changes)
