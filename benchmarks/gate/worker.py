"""What a process does for the gate: it holds one commit's package, and runs benchmarks on it."""

import functools
import itertools
import sys
import time
from pathlib import Path

import numpy as np
from asv_runner.benchmarks._base import Benchmark
from asv_runner.discovery import get_benchmark_from_name

SUITES = str(Path(__file__).parents[1] / "suites")


def _clocks() -> np.ndarray:
    """CPU time ignores other programs, and only elapsed time shows a wait."""
    return np.array([time.process_time(), time.perf_counter()])


# A turn is the best of two calls, or of as many more as fit in 10 ms.
_TIMING = {"timer": _clocks, "number": 1, "repeat": (2, 100, 0.01), "warmup_time": 0}


def enter(tree: Path) -> None:
    sys.path.insert(0, str(tree))
    import fastbgvcf.kernels

    if not Path(fastbgvcf.kernels.__file__).is_relative_to(tree):
        raise ImportError(f"{fastbgvcf.kernels.__file__} hides the package in {tree}")


def cases() -> list[tuple[str, str, float | None]]:
    """For each case, the key that asv runs it by, its title, and a tracked figure's tolerance."""
    from asv_runner._aux import update_sys_path
    from asv_runner.discovery import disc_benchmarks

    update_sys_path(SUITES)
    return [
        (f"{x.name}-{k}", f"{x.name}({', '.join(row)})", getattr(x.func, "tolerance", None))
        for x in disc_benchmarks(SUITES)
        for k, row in enumerate(itertools.product(*x.params))
    ]


@functools.cache
def _ready(key: str) -> Benchmark:
    benchmark = get_benchmark_from_name(SUITES, key, _TIMING)
    benchmark.do_setup()
    benchmark.redo_setup = lambda: None  # no benchmark changes its input
    return benchmark


def run(key: str) -> float | np.ndarray:
    """A tracked figure, or the seconds of a call on both clocks."""
    result = _ready(key).do_run()
    return np.min(result["samples"], axis=0) if isinstance(result, dict) else result
