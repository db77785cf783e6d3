"""The on-disk cache of compiled kernels."""

import contextlib
import functools
import hashlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

CONFIG: Any = numba.config

_IMPORT = re.compile(rb"(?m)^from (\.+)([\w.]*) import (\([^)]*\)|.*)")
_LOCKED: list[Any] = []  # the lock file, while this process holds it


@functools.cache
def _digest(path: Path) -> str:
    """The hash of a kernel module and of every one that it imports, however indirectly."""
    source = path.read_bytes()
    digest = hashlib.sha256(source)
    for dots, module, names in _IMPORT.findall(source):
        folder = path.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        files = [folder / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)]
        for file in files if folder.is_dir() else [folder.with_suffix(".py")]:
            digest.update(_digest(file).encode())
    return digest.hexdigest()


class _PackageCache(FunctionCache):
    """Numba's cache notices a change in a function's own file only; this one, in any callee's."""

    sources = ""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return sig, codegen.magic_tuple(), self.sources, bool(CONFIG.BOUNDSCHECK)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged file, or an older version's that names a type now gone
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk costs the cache, not the result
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


def enable_cache(dispatcher: Any) -> Any:
    """As `cache=True`. With nowhere to write, each process compiles for itself."""
    if CONFIG.DISABLE_JIT:  # the kernels cannot run then, but a host program can still import them
        return dispatcher
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = cache = _PackageCache(dispatcher.py_func)
        cache.sources = _digest(Path(str(sys.modules[dispatcher.py_func.__module__].__file__)))
        dispatcher.compile = _one_process_at_a_time(cache.cache_path)(dispatcher.compile)
    return dispatcher
