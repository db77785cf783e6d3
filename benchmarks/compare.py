"""The tables of docs/performance.md: `python -m benchmarks.compare [TABLE ...] [--write]`."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import spectrum

import fastbgvcf as fb
from benchmarks import peers
from benchmarks.accuracy import margin
from benchmarks.scenes import draw
from benchmarks.suites.inputs import RADARS, noise, raw_cpi, scene
from benchmarks.tables import Table, publish
from benchmarks.timing import (
    Call,
    against,
    blas_in_use,
    free_blas,
    ms,
    on_one_blas_thread,
    race,
    times,
)
from fastbgvcf.core import runtime
from fastbgvcf.simulation import Simulation, Target

LOOK = fb.steering_vector(0.25, 0.125, 16, 14)
CPIS, BATCH = 500, 50
SHAPES = "72x12x10", "403x16x14", "512x128x4", "1000x32x11", "630x32x22", "256x16x64"


class Sample(NamedTuple):
    """One CPI of Mountain-Top, or a simulated one of its size."""

    raw: np.ndarray
    replica: np.ndarray
    cube: np.ndarray  # compressed, with noise of about unit power


def _sample(folder: str | None) -> Sample:
    if not folder:
        print("With no --data, a simulated cube stands for Mountain-Top.", file=sys.stderr)
        raw, replica = raw_cpi("pulsed")
        return Sample(raw, replica, fb.compress(raw.astype(complex), replica))
    recording = fb.load(Path(folder) / "t38pre01v1_cpi_6.mat")
    cube = fb.compress(recording.cube.astype(complex), recording.replica)
    cube = np.ascontiguousarray(cube / np.sqrt(np.mean(abs(cube[260:300]) ** 2)))  # noise only
    return Sample(np.ascontiguousarray(recording.cube, np.complex64), recording.replica, cube)


def machine(_: Sample) -> Table:
    from llvmlite import binding

    versions = platform.python_version(), numba.__version__, np.__version__
    processor = f"{platform.machine()}, {binding.get_host_cpu_name()}"
    header = ["processor", "threads", "Python", "Numba", "NumPy", "the peers' BLAS"]
    return [header, [processor, str(numba.get_num_threads()), *versions, blas_in_use()]]


def sweeps(sample: Sample) -> Table:
    """One look at every cell. The methods that solve in NumPy get the peers' choice of threads."""
    cube = sample.cube

    def ours(data: np.ndarray = cube, **options: object) -> Call:
        return lambda: fb.process(data, LOOK, **options).output

    gram, textbook = "Gram-matrix LSMI in NumPy", "textbook LSMI in SciPy"
    compiled = {
        "`bgvcf`": ours(),
        "`bgvcf`, one thread": ours(threads=1),
        "`bgvcf`, one thread, `steps=0`": ours(threads=1, method=fb.methods.BGVCF(steps=0)),
        "`bgvcf`, `stride=1`": ours(stride=1),
        "`lsmi`, which estimates the noise too": ours(method="lsmi"),
        "`bgvcf-published`": ours(method="bgvcf-published"),
    }
    in_numpy = {
        gram: partial(peers.gram_lsmi, cube, LOOK),
        **{f"`{name}`": ours(method=name) for name in ("efa", "pamf")},
        textbook: partial(peers.textbook_lsmi, cube, LOOK),
    }
    outputs = {name: call() for name, call in (compiled | in_numpy).items()}
    np.testing.assert_allclose(outputs[gram], outputs[textbook], rtol=1e-6)
    spent = against(list(compiled.values()), list(in_numpy.values()), seconds=12)
    best = dict(zip(outputs, spent, strict=True))
    rows = [
        [name, ms(best[name]), times(best[gram] / best[name]), f"{margin(abs(output) ** 2):.1f} dB"]
        for name, output in ({gram: outputs[gram]} | outputs).items()
    ]
    return [["sweep", "time", "speed over Gram LSMI", "target margin"], *rows]


def cubes(_: Sample) -> Table:
    """One look at every cell of simulated cubes."""
    rows: Table = [["cube", "Gram LSMI", "`bgvcf`", "speed over Gram LSMI", "`bgvcf`, `stride=1`"]]
    for size in SHAPES:
        cube, look = scene(size)
        ours, unshared, gram = against(
            [partial(fb.process, cube, look, stride=stride) for stride in (None, 1)],
            [partial(peers.gram_lsmi, cube, look)],
            seconds=2,
        )
        rows.append(
            [size.replace("x", " x "), ms(gram), ms(ours), times(gram / ours), ms(unshared)]
        )
    return rows


def _stream(drawn: Callable[[int], Simulation], threads: Sequence[int]) -> Iterator[list[str]]:
    """A row for each number of threads. All meet the same CPIs, in batches, as does the peer."""
    first = drawn(0)
    shape, truth = first.raw.shape, first.scene
    waveform = {"replica": first.replica, "fmcw": first.replica is None}
    jobs = [fb.Detector(shape, threads=count, **waveform) for count in threads]
    look = fb.steering_vector(0.25, 0.125, *shape[1:])
    peer, spent = partial(peers.gram_lsmi, look=look), np.empty((len(jobs) + 2, CPIS))
    for start in range(0, CPIS, BATCH):
        batch = [drawn(seed) for seed in range(start, start + BATCH)]
        raws, cubes = [x.raw.astype(np.complex64) for x in batch], [x.cube for x in batch]
        turns = [*((job, raws) for job in jobs), (peer, cubes), (on_one_blas_thread(peer), cubes)]
        for row, (job, inputs) in zip(spent, turns, strict=True):
            time.sleep(0.3)  # for the last job's threads to stop spinning
            assert len(job(inputs[-1]))
            for k, samples in enumerate(inputs, start):
                began = time.perf_counter()
                job(samples)
                row[k] = time.perf_counter() - began
    theirs = np.median(spent[-2:], axis=1).min()
    for count, row in zip(threads, spent, strict=False):
        spread = truth.pulses / truth.prf, *np.percentile(row, [50, 99, 100]), theirs
        yield [" x ".join(map(str, shape)), str(count), *map(ms, spread)]


def latency(_: Sample) -> Table:
    """From raw samples to hits, over CPIs that all differ."""
    streams = {
        "pulsed": partial(fb.simulate, RADARS["pulsed"]),
        "FMCW": partial(fb.simulate, RADARS["fmcw"]),
        "pulsed, 80 targets": partial(_crowded, RADARS["pulsed"], 80),
        "FMCW, 40 targets": partial(_crowded, RADARS["fmcw"], 40),
    }
    figures = "a CPI lasts", "median", "99th percentile", "longest", "Gram LSMI, one look"
    rows = ([name, *row] for name, drawn in streams.items() for row in _stream(drawn, (1, 2)))
    return [["radar", "raw samples", "threads", *figures], *rows]


def _crowded(radar: fb.Scene, count: int, seed: int) -> Simulation:
    """A CPI with so many targets, at random places, of 0 to 20 dB."""
    lows, highs = (5, -0.5, -0.4, 0), (radar.cells - 6, 0.5, 0.4, 20)
    places = np.random.default_rng(seed).uniform(lows, highs, (count, 4)).tolist()
    targets = [Target(cell=k, doppler=f, spatial=s, snr_db=db) for k, f, s, db in places]
    return fb.simulate(replace(radar, targets=targets), seed)


def _gemm(threads: int) -> Call:
    """Large complex products on some threads at once: what the machine's cores can give."""
    a, pool = noise("complex128", 512, 512), ThreadPoolExecutor(threads)
    return on_one_blas_thread(lambda: list(pool.map(lambda _: a @ a, range(threads))))


def scaling(sample: Sample) -> Table:
    """Ten copies of the sample end to end, and simulated traffic over ten times the range."""
    pairs = {
        "Mountain-Top": (sample.cube, np.tile(sample.cube, (10, 1, 1))),
        "traffic": tuple(draw("traffic", cells=count, channels=14).cube for count in (400, 4000)),
    }
    work = {"`process`": partial(fb.process, steering=LOOK), "`detect`": fb.detect}
    calls = [
        partial(call, data, threads=count)
        for call in work.values()
        for short, long in pairs.values()
        for data, count in ((short, 1), (short, 2), (long, 2))
    ]
    *best, gemm_one, gemm_two = race(*calls, _gemm(1), _gemm(2), seconds=30)
    rows: Table = [["work", "speed of two threads over one", "time for ten times the cells"]]
    names = [f"{job}, {cube}" for job in work for cube in pairs]
    for name, (one, two, tenfold) in zip(names, np.reshape(best, (-1, 3)), strict=True):
        rows.append([name, times(one / two), times(tenfold / two)])
    return [*rows, ["zgemm, for comparison", times(2 * gemm_one / gemm_two), ""]]


def _peak_memory(call: Call) -> str:
    """In a new thread, which starts with no scratch memory, and unaware of earlier cubes' needs."""
    runtime._learnt.clear()
    tracemalloc.start()
    with ThreadPoolExecutor(1) as thread:
        thread.submit(call).result()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{most / 1e6:.1f} MB"


def memory(sample: Sample) -> Table:
    """The peak, beyond the cube and the result of a sweep."""
    rows: Table = [["cells", "cube", "working memory of `process`", "of `detect`"]]
    for copies in (1, 10, 50):
        data = np.tile(sample.cube, (copies, 1, 1))
        plan = fb.Processor(data.shape, LOOK)
        peaks = map(_peak_memory, (partial(plan, data, out=plan(data)), partial(fb.detect, data)))
        rows.append([f"{len(data):,}", f"{data.nbytes / 1e6:.1f} MB", *peaks])
    return rows


def kernels(sample: Sample) -> Table:
    """On every cell's snapshot, at full order. `arburg` is timed on a few, and scaled."""
    x, few = sample.cube.reshape(len(sample.cube), -1), 4

    def ours() -> np.ndarray:
        return fb.brauer_radius(fb.toeplitz_lags(*fb.burg(x)))

    np.testing.assert_allclose(ours(), peers.fastmath_radii(x, 1e-4), rtol=1e-6)
    chain, loop, burg, arburg = race(
        ours,
        partial(peers.fastmath_radii, x, 1e-4),
        partial(fb.burg, x, regularization=0),
        lambda: [spectrum.arburg(row, len(row) - 1) for row in x[:few]],
    )
    rows = [
        ("Burg, Levinson and Brauer", chain, "a plain parallel Numba loop, with fast-math", loop),
        ("Burg, not regularized", burg, "`spectrum.arburg`", arburg * len(x) / few),
    ]
    header = ["work", "time", "peer", "its time", "ratio"]
    return [header, *([work, ms(a), peer, ms(b), times(b / a)] for work, a, peer, b in rows)]


def startup(_: Sample) -> Table:
    """In new processes. The cache starts empty, and `detect` finds what `process` left in it."""
    bare = "import fastbgvcf as fb"
    drawn = f"{bare}; drawn = fb.simulate()"
    programs = {
        "Numba alone: import": "import numba",
        "Numba alone: import and a first call": "import numba; numba.njit(lambda: 0)()",
        "import": bare,
        "a first `process`": f"{drawn}; fb.process(drawn.cube, drawn.steering)",
        "a first `detect`": f"{drawn}; fb.detect(drawn.cube)",
    }
    rows: Table = [["new process", "time", "the first time, with compiling"]]
    with tempfile.TemporaryDirectory() as empty:
        bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": empty}
        env = os.environ | bytecode | {"NUMBA_CACHE_DIR": empty}

        def seconds(code: str) -> float:
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", code], env=env, check=True)
            return time.perf_counter() - start

        seconds(drawn)  # writes the bytecode, as an installation does
        for name, code in programs.items():
            cold, warm = seconds(code), min(seconds(code) for _ in range(3))
            rows.append([name, f"{warm:.2f} s", f"{cold:.0f} s" if drawn in code else ""])
    return rows


def main() -> None:
    every = machine, sweeps, cubes, latency, scaling, memory, kernels, startup
    tables = {table.__name__: table for table in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(tables)}")
    parser.add_argument("--data", default=os.environ.get("FASTBGVCF_DATA"), metavar="DIR")
    parser.add_argument("--write", action="store_true", help="put the tables in the docs")
    args = parser.parse_args()
    if unknown := set(args.tables) - set(tables):
        parser.error(f"no table {', '.join(unknown)}")
    if args.write and not args.data:
        parser.error("the docs' tables are of Mountain-Top: give --data or FASTBGVCF_DATA")
    free_blas("benchmarks.compare")
    sample = _sample(args.data)
    print(f"The peers' BLAS: {blas_in_use()}.\n", flush=True)
    fb.process(sample.cube, LOOK)  # both are compiled before anything is timed
    fb.detect(sample.cube)
    for name in args.tables or tables:
        publish("performance.md", name, tables[name](sample), args.write)


if __name__ == "__main__":
    main()
