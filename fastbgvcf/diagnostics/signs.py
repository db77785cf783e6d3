"""The quick look that spares sound samples the checks."""

from typing import NamedTuple

import numpy as np

from fastbgvcf.core.runtime import either, run
from fastbgvcf.kernels.machine.samples import Cube
from fastbgvcf.kernels.repair.signs import find_signs


class Signs(NamedTuple):
    interleaved: bool
    jamming: bool
    image: bool
    change: np.ndarray  # of each row, from pulse to pulse
    spectra: np.ndarray  # (Doppler, row): the start of the first channel


def as_cube(cube: np.ndarray) -> Cube:
    return Cube(either(np.ascontiguousarray(cube).reshape(len(cube), -1)), *cube.shape[1:])


def signs_of(cube: np.ndarray, beats: np.ndarray | None = None) -> Signs:
    """Those of a complex cube, which may be the range FFT of some `beats`."""
    signs, change = np.empty(3, np.bool_), np.empty(len(cube))
    spectra = np.empty((min(cube.shape[1], 16), min(len(cube), 256)), complex)
    own = as_cube(cube)
    job = own, own if beats is None else as_cube(beats), beats is not None, spectra, change, signs
    run(find_signs, 1, job, flops=0, threads=1)
    interleaved, jamming, image = signs.tolist()
    return Signs(interleaved, jamming, image, change, spectra)
