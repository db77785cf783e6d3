"""Timing on a noisy machine."""

import time
from collections.abc import Callable

Call = Callable[[], object]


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


def ms(seconds: float) -> str:
    return f"{1e3 * seconds:,.{2 if seconds < 1e-2 else 1 if seconds < 0.1 else 0}f} ms"


def times(ratio: float) -> str:
    return f"{ratio:,.{2 if ratio < 3 else 1 if ratio < 30 else 0}f}x"
