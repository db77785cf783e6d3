"""The Dask table of docs/embedding.md: `python -m benchmarks.cluster [--write]`."""

import sys
import tempfile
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
from benchmarks.timing import ms, race, times

CPIS = 128


def main() -> None:
    cube, look = scene("403x16x14", "complex64")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(2) as pool,
    ):
        np.save(path := Path(folder) / "cpis.npy", np.broadcast_to(cube, (CPIS, *cube.shape)))
        recording, plan = fb.load(path), fb.Processor(cube.shape, look, threads=1).warm_up()
        workers = list(client.nthreads())

        def on_workers(count: int) -> None:
            sweep = fastbgvcf.dask.process(fastbgvcf.dask.from_recording(recording), look)
            client.compute(dask.delayed(vars(sweep)), workers=workers[:count]).result()

        calls = {
            "a loop, one thread": lambda: [plan(cube) for cube in recording.cpis],
            "a pool of two threads": lambda: list(pool.map(plan, recording.cpis)),
            "one worker": partial(on_workers, 1),
            "two workers": partial(on_workers, 2),
        }
        best = race(*calls.values(), seconds=40)
    rows = [
        [name, ms(spent / CPIS), times(best[0] / spent), ms((spent * count - best[0]) / CPIS)]
        for name, spent, count in zip(calls, best, (1, 2, 1, 2), strict=True)
    ]
    header = [f"{CPIS} CPIs from a file", "time per CPI", "speed", "overhead per CPI and core"]
    publish("embedding.md", "cluster", [header, *rows], "--write" in sys.argv)


if __name__ == "__main__":
    main()
