"""Seeded inputs for the benchmarks. They are kept, as asv repeats a setup before each call."""

import functools
from collections.abc import Callable

import numpy as np

import fastbgvcf as fb
from fastbgvcf.simulation import Scene, Target, Waveform, simulate

PRECISIONS = ["complex64", "complex128"]
THREADS = [1, 2]
# Two radars whose raw samples are simulated: one of Mountain-Top's size, and an FMCW board at rest.
RADARS = {
    "pulsed": Scene(
        cells=304,
        pulses=16,
        channels=14,
        carrier=435e6,
        prf=625,
        bandwidth=500e3,
        speed=108,
        cnr_db=40,
        waveform=Waveform(duration=100e-6, sample_rate=1e6),
        targets=[Target(cell=146, doppler=0.25, spatial=0.125, snr_db=10)],
    ),
    "fmcw": Scene(
        cells=128,
        pulses=128,
        channels=8,
        carrier=77e9,
        prf=5400,
        bandwidth=1.5e9,
        speed=0,
        altitude=0,
        slant_range=0,
        cnr_db=30,
        patches=41,
        waveform=Waveform(duration=51.2e-6, sample_rate=2.5e6, fmcw=True, taper="hann"),
        targets=[
            Target(
                cell=20 * k + 15, doppler=0.4 - 0.17 * k, spatial=0.1 * k - 0.2, snr_db=10 - 4 * k
            )
            for k in range(5)
        ],
    ),
}


def noise(dtype: str, *shape: int) -> np.ndarray:
    parts = np.random.default_rng(0).standard_normal((*shape, 2))
    return parts.view(complex)[..., 0].astype(dtype)


@functools.lru_cache(2)
def scene(size: str, dtype: str = "complex128") -> tuple[np.ndarray, np.ndarray]:
    """A cube of "cells x pulses x channels" in the paper's clutter, and its target's look."""
    cells, pulses, channels = map(int, size.split("x"))
    target = Target(cell=cells // 3, doppler=0.25, spatial=0.0, snr_db=10)
    drawn = simulate(Scene(cells=cells, pulses=pulses, channels=channels, targets=[target]))
    return drawn.cube.astype(dtype), fb.steering_vector(0.25, 0, pulses, channels)


@functools.lru_cache(2)
def raw_cpi(radar: str) -> tuple[np.ndarray, np.ndarray | None]:
    """One of `RADARS`' raw samples in single precision, and its replica, which FMCW has none of."""
    drawn = simulate(RADARS[radar])
    return drawn.raw.astype(np.complex64), drawn.replica


def whole_job(
    shape: tuple[int, ...], replica: np.ndarray | None
) -> Callable[[np.ndarray], list[fb.Hit]]:
    """The plan that takes raw samples of one shape to hits."""
    return fb.Detector(shape, replica=replica, fmcw=replica is None)
