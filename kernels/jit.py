"""How kernels are compiled and cached. All compiler flags stand here."""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numba.extending
import numpy as np
from numba.core import caching, cgutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import impl_ret_borrowed

CONFIG: Any = numba.config
intrinsic: Any = numba.extending.intrinsic

# No fast-math: the inner loops ask for fused multiply-adds themselves, and NaN stays NaN.
_FLAGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()
_LOCKED: list[Any] = []  # the lock file, while this process holds it


class _PackageCache(caching.FunctionCache):
    """Numba's cache notices a change in a function's own file only; this one, in any kernel's."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return sig, codegen.magic_tuple(), _SOURCES, bool(CONFIG.BOUNDSCHECK)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs the cache, not the result
            super().save_overload(sig, data)


@contextlib.contextmanager
def _one_process_at_a_time(folder: str) -> Iterator[None]:
    """Processes that fill a cache together can corrupt it, so they take turns."""
    with global_compiler_lock, contextlib.ExitStack() as stack:
        if os.name == "posix" and not _LOCKED:
            import fcntl

            with contextlib.suppress(OSError):
                file = stack.enter_context(open(os.path.join(folder, "compile.lock"), "a"))
                fcntl.lockf(file, fcntl.LOCK_EX)
                _LOCKED.append(file)
                stack.callback(_LOCKED.clear)
        yield


def _compile(function: Callable[..., Any], **flags: Any) -> Any:
    dispatcher: Any = numba.njit(**_FLAGS, **flags)(function)
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in every process
        dispatcher._cache = cache = _PackageCache(function)
        dispatcher.compile = _one_process_at_a_time(cache.cache_path)(dispatcher.compile)

    # Numba would compile a kernel again for each constant that another kernel passes to it.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(types.unliteral, args)), kws)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """A serial kernel. It allocates nothing, so it needs no reference counts."""
    return _compile(function, _nrt=False)


def inline(function: Callable[..., Any]) -> Any:
    """A serial kernel that is small enough to merge into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def allocating(function: Callable[..., Any]) -> Any:
    """A serial kernel that creates arrays."""
    return _compile(function)


@intrinsic
def _refer(typing: Any, value: Any) -> Any:
    """A pointer to a value, as Numba cannot pass nested tuples into a `prange`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, context.data_model_manager[value].as_data(builder, args[0]))

    return types.CPointer(value)(value), generate


@intrinsic
def _follow(typing: Any, pointer: Any, worker: Any) -> Any:
    """The value again. Naming the worker keeps Numba from hoisting this out of the loop."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = context.unpack_value(builder, pointer.dtype, args[0])
        return impl_ret_borrowed(context, builder, pointer.dtype, value)

    return pointer.dtype(pointer, worker), generate


class Stage(NamedTuple):
    """One kernel in two forms: over a run of tasks, and over several runs at once."""

    serial: Any
    parallel: Any


def stage(function: Callable[..., Any]) -> Stage:
    """Compile `function(first, stop, buffer, *job)`, whose tasks are range cells or sets of them."""
    serial = kernel(function)

    def run(bounds: np.ndarray, buffers: np.ndarray, done: np.ndarray, job: Any) -> None:
        pointer = _refer(job)
        for worker in numba.prange(len(done)):
            serial(bounds[worker], bounds[worker + 1], buffers[worker], *_follow(pointer, worker))
            done[worker] = True  # an exception inside prange can vanish; this shows it

    # A name of its own keeps each stage's cache apart from the others' and from the serial form's.
    run.__name__ = run.__qualname__ = f"{function.__name__}_parallel"
    return Stage(serial, _compile(run, parallel=True))
