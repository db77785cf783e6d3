"""Running kernels: threads, scratch memory, and launches short enough for Ctrl-C."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from fastbgvcf.core import checks
from fastbgvcf.kernels.machine.samples import Either

_LAUNCH_FLOPS = 2e9  # for each thread: about a tenth of a second
_KEPT_BYTES = 2**28  # of scratch memory, for each calling thread
_SPARE_WORDS = 1024  # in each worker's scratch memory, for alignment and short lists
_POOL = threading.Lock()  # Numba's workqueue layer aborts when two threads enter it
_STARTING = threading.RLock()  # held while this package is inside Numba's start-up lock
_scratch = threading.local()

# Called with (done, total) during long work; the command line sets it.
progress: ContextVar[Callable[[int, int], None]] = ContextVar("progress", default=lambda *_: None)


@contextlib.contextmanager
def portion(first: int, stop: int, total: int) -> Iterator[None]:
    """Report the progress of the work inside as `first:stop` of a larger total."""
    report = progress.get()
    token = progress.set(lambda done, whole: report(first + (stop - first) * done // whole, total))
    try:
        yield
    finally:
        progress.reset(token)
    report(stop, total)


def _after_fork() -> None:
    """Numba's threads do not survive a fork, so such a child keeps off them for good."""
    try:
        numba.threading_layer()
    except ValueError:  # they were never started
        return
    _POOL.acquire(blocking=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
    # A child would wait for ever on a lock that another thread held, so a fork waits instead.
    for _lock in (_STARTING, global_compiler_lock):
        os.register_at_fork(
            before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
        )


def _pool_size() -> int:
    with _STARTING:
        return numba.get_num_threads()


def check_threads(threads: int | None) -> int | None:
    return None if threads is None else checks.integer("threads", threads, 1, 4096)


def either(array: np.ndarray, *, writeable: bool = False) -> Either:
    """A C-ordered 2-D array, real or complex, as the kernels take it."""
    real = array.view(array.real.dtype)
    single = real.dtype == np.float32
    other = np.empty((0, 0), np.float64 if single else np.float32)
    real.flags.writeable = other.flags.writeable = writeable
    return Either(real, other) if single else Either(other, real)


def scratch(workers: int, words: int) -> np.ndarray:
    """A row of doubles for each worker, kept from call to call."""
    words += _SPARE_WORDS
    checks.fits(
        "the working memory",
        8 * words,
        "lower train, guard or stride, or use fewer looks or channels",
    )
    kept = getattr(_scratch, "buffer", np.empty(0))
    if kept.size < workers * words:
        kept = np.zeros(workers * words)
        if kept.nbytes <= _KEPT_BYTES:
            _scratch.buffer = kept
    return kept[: workers * words].reshape(workers, words)


def complex_words(rows: int, cols: int) -> int:
    """An upper bound on the scratch memory of one complex or real matrix."""
    return 2 * (rows + 1) * (cols + 24)


def run(
    stage: Any,
    tasks: int,
    job: tuple[Any, ...],
    *,
    words: int,
    flops: float,
    threads: int | None,
    grain: int = 1,
) -> None:
    """Run a stage's tasks, each of about `flops`, with `words` of scratch for every thread.

    Threads take about `grain` tasks or more at a time. The tasks are independent, so how they are
    shared out never changes a result. While another call has Numba's threads, this one runs on its
    caller's.
    """
    pooled = threads != 1 and _POOL.acquire(blocking=False)
    try:
        workers = min(_pool_size(), threads or tasks) if pooled else 1
        workers = max(1, min(workers, tasks))
        buffers = scratch(workers, words)
        launch = workers * max(1, int(_LAUNCH_FLOPS / max(flops, 1)))
        for first in range(0, tasks, launch):
            stop = min(first + launch, tasks)
            runs = 1 if workers == 1 else workers * min(-(-(stop - first) // (workers * grain)), 8)
            bounds = first + np.arange(runs + 1) * (stop - first) // runs
            done = np.zeros(runs, np.bool_)
            stage(bounds, buffers, done, job)
            if not done.all():
                raise RuntimeError(f"the kernel {stage.__name__} stopped early")
            if launch < tasks:
                progress.get()(stop, tasks)
    finally:
        if pooled:
            _POOL.release()
