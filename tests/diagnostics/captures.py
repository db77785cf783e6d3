"""Small raw captures with known movers, for FMCW and pulsed radars, to put faults into."""

import warnings
from dataclasses import dataclass

import numpy as np
import scipy.signal

import fastbgvcf as fb
from tests.cubes import gaussian

ARRAYS = {
    "line": fb.Array(np.arange(8) / 2),
    "sparse": fb.Array([0, 0.5, 2, 5, 6, 8.5]),
    "panel": fb.Array([[x / 2, y / 2] for x in range(4) for y in range(3)]),
    "mimo": fb.Array(np.arange(8) / 2, np.repeat([0, 0.5], 4)),
}
PULSE = fb.chirp(16, 0.8, 1)
MOVERS = [(30, 0.31, 0.4), (71, -0.22, -0.5), (95, 0.13, 0.1)]  # cell, Doppler and u


@dataclass
class Capture:
    """In the converter's counts, of which the noise has 8."""

    echoes: np.ndarray
    noise: np.ndarray
    array: fb.Array
    options: dict
    rng: np.random.Generator

    @property
    def samples(self):
        return np.round(self.echoes + self.noise)

    def report(self, samples=None, **more):
        """It also checks that the warnings are those of the diagnostics."""
        samples = self.samples if samples is None else samples
        detector = fb.Detector(samples.shape, 1e-9, **{"array": self.array} | self.options | more)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            report = detector.report(samples)
        wanted = [(fb.DataWarning, str(each)) for each in report.diagnostics if each.warns]
        assert [(each.category, str(each.message)) for each in caught] == wanted
        return report


def capture(radar, array="line", seed=0, strongest=15):
    """A room of 128 cells and 32 pulses. Powers are in dB, after compression."""
    rng, array = np.random.default_rng(seed), ARRAYS[array]
    fixed = [(cell, 0, rng.uniform(-0.8, 0.8)) for cell in (1.3, 17, 44, 57, 83)]
    cells, doppler, u = np.transpose(fixed + MOVERS)
    power = np.r_[45, rng.uniform(25, 40, 4), strongest, 8, 5] + 18
    sizes = 10 ** (power / 20) * np.exp(2j * np.pi * rng.random(8))
    snapshots = sizes[:, None] * fb.steering_vector(doppler, u / 2, 32, array=array)
    if radar == "fmcw":
        echoes = np.exp(2j * np.pi * np.outer(np.arange(128), cells) / 128) @ snapshots / 128**0.5
        options = {"fmcw": True}
    else:
        echoes = np.eye(128)[:, cells.astype(int)] @ snapshots
        options = {"replica": PULSE, "taper": "hamming"} if radar == "pulsed" else {}
    if radar == "pulsed":
        echoes = scipy.signal.fftconvolve(echoes, PULSE[:, None] / 4, axes=0)[:128]
    echoes = echoes.reshape(128, 32, -1)
    return Capture(echoes, 8 * gaussian(*echoes.shape, seed=seed), array, options, rng)


def kinds(result):
    return {each.kind for each in result.diagnostics}


def assert_right(report):
    found = sorted((hit.position, hit.doppler, hit.u) for hit in report.hits)
    assert len(found) == len(MOVERS), found
    assert (abs(np.subtract(found, MOVERS)) < [1, 0.01, 0.05]).all(), found
