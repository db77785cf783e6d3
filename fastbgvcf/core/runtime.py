"""Running kernels: threads, scratch memory, and launches short enough for Ctrl-C."""

import contextlib
import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar

import numba
import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.kernels.machine.internals import global_compiler_lock
from fastbgvcf.kernels.machine.jit import Stage
from fastbgvcf.kernels.machine.launch import Launch
from fastbgvcf.kernels.machine.matrix import Overrun
from fastbgvcf.kernels.machine.samples import Either

_LAUNCH_FLOPS = 2e9  # for each thread: about a tenth of a second
_KEPT_BYTES = 2**28  # of scratch memory, for each calling thread
_QUIET = 60_000  # multiply-adds of a product that OpenBLAS leaves to one thread
_SPARE_WORDS = 1024  # in each worker's scratch memory, for alignment and short lists
_POOL = threading.Lock()  # Numba's workqueue layer aborts when two threads enter it
_STARTING = threading.RLock()  # held while this package is inside Numba's start-up lock
_scratch = threading.local()
_learnt: dict[Stage, int] = {}  # words that were enough, after fewer were not
_MEND = "lower train, guard or stride, or use fewer looks or channels"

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


def quiet_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`a @ b` for matrices. A large one would wake BLAS's threads, which then spin on our cores."""
    parts = -(-a.size * b.shape[1] // _QUIET)
    if parts <= 1:
        return a @ b
    if len(a) > len(b):
        return np.concatenate([rows @ b for rows in np.array_split(a, parts)])
    pieces = zip(np.array_split(a, parts, axis=1), np.array_split(b, parts), strict=True)
    return sum(x @ y for x, y in pieces)  # type: ignore[return-value]


def scratch(workers: int, words: int, name: str = "buffer") -> np.ndarray:
    """A row of doubles for each worker, kept from call to call: fresh pages cost much."""
    words += _SPARE_WORDS
    checks.fits("the working memory", 8 * words, _MEND)
    kept = getattr(_scratch, name, None)
    if kept is None or kept.size < workers * words:
        try:
            kept = np.zeros(workers * words)
        except MemoryError as error:
            raise InputError(f"no room for the working memory: {error}; {_MEND}") from error
        if kept.nbytes <= _KEPT_BYTES:
            setattr(_scratch, name, kept)
    return kept[: workers * words].reshape(workers, words)


def complex_words(rows: int, cols: int) -> int:
    """An upper bound on the scratch memory of one complex or real matrix."""
    return 2 * (rows + 1) * (cols + 24)


@functools.lru_cache(256)
def _even_runs(first: int, size: int, count: int) -> np.ndarray:
    """The (count, 2) bounds of runs that share `size` tasks, from `first` on."""
    return np.array(list(itertools.pairwise(first + k * size // count for k in range(count + 1))))


def _finish(stage: Stage, launch: Launch, runs: np.ndarray, buffers: np.ndarray) -> np.ndarray:
    """Do some runs, with more scratch memory for as long as one asks; returns the last buffers."""
    while True:
        runs, failures = launch(runs, buffers)
        if not failures:
            return buffers
        for error, _ in failures:
            if not isinstance(error, Overrun):
                cause = f"{type(error).__name__}: {error}"
                raise RuntimeError(f"the kernel {stage.__name__} stopped early: {cause}") from error
        workers, words = buffers.shape
        need = words + max(int(buffers[worker, -1]) for _, worker in failures) + _SPARE_WORDS
        checks.fits(f"the working memory of {stage.__name__}", 8 * need, _MEND)
        # The need is only that of the first cut that failed. Doubling keeps the retries few.
        words = max(need, min(2 * words, checks.MAX_ARRAY_BYTES // 8)) - _SPARE_WORDS
        _learnt[stage] = min(words, _KEPT_BYTES // (8 * workers) - _SPARE_WORDS)
        buffers = scratch(workers, words)


def run(
    stage: Stage,
    tasks: int,
    job: tuple[object, ...],
    *,
    words: int = 0,
    flops: float,
    threads: int | None,
    grain: int = 1,
) -> None:
    """Run a stage's tasks, each of about `flops`, as runs `stage(first, stop, buffer, *job)`.

    Threads take about `grain` tasks or more at a time. The tasks are independent, so how they are
    shared out never changes a result. While another call has Numba's threads, this one runs on its
    caller's.

    The kernel sizes its own scratch memory. When it cuts more from `open_arena(buffer)` than is
    there, its run stops and reports the need. The buffers then grow, that run is done again from
    its first task, and the size is remembered. So **a run must be safe to repeat**: it must not
    change an array that it also reads, or add to one, before its last cut. Setting a result, or a
    bit of one, is always safe. `words`, for each thread, is only a first guess. Serial work gets
    all of this as a stage with one task.

    Raises
    ------
    InputError : If a thread needs over 8 GiB. It names the kernel and the need.
    RuntimeError : If the kernel raises. It names the kernel, and has the exception as its cause.
    """
    if not tasks:
        return
    checks.fits("the working memory", 8 * words, _MEND)  # before a wait for the compiler
    launch = stage.bind(job)
    pooled = threads != 1 and tasks > 1 and _POOL.acquire(blocking=False)
    try:
        workers = min(_pool_size(), threads or tasks, tasks) if pooled else 1
        buffers = scratch(workers, max(words, _learnt.get(stage, 0)))
        step = workers * max(1, int(_LAUNCH_FLOPS / max(flops, 1)))
        for first in range(0, tasks, step):
            size = min(step, tasks - first)
            count = (
                1 if workers == 1 else min(workers * min(-(-size // (workers * grain)), 32), size)
            )
            buffers = _finish(stage, launch, _even_runs(first, size, count), buffers)
            if step < tasks:
                progress.get()(first + size, tasks)
    finally:
        if pooled:
            _POOL.release()
