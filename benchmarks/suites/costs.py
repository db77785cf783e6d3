"""What a CPI costs, in measures that need no clock: working memory, and launches of kernels."""

import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import fastbgvcf as fb
from fastbgvcf.core import runtime
from fastbgvcf.kernels.machine.launch import Native

from .inputs import RADARS, raw_cpi, scene

JOBS = ["process 403x16x14", "process 4030x16x14", "detect 403x16x14", "detect 4030x16x14", *RADARS]


def _job(name: str) -> tuple[Callable[[], object], int]:
    """A call on one thread, whose kernels are loaded, and the bytes of its input."""
    if name in RADARS:
        cube, replica = raw_cpi(name)
        options = {"replica": replica, "fmcw": replica is None}
    else:
        (cube, look), options = scene(name.split()[1], "complex64"), {}

    def call() -> object:
        if name.startswith("process"):
            return fb.process(cube, look, threads=1)
        return fb.Detector(cube.shape, threads=1, **options)(cube)

    call()
    return call, cube.nbytes


def track_working_memory(job: str) -> float:
    """The peak of a first call, in a new thread, which has kept no scratch memory."""
    call, size = _job(job)
    with mock.patch.dict(runtime._learnt, clear=True), ThreadPoolExecutor(1) as thread:
        tracemalloc.start()
        try:
            thread.submit(call).result()
            return tracemalloc.get_traced_memory()[1] / size
        finally:
            tracemalloc.stop()


def track_launches(job: str) -> int:
    call, _ = _job(job)
    with mock.patch.object(Native, "__call__", autospec=True, side_effect=Native.__call__) as spy:
        call()
    return spy.call_count


vars(track_working_memory).update(params=JOBS, param_names=["job"], unit="cubes", tolerance=0.25)
vars(track_launches).update(params=JOBS, param_names=["job"], unit="in a CPI", tolerance=0)
