"""The quick look agrees with its definitions, and sound scenes seldom show a sign."""

import numpy as np
import pytest

from fastbgvcf.diagnostics.signs import signs_of
from fastbgvcf.diagnostics.waveform import has_line
from tests.cubes import gaussian, ridge
from tests.diagnostics.captures import capture
from tests.diagnostics.test_warnings import repaired


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 4, 2), (40, 9, 11), (300, 20, 3)])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_the_change_and_the_spectra_are_as_defined(shape, dtype):
    cube, pulses = gaussian(*shape).astype(dtype), shape[1]
    signs, x = signs_of(cube), cube.astype(complex)
    change = x[:, [pulses // 3, max(pulses - 2, 0)], :8] - x[:, :1, :8]
    np.testing.assert_allclose(signs.change, np.sum(abs(change) ** 2, axis=(1, 2)))
    start = x[:256, :16, 0]
    taper = 2 * np.hanning(start.shape[1] + 1)[:-1] if pulses >= 4 else 1
    np.testing.assert_allclose(signs.spectra, np.fft.fft(start * taper).T, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_sound_cubes_show_no_sign(seed):
    room = capture("cells", seed=seed).samples
    for cube in (gaussian(90, 16, 4, seed=seed), ridge(120, 12, 10, seed=seed)[0], room):
        signs = signs_of(cube)
        assert (*signs[:3], has_line(signs.spectra)) == (False, False, False, False)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_each_fault_shows_its_sign_at_any_scale(scale):
    cube = scale * capture("cells", strongest=30).samples
    assert signs_of(repaired(cube, 0)).interleaved
    assert signs_of(repaired(cube, 2)).interleaved
    assert signs_of(cube + 0.03 * cube.conj()).image
    assert has_line(signs_of(np.fft.ifft(cube, axis=0)).spectra)
    cube[50] += 100 * scale * gaussian(32, 1)
    assert signs_of(cube).jamming
