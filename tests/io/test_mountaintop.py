import struct

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from fastbgvcf.compression.pulsed import compress
from fastbgvcf.io import load
from tests.io.files import CPIS, refused


def write(path, **changes):
    """Two CPIs in big-endian MAT 4."""
    variables = {
        "npulses": [5, 4],
        "fxmit": [435e6, 440e6],
        "pri": [0.002, 0.001],
        "tpulse": [4e-6, 6e-6],
        "trecord": 865,
        "cpi1": CPIS[0].transpose(1, 0, 2).reshape(-1, 3),
        "cpi2": CPIS[1, :, :4].transpose(1, 0, 2).reshape(-1, 3),
    }
    with open(path, "wb") as file:
        for name, value in (variables | changes).items():
            value = np.atleast_2d(value)
            parts = [value.real, value.imag] if np.iscomplexobj(value) else [value]
            file.write(struct.pack(">5i", 1000, *value.shape, len(parts) - 1, len(name) + 1))
            file.write(
                name.encode() + b"\0" + b"".join(x.astype(">f8").tobytes("F") for x in parts)
            )
    return path


@pytest.mark.parametrize("choice", [{"cpi": 1}, {"variable": "cpi2"}])
def test_parameters_follow_the_cpi(tmp_path, choice):
    recording = load(write(tmp_path / "no extension"), **choice)
    assert recording.format == "Mountain-Top (MAT 4)"
    assert_array_equal(recording.cube, CPIS[1, :, :4])
    assert (recording.radar.carrier, recording.radar.prf) == (440e6, 1000)
    assert len(recording.replica) == 6


def test_refusals(tmp_path):
    path = tmp_path / "x.mat"
    refused(write(path), "does not apply", axes="matlab")
    refused(write(path, npulses=[7, 4]), "does not divide")
    refused(write(path, npulses=[5, 4, 4]), "lists 3 CPIs, not 2")


def test_measured_target(data_dir):
    recording = load(data_dir / "t38pre01v1_cpi_6.mat")
    assert recording.cube.shape == (403, 16, 14)
    assert recording.radar.range_m(146) == pytest.approx(151.5e3, abs=100)
    assert_allclose(recording.replica, np.exp(1j * np.pi * 5e-3 * np.arange(-50, 50) ** 2))
    cube = compress(recording.cube, recording.replica)[140:153]
    power = abs(np.fft.fft2(cube * np.hanning(14), (16, 16))[:, 4, 2])
    assert 140 + np.argmax(power) in (146, 147)


def test_measured_jammer(data_dir):
    path = data_dir / "stap3001v1.mat"
    cpis = load(path).cpis
    assert len(cpis) == 2
    assert_array_equal(cpis[1][:, 3], scipy.io.loadmat(path)["cpi2"][3 * 404 : 4 * 404])
