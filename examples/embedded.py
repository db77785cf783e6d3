"""A Monte Carlo study in a user's own parallel loop: probability of detection against SNR."""

import numba
import numpy as np

import fastbgvcf as fb
from fastbgvcf.kernels import embedded

CELL, PFA = 30, 1e-4


@numba.njit(parallel=True)
def detections(cubes: np.ndarray, look: np.ndarray, amplitude: float) -> int:
    found = 0
    for trial in numba.prange(len(cubes)):
        cube = cubes[trial].copy()
        for i in range(len(look)):
            cube[CELL].flat[i] += amplitude * look[i]
        _, statistic = embedded.sweep(cube, look, 40, 2)
        found += statistic[CELL] > -np.log(PFA)
    return found


cubes = fb.simulate(fb.Scene(cells=50 * 60, targets=())).cube.reshape(50, 60, 12, 10)
look = fb.steering_vector(0.25, 0.0, pulses=12, channels=10)
for snr_db in (-15, -12, -9, -6):
    share = detections(cubes, look, 10 ** (snr_db / 20)) / len(cubes)
    print(f"{snr_db} dB in each sample: {share:.0%} detected")
