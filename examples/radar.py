"""A simulated FMCW radar, which writes its frames to standard output at ten a second.

Someone walks toward it across a room. docs/streams.md pipes this into `fastbgvcf detect`.
"""

import contextlib
import itertools
import os
import sys
import time

import numpy as np

import fastbgvcf as fb
from fastbgvcf.simulation import Discrete, Target, Waveform

PERIOD, WALK = 0.1, 30  # seconds for a frame, and frames before the walk starts again


def frame(number):
    """(sample, chirp, channel), as 16-bit I and Q. The walker closes by a cell, or 1.2 m/s."""
    scene = fb.Scene(
        cells=128,
        pulses=32,
        channels=4,
        carrier=77e9,
        prf=1e4,
        bandwidth=1.28e9,
        speed=0,
        altitude=0,
        slant_range=0,
        cnr_db=10,
        patches=16,
        waveform=Waveform(duration=32e-6, sample_rate=4e6, fmcw=True),
        targets=[Target(cell=70 - number, doppler=-0.06, spatial=0.1, snr_db=10)],
        discretes=[Discrete(cell=90, azimuth_deg=-20, cnr_db=40)],
    )
    beats = 16 * fb.simulate(scene, seed=number).raw
    return np.stack([beats.real, beats.imag], axis=-1).round().astype("<i2").tobytes()


frames = [frame(number) for number in range(WALK)]  # drawn first, so that the rate is steady
with contextlib.suppress(BrokenPipeError, KeyboardInterrupt):
    for samples in itertools.cycle(frames):
        sys.stdout.buffer.write(samples)
        sys.stdout.buffer.flush()
        time.sleep(PERIOD - time.monotonic() % PERIOD)
os._exit(0)  # a last flush would fail if the reader has gone
