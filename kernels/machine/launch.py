"""Sharing a stage's runs among threads, and bringing back what went wrong in them.

A *launch* takes the (count, 2) bounds of some runs, and a row of scratch memory for each thread. A
thread that finishes a run takes the next, and one whose run fails stops. The launch returns the
runs that are not finished, and the failures.
"""

import ctypes
import pickle
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from .cache import enable_cache
from .internals import CONFIG, BaseContext, Context, Signature, cgutils, types

JOB_WORDS = 1024
# A run, from the job's address, its bounds, and the address and length of its scratch memory.
CODE = ctypes.CFUNCTYPE(ctypes.c_ssize_t, *[ctypes.c_ssize_t] * 5)
_WAITING, _DONE, _UNKNOWN = -1, 0, 1  # any other outcome is the address of an exception


class Failure(NamedTuple):
    error: Exception
    worker: int


Launch = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, list[Failure]]]


@intrinsic
def _take(typing: Context, counter: types.Type, worker: types.Type) -> tuple[Signature, Callable]:
    """The next number, atomically. Naming the worker keeps Numba from hoisting the call."""

    def generate(_: BaseContext, builder: ir.IRBuilder, __: Signature, args: list) -> ir.Value:
        place = builder.inttoptr(args[0], cgutils.intp_t.as_pointer())
        return builder.atomic_rmw("add", place, cgutils.intp_t(1), "monotonic")

    return types.intp(types.intp, worker), generate


@intrinsic
def _call(
    typing: Context,
    code: types.Type,
    job: types.Type,
    first: types.Type,
    stop: types.Type,
    address: types.Type,
    words: types.Type,
) -> tuple[Signature, Callable]:
    """Call the `CODE` at an address."""

    def generate(_: BaseContext, builder: ir.IRBuilder, __: Signature, args: list) -> ir.Value:
        kind = ir.FunctionType(cgutils.intp_t, [cgutils.intp_t] * 5)
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.intp(*[types.intp] * 6), generate


# Every stage runs in this one loop, which gets its code and job by address. Numba cannot pass
# nested tuples into a prange, loses an exception raised there, and is slow to compile each one.
@numba.njit(parallel=True, nogil=True)
def share(
    code: int, storage: np.ndarray, runs: np.ndarray, outcomes: np.ndarray, buffers: np.ndarray
) -> bool:
    """Fill in each run's outcome and worker, and say whether all are done.

    `storage` holds a counter, and then the job.
    """
    counter, scratch = np.intp(storage.ctypes.data), np.intp(buffers.ctypes.data)
    storage[0], words = 0, buffers.shape[1]
    for k in range(len(runs)):
        outcomes[k, 0] = _WAITING
    for worker in numba.prange(len(buffers)):
        own, k = scratch + 8 * words * np.intp(worker), _take(counter, worker)
        while k < len(runs):
            outcome = _call(code, counter + 8, runs[k, 0], runs[k, 1], own, words)
            outcomes[k, 0], outcomes[k, 1] = outcome, worker
            k = _take(counter, worker) if outcome == _DONE else len(runs)
    done = True
    for k in range(len(runs)):
        done &= outcomes[k, 0] == _DONE
    return done


if not CONFIG.DISABLE_JIT:
    enable_cache(share)


class _Raised(ctypes.Structure):
    """The start of Numba's record of an exception, which no public call can read in a `prange`."""

    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


def _exception(outcome: int) -> Exception:
    if outcome == _UNKNOWN:
        return RuntimeError("Numba gave no reason")
    raised = _Raised.from_address(outcome)
    kind, args, _ = pickle.loads(ctypes.string_at(raised.pickled, raised.size))
    return kind(*args)


def address_of(array: np.ndarray) -> int:
    """Of a writeable, C-ordered array: as `array.ctypes.data`, in a fraction of its time."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if array.size else 0


class Native:
    """The launch of a compiled stage on one job. A single thread needs no pool."""

    def __init__(self, bind: Callable[[tuple, np.ndarray], int], job: tuple) -> None:
        self._job, self._storage = job, np.empty(1 + JOB_WORDS, np.int64)  # a counter, and the job
        self._code = bind(job, self._storage[1:])

    def __call__(self, runs: np.ndarray, buffers: np.ndarray) -> tuple[np.ndarray, list[Failure]]:
        if len(buffers) == 1:
            job, start = address_of(self._storage) + 8, address_of(buffers)
            for k, (first, stop) in enumerate(runs.tolist()):
                if outcome := CODE(self._code)(job, first, stop, start, buffers.size):
                    return runs[k:], [Failure(_exception(outcome), 0)]
            return runs[:0], []
        outcomes = np.empty_like(runs, np.int64)  # wide enough for an address
        if share(self._code, self._storage, runs, outcomes, buffers):
            return runs[:0], []
        failed = [row for row in outcomes.tolist() if row[0] not in (_WAITING, _DONE)]
        failures = [Failure(_exception(outcome), worker) for outcome, worker in failed]
        return runs[outcomes[:, 0] != _DONE], failures


class Ordinary:
    """The launch of any callable, on Python's threads; with the JIT off, on the caller's alone."""

    def __init__(self, function: Callable[..., object], job: tuple) -> None:
        self._function, self._job = function, job

    def __call__(self, runs: np.ndarray, buffers: np.ndarray) -> tuple[np.ndarray, list[Failure]]:
        waiting, done = iter(list(enumerate(runs.tolist()))), np.zeros(len(runs), np.bool_)

        def work(worker: int) -> Failure | None:
            for k, (first, stop) in waiting:
                try:
                    self._function(first, stop, buffers[worker], *self._job)
                except Exception as error:
                    return Failure(error, worker)
                done[k] = True
            return None

        if CONFIG.DISABLE_JIT or len(buffers) == 1:
            outcomes = [work(0)]
        else:
            with ThreadPoolExecutor(len(buffers)) as pool:
                outcomes = list(pool.map(work, range(len(buffers))))
        return runs[~done], [failure for failure in outcomes if failure]
