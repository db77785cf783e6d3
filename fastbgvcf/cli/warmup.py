"""Compile every kernel now, for a container's image or a cluster's workers."""

import argparse
import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable, Iterator

import numpy as np

import fastbgvcf as fb
from fastbgvcf.cli import compiling, terminal
from fastbgvcf.core.cells import survey_cells
from fastbgvcf.kernels import embedded
from fastbgvcf.kernels.core.survey import survey
from fastbgvcf.kernels.machine.internals import CONFIG
from fastbgvcf.kernels.machine.launch import share
from fastbgvcf.methods import BGVCF, BY_NAME
from fastbgvcf.simulation import Discrete, Flaws, Target, Waveform

# Strong echoes in one cell, and a fixed one, make detection weigh its hits against each other.
_SCENE = fb.Scene(
    cells=96,
    pulses=8,
    channels=4,
    cnr_db=30,
    targets=[Target(cell=30, doppler=f, spatial=0.0, snr_db=40) for f in (0.25, -0.3)],
    discretes=[Discrete(cell=60, azimuth_deg=20, cnr_db=60)],
)
_FLAWS = (
    Flaws(phase_jitter_deg=10),
    Flaws(lost_pulses=[3], dead_channels=[1]),
    Flaws(lost_packets=4, packet_samples=8, impulses=6, impulse_db=60),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def _threads() -> None:
    """The loop that shares out the work, which a builder with one core would never reach."""
    cube = survey_cells(np.ones((1, 1, 1))).cube
    job = cube, np.empty((1, 1)), np.empty(1), np.empty(1, np.int64)
    survey.bind(job)(np.array([[0, 1]]), np.empty((2, 256)))


def _method(method: fb.Method, cube: np.ndarray) -> None:
    look = fb.steering_vector(0.25, 0, *cube.shape[1:])
    fb.process(cube, look, method, keep_weights=True)
    fb.detect(cube, method=method)
    for estimate in (fb.screen, fb.clutter_subspace, fb.clutter_covariance):
        with contextlib.suppress(fb.InputError):  # this method has no such estimate
            estimate(cube, method)


def _detection(dtype: type) -> None:
    for flaws in (Flaws(), *_FLAWS):
        cube: np.ndarray = fb.simulate(dataclasses.replace(_SCENE, flaws=flaws)).cube.astype(dtype)
        fb.detect(cube, radar=_SCENE.radar)
        fb.detect(cube, cfar="ca")
        fb.process(cube, fb.steering_vector(0.25, 0, *cube.shape[1:]))
    fb.detect(cube, array=fb.Array([0, 0.5, 2, 3]))
    pulse = Waveform(duration=4e-6, sample_rate=_SCENE.bandwidth, taper=None)
    echo = dataclasses.replace(_SCENE, waveform=pulse, targets=_SCENE.targets[:1])
    fb.search(fb.simulate(echo).cube.astype(dtype))


def _stages(cube: np.ndarray) -> None:
    fb.brauer_radius(fb.toeplitz_lags(*fb.burg(cube[:, 0])))
    for samples in (cube, cube.real):
        bases = np.linalg.qr(samples[:4, :, :2])[0]
        fb.vcf(bases, bases[0])
        fb.vcf_gradient(bases[1:], bases[0])
        fb.vcf_descent(bases)


def steps() -> Iterator[tuple[str, Callable[[], object]]]:
    """Calls of the public functions which, between them, reach every kernel."""
    yield "threads", _threads
    methods = BY_NAME | {"bgvcf, with shrinkage": BGVCF(blend=0.9)}
    for dtype in (np.complex64, np.complex128):
        cube, name = fb.simulate(_SCENE).cube.astype(dtype), dtype.__name__
        for label, method in methods.items():
            yield f"{label}, {name}", functools.partial(_method, method, cube)
        yield f"detection, {name}", functools.partial(_detection, dtype)
        yield f"stages, {name}", functools.partial(_stages, cube)
    yield "embedded sweep", embedded.sweep_address


def run(args: argparse.Namespace) -> int:
    if CONFIG.DISABLE_JIT:
        raise fb.InputError("NUMBA_DISABLE_JIT is set, so there is nothing to compile")
    if share.stats.cache_path is None:
        raise fb.InputError(f"the kernels could not be kept; {compiling.NO_CACHE}")
    work, start = list(steps()), time.monotonic()
    for number, (label, step) in enumerate(work, 1):
        terminal.say(f"[{number}/{len(work)}] {label}")
        step()
    print(f"All kernels are compiled for this processor, after {time.monotonic() - start:.0f} s.")
    return 0
