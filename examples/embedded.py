"""A Monte Carlo study in a user's own parallel loop: SINR loss against training cells."""

import numba
import numpy as np

import fastbgvcf as fb
from fastbgvcf.kernels import embedded


@numba.njit(parallel=True)
def filters(trials: np.ndarray, look: np.ndarray, cells: int) -> np.ndarray:
    weights = np.empty((len(trials), len(look)), np.complex128)
    for trial in numba.prange(len(trials)):
        weights[trial] = embedded.weights(trials[trial, :cells], look, 4)
    return weights


drawn = fb.simulate(fb.Scene(cells=50 * 40, targets=()))
look = fb.steering_vector(0.25, 0.0, pulses=12, channels=10)
for cells in (10, 20, 40):
    weights = filters(drawn.cube.reshape(50, 40, 12, 10), look, cells)
    print(f"{cells} cells: {fb.metrics.sinr_loss(weights, look, drawn.covariance).mean():.2f} dB")
