"""The Dask table of docs/dask.md: `python -m benchmarks.cluster [--write]`.

It takes under a minute once the kernels are compiled, and needs two idle cores.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import dask
import numpy as np
from distributed import Client, LocalCluster

import fastbgvcf as fb
import fastbgvcf.dask
from benchmarks.suites.inputs import scene
from benchmarks.tables import publish
from benchmarks.timing import ms, times

LOOP_SECONDS = 4  # the recording is as long as one thread filters in this time
ROUNDS = 3


def measure(call: Callable[[], object], client: Client) -> tuple[float, float, float]:
    """The time that a call takes, and the processor time of the workers and of this process."""

    def clocks() -> np.ndarray:
        workers = sum(client.run(time.process_time).values())
        return np.array([time.perf_counter(), workers, time.process_time()])

    before = clocks()
    call()
    return tuple(clocks() - before)


def main() -> None:
    cube, look = scene("403x16x14", "complex64")
    plan = fb.Processor(cube.shape, look, threads=1).warm_up(cube.dtype)
    start = time.process_time()
    for _ in range(10):
        plan(cube)
    count = 16 * max(1, round(LOOP_SECONDS * 10 / (time.process_time() - start) / 16))
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(2) as pool,
    ):
        np.save(path := Path(folder) / "cpis.npy", np.broadcast_to(cube, (count, *cube.shape)))
        recording, workers = fb.load(path, axes="cpi,range,pulse,channel"), list(client.nthreads())
        client.run(plan.warm_up, cube.dtype)

        def on_workers(used: int) -> None:
            sweep = fastbgvcf.dask.process(fastbgvcf.dask.from_recording(recording), look)
            dask.compute(vars(sweep), workers=workers[:used])

        def one(number: int) -> fb.Sweep:
            return plan(recording.cpis[number])

        calls = {
            "a loop, one thread": lambda: list(map(one, range(count))),
            "a pool of two threads": lambda: list(pool.map(one, range(count))),
            "one worker": partial(on_workers, 1),
            "two workers": partial(on_workers, 2),
        }
        rounds = [[measure(call, client) for call in calls.values()] for _ in range(ROUNDS)]
    best = [min(each) for each in zip(*rounds, strict=True)]
    rows = [
        [name, ms(spent / count), times(best[0][0] / spent), ms(there / count), ms(here / count)]
        for name, (spent, there, here) in zip(calls, best, strict=True)
    ]
    header = [f"{count} CPIs from a file", "time per CPI", "speed"]
    header += ["CPU per CPI, workers", "CPU per CPI, client and scheduler"]
    publish("dask.md", "cluster", [header, *rows], "--write" in sys.argv)


if __name__ == "__main__":
    main()
