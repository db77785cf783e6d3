"""The tables of docs/performance.md: `python -m benchmarks.compare [TABLE ...] [--write]`."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numba
import numpy as np
import spectrum
from threadpoolctl import threadpool_limits

import fastbgvcf as fb
from benchmarks import peers
from benchmarks.accuracy import margin
from benchmarks.suites.inputs import noise, scene
from benchmarks.tables import Table, publish
from benchmarks.timing import Call, ms, race, times
from fastbgvcf.methods import BGVCF
from fastbgvcf.simulation import Scene, Target, simulate
from tests.reference import published, spacetime, stages

LOOK = fb.steering_vector(0.25, 0.125, 16, 14)


def _one_blas_thread(call: Call) -> Call:
    def limited() -> object:
        with threadpool_limits(1, "blas"):
            return call()

    return limited


def _against(ours: list[Call], theirs: list[Call], seconds: float = 6) -> list[float]:
    """Best times. A peer runs on one BLAS thread and on all, and keeps the better."""
    best = race(*ours, *theirs, *map(_one_blas_thread, theirs), seconds=seconds)
    return best[: len(ours)] + np.reshape(best[len(ours) :], (2, -1)).min(axis=0).tolist()


def _applied(sweep_weights: Callable[..., np.ndarray], cube: np.ndarray) -> np.ndarray:
    weights = sweep_weights(cube, LOOK)
    return np.sum(weights.conj() * cube.reshape(len(cube), -1), axis=1)


def sweeps(cube: np.ndarray) -> Table:
    def ours(data: np.ndarray = cube, **options: object) -> Call:
        return lambda: fb.process(data, LOOK, **options).output

    single, fixed = cube.astype(np.complex64), BGVCF(span=3, blend=0.95)
    fast = {
        "`bgvcf`, complex128": ours(),
        "`bgvcf`, complex64, stride 8": ours(single, stride=8),
        "the same with `BGVCF(span=3, blend=0.95)`": ours(single, stride=8, method=fixed),
        "`bgvcf`, one thread": ours(threads=1),
        "`lsmi`, which estimates the noise too": ours(method="lsmi"),
    }
    lsmi: dict[str, Call] = {
        "Gram-matrix LSMI in NumPy": partial(peers.gram_lsmi, cube, LOOK),
        "textbook LSMI in SciPy": partial(peers.textbook_lsmi, cube, LOOK),
    }
    slow: dict[str, Call] = {
        "`bgvcf-published`": ours(method="bgvcf-published"),
        "NumPy twin of `bgvcf-published`": partial(_applied, published.sweep_weights, cube),
        "NumPy twin of `bgvcf`": partial(_applied, spacetime.sweep_weights, cube),
    }
    fb.process(cube[:50], LOOK, "bgvcf-published")
    outputs = [call() for call in (fast | lsmi).values()]
    np.testing.assert_allclose(*np.array(outputs[-2:]), rtol=1e-6)
    best = _against(list(fast.values()), list(lsmi.values()), seconds=20)
    baseline = best[-1]
    for call in slow.values():
        start = time.perf_counter()
        outputs.append(call())
        middle = time.perf_counter()
        _one_blas_thread(call)()
        best.append(min(middle - start, time.perf_counter() - middle))
    rows = [
        [name, ms(seconds), times(baseline / seconds), f"{margin(np.abs(output) ** 2):.1f} dB"]
        for name, seconds, output in zip(fast | lsmi | slow, best, outputs, strict=True)
    ]
    return [["sweep", "time", "speed over textbook LSMI", "target margin"], *rows]


def kernels(cube: np.ndarray) -> Table:
    x, few = cube.reshape(len(cube), -1), 8

    def ours() -> np.ndarray:
        return fb.brauer_radius(fb.toeplitz_lags(*fb.burg(x)))

    def in_numpy() -> list[float]:
        return [stages.brauer_radius(stages.fitted_lags(row)) for row in x[:few]]

    np.testing.assert_allclose(ours(), peers.plain_radii(x, 1e-4), rtol=1e-6)
    np.testing.assert_allclose(ours(), peers.fastmath_radii(x, 1e-4), rtol=1e-6)
    np.testing.assert_allclose(ours()[:few], in_numpy(), rtol=1e-6)
    chain, plain, relaxed, loop, burg, arburg = race(
        ours,
        partial(peers.plain_radii, x, 1e-4),
        partial(peers.fastmath_radii, x, 1e-4),
        in_numpy,
        partial(fb.burg, x, regularization=0),
        lambda: [spectrum.arburg(row, len(row) - 1) for row in x[:few]],
        seconds=8,
    )
    rows = [
        ("Burg, Levinson and Brauer", chain, "plain complex Numba loop, all threads", plain),
        ("Burg, Levinson and Brauer", chain, "the same with `fastmath=True`", relaxed),
        ("Burg, Levinson and Brauer", chain, "NumPy loop", loop * len(x) / few),
        ("Burg, not regularized", burg, "`spectrum.arburg`", arburg * len(x) / few),
    ]
    header = ["work", "time", "peer", "its time", "ratio"]
    return [header, *([work, ms(a), peer, ms(b), times(b / a)] for work, a, peer, b in rows)]


def _gemm(threads: int) -> tuple[Call, float]:
    """Large complex products on some threads at once, and their flops."""
    a, pool = noise("complex128", 512, 512), ThreadPoolExecutor(threads)
    call = _one_blas_thread(lambda: list(pool.map(lambda _: a @ a, range(threads))))
    return call, 8.0 * threads * 512**3


def peak(cube: np.ndarray) -> Table:
    """Flops count the leading terms of each algorithm as it is run."""
    count, pulses, channels = cube.shape
    method, x = BGVCF(screen=False, span=4, blend=0), cube.reshape(count, -1)
    size, length, runs = 4 * channels, pulses * channels, pulses - 3
    rank = float(np.mean(fb.clutter_subspace(cube[:400].reshape(10, 40, 16, 14), method).rank))
    step = 12 * size**2 * rank + 8 * size * rank**2
    each = 4 * runs * size**2 + step + 8 / 3 * size**3 + 16 * length * size
    anchor = (16 / 3 + 6) * size**3 + 16 * size**2 * rank
    work = {
        "zgemm, 512 x 512": _gemm(1),
        "Burg, not regularized": (
            partial(fb.burg, x, regularization=0, threads=1),
            count * 16.0 * length**2,
        ),
        "`gvcf` sweep, span 4": (
            partial(fb.process, cube, LOOK, method, threads=1),
            count * (each + anchor / 8),
        ),
    }
    best = race(*(call for call, _ in work.values()))
    rates = [flops / seconds / 1e9 for (_, flops), seconds in zip(work.values(), best, strict=True)]
    rows = [[name, f"{x:.0f}", f"{x / rates[0]:.0%}"] for name, x in zip(work, rates, strict=True)]
    return [["one thread", "GFLOP/s", "share of zgemm"], *rows]


def scaling(cube: np.ndarray) -> Table:
    long, looks = np.tile(cube, (10, 1, 1)), fb.steering_vector(np.arange(64) / 64, 0.125, 16, 14)
    calls = {
        "one": partial(fb.process, cube, LOOK, threads=1),
        "two": partial(fb.process, cube, LOOK, threads=2),
        "gemm 1": _gemm(1)[0],
        "gemm 2": _gemm(2)[0],
        "long": partial(fb.process, long, LOOK, threads=2),
        "looks": partial(fb.process, cube, looks, threads=2),
        "search": partial(fb.search, cube, bins=(32, 32), threads=2),
        "detect": partial(fb.detect, cube, bins=(32, 32), threads=2),
    }
    best = dict(zip(calls, race(*calls.values(), seconds=25), strict=True))
    return [
        ["change", "effect"],
        ["two threads, not one", f"{times(best['one'] / best['two'])} the speed"],
        ["the same for zgemm", f"{times(2 * best['gemm 1'] / best['gemm 2'])} the speed"],
        ["ten times the cells", f"{times(best['long'] / best['two'])} the time"],
        ["64 looks", f"{times(best['looks'] / best['two'])} the time"],
        ["`search` of 32 x 32 bins", f"{times(best['search'] / best['two'])} the time"],
        ["`detect` on those bins", f"{times(best['detect'] / best['two'])} the time"],
    ]


def memory(cube: np.ndarray) -> Table:
    """In a new thread, which starts with no scratch memory."""
    rows: Table = [["cells", "cube", "peak memory beyond the cube and the result"]]
    for copies in (1, 10, 100):
        data = np.tile(cube, (copies, 1, 1))
        plan = fb.Processor(data.shape, LOOK)
        out = plan(data)
        tracemalloc.start()
        with ThreadPoolExecutor(1) as thread:
            thread.submit(plan, data, out=out).result()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append([f"{len(data):,}", f"{data.nbytes / 1e6:.1f} MB", f"{most / 1e6:.1f} MB"])
    return rows


def latency(cube: np.ndarray) -> Table:
    rows: Table = [["1,000 CPIs", "median", "99th percentile", "longest"]]
    for data, stride in ((cube, 1), (cube.astype(np.complex64), 8)):
        plan = fb.Processor(data.shape, LOOK, stride=stride).warm_up(data.dtype)
        out, stamps = plan(data), [time.perf_counter()]
        for _ in range(1000):
            plan(data, out=out)
            stamps.append(time.perf_counter())
        spread = np.percentile(np.diff(stamps), [50, 99, 100])
        rows.append([f"{data.dtype}, stride {stride}", *map(ms, spread)])
    return rows


def cubes(_: np.ndarray) -> Table:
    """Textbook LSMI is timed on 45 cells, and scaled."""
    rows: Table = [["cube", "`bgvcf`", "stride 8", "Gram LSMI", "textbook LSMI", "over Gram LSMI"]]
    for size in ("72x12x10", "403x16x14", "512x128x4", "1024x128x6", "4096x128x8"):
        cube, look = scene(size)
        ours, strided, gram, textbook = _against(
            [partial(fb.process, cube, look, stride=stride) for stride in (1, 8)],
            [partial(peers.gram_lsmi, cube, look), partial(peers.textbook_lsmi, cube[:45], look)],
        )
        spent = map(ms, (ours, strided, gram, textbook * len(cube) / 45))
        rows.append([size.replace("x", " x "), *spent, times(gram / ours)])
    return rows


def startup(_: np.ndarray) -> Table:
    bare = "import fastbgvcf as fb"
    first = f"{bare}, numpy; fb.process(numpy.random.rand(403, 16, 14), numpy.ones(224))"
    with tempfile.TemporaryDirectory() as empty:

        def python(code: str) -> Call:
            line = [sys.executable, "-c", code]
            bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": empty}
            env = os.environ | bytecode | {"NUMBA_CACHE_DIR": empty}
            return partial(subprocess.run, line, env=env, check=True)

        python(bare)()  # writes the bytecode, as an installation does
        start = time.perf_counter()
        python(first)()
        cold = time.perf_counter() - start
        best = [*race(python("import numba"), python(bare), python(first), seconds=30), cold]
    names = "import Numba alone", "import", "first result, warm cache", "first result, empty cache"
    return [["new process", "time"], *([a, f"{b:.2f} s"] for a, b in zip(names, best, strict=True))]


def machine(_: np.ndarray) -> Table:
    from llvmlite import binding

    versions = platform.python_version(), numba.__version__, np.__version__
    processor = f"{platform.machine()}, {binding.get_host_cpu_name()}"
    header = ["processor", "threads", "Python", "Numba", "NumPy"]
    return [header, [processor, str(numba.get_num_threads()), *versions]]


def main() -> None:
    every = machine, sweeps, cubes, kernels, peak, scaling, memory, latency, startup
    tables = {table.__name__: table for table in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(tables)}")
    parser.add_argument("--data", default=os.environ.get("FASTBGVCF_DATA"), metavar="DIR")
    parser.add_argument("--write", action="store_true", help="put the tables in the docs")
    args = parser.parse_args()
    if unknown := set(args.tables) - set(tables):
        parser.error(f"no table {', '.join(unknown)}")
    if args.data:
        recording = fb.load(Path(args.data) / "t38pre01v1_cpi_6.mat")
        cube = fb.compress(recording.cube.astype(complex), recording.replica)
        cube = np.ascontiguousarray(cube / np.sqrt(np.mean(abs(cube[260:300]) ** 2)))  # noise only
    elif args.write:
        parser.error("the docs' tables are of Mountain-Top: give --data or FASTBGVCF_DATA")
    else:
        print("With no --data, a simulated cube stands for Mountain-Top.", file=sys.stderr)
        target = Target(cell=146, doppler=0.25, spatial=0.125, snr_db=10)
        cube = simulate(Scene(cells=403, pulses=16, channels=14, targets=[target])).cube
    fb.detect(cube)
    for name in args.tables or tables:
        publish("performance.md", name, tables[name](cube), args.write)


if __name__ == "__main__":
    main()
