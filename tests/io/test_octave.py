"""Files that Octave wrote, in each of its formats. `octave/write.m` makes them."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastbgvcf.io import describe, load
from tests.io.files import refused

FOLDER = Path(__file__).parent / "octave"
X = (np.arange(1, 49) + 1j * np.arange(48, 0, -1)).reshape(8, 3, 2, order="F")


@pytest.mark.parametrize("format", ["v6", "v7", "float-hdf5"])
def test_formats_that_are_read(format):
    if "hdf5" in format:
        pytest.importorskip("h5py")
    recording = load(FOLDER / f"{format}.mat")
    assert_array_equal(recording.cube, X)
    assert recording.radar.prf == 2000


@pytest.mark.parametrize("format", ["text", "binary", "float-binary", "zip", "ascii", "v4"])
def test_the_others_name_the_command_that_works(format):
    refused(FOLDER / f"{format}.mat", "save -v7")


def test_structs_cells_and_text_in_hdf5():
    pytest.importorskip("h5py")
    recording = load(FOLDER / "hdf5.mat", variable="run.iq", axes="matlab")
    assert_array_equal(recording.cube, X.swapaxes(1, 2))
    assert recording.parameters == {"prf": 2000, "run/note": "hill"}
    assert_array_equal(list(load(FOLDER / "hdf5.mat", variable="cpis").cpis), [X, 2 * X])
    assert "an Octave double_range" in describe(FOLDER / "hdf5.mat")
