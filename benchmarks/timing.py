"""Timing on a noisy machine."""

import os
import subprocess
import sys
import time
from collections.abc import Callable

from threadpoolctl import ThreadpoolController, threadpool_info

Call = Callable[[], object]

# Each holds a BLAS library to older kernels or to fewer threads than the machine has.
_BLAS_LIMITS = (
    "OPENBLAS_CORETYPE",
    "OPENBLAS_L2_SIZE",
    "OPENBLAS_NUM_THREADS",
    "MKL_ENABLE_INSTRUCTIONS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
)


def free_blas(module: str) -> None:
    """Run the command again without any limit on BLAS, which reads them only as it is loaded."""
    if held := [name for name in _BLAS_LIMITS if name in os.environ]:
        print(f"Running without {', '.join(held)}, so that peers are at their best.", flush=True)
        env = {name: value for name, value in os.environ.items() if name not in held}
        sys.exit(subprocess.call([sys.executable, "-m", module, *sys.argv[1:]], env=env))


def blas_in_use() -> str:
    """The libraries that the peers run on, with their kernels and threads."""
    names = {
        f"{pool['internal_api']} {pool['version']}, {pool.get('architecture', 'native')} kernels, "
        f"up to {pool['num_threads']} threads"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return "; ".join(sorted(names)) or "unknown"


def on_one_blas_thread(call: Callable[..., object]) -> Callable[..., object]:
    controller = ThreadpoolController()  # looks for the libraries now, and not in the timed call

    def limited(*args: object) -> object:
        with controller.limit(limits=1, user_api="blas"):
            return call(*args)

    return limited


def race(*calls: Call, seconds: float = 3.0) -> list[float]:
    """Each call's best time. They take turns, so that all meet the same noise."""
    best, stop = [float("inf")] * len(calls), time.perf_counter() + seconds
    for turn in range(1000):
        for k, call in enumerate(calls):
            time.sleep(0.15)  # the last call's threads spin for a while before they sleep
            until = time.perf_counter() + 0.15
            while (start := time.perf_counter()) < until:
                call()
                best[k] = min(best[k], time.perf_counter() - start)
        if turn and time.perf_counter() > stop:
            break
    return best


def against(ours: list[Call], theirs: list[Call], seconds: float) -> list[float]:
    """Best times, ours first. Each of theirs runs on one BLAS thread and on all, for the better."""
    best = race(*ours, *theirs, *map(on_one_blas_thread, theirs), seconds=seconds)
    free, held = best[len(ours) : len(ours) + len(theirs)], best[len(ours) + len(theirs) :]
    return [*best[: len(ours)], *map(min, free, held)]


def ms(seconds: float) -> str:
    return f"{1e3 * seconds:,.{2 if seconds < 1e-2 else 1 if seconds < 0.1 else 0}f} ms"


def times(ratio: float) -> str:
    return f"{ratio:,.{2 if ratio < 3 else 1 if ratio < 30 else 0}f}x"
