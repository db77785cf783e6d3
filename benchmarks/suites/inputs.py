"""Seeded inputs for the benchmarks."""

import numpy as np

import fastbgvcf as fb
from fastbgvcf.simulation import Scene, Target, simulate

PRECISIONS = ["complex64", "complex128"]
THREADS = [1, 2]


def noise(dtype: str, *shape: int) -> np.ndarray:
    parts = np.random.default_rng(0).standard_normal((*shape, 2))
    return parts.view(complex)[..., 0].astype(dtype)


def scene(size: str, dtype: str = "complex128") -> tuple[np.ndarray, np.ndarray]:
    """A cube of "cells x pulses x channels" in the paper's clutter, and its target's look."""
    cells, pulses, channels = map(int, size.split("x"))
    target = Target(cell=cells // 3, doppler=0.25, spatial=0.0, snr_db=10)
    drawn = simulate(Scene(cells=cells, pulses=pulses, channels=channels, targets=[target]))
    return drawn.cube.astype(dtype), fb.steering_vector(0.25, 0, pulses, channels)
