"""The on-disk cache of compiled kernels.

It replaces Numba's own, which notices a change in a function's file only, lets cold processes
corrupt its index, and can hang on Windows where a folder may not be written. This one notices a
change in anything that a kernel calls. Each file holds one compilation under its fingerprint and a
checksum, and is put in place whole. So a reader needs no lock, and a stale or damaged file is never
loaded.
"""

import contextlib
import functools
import gc
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import llvmlite
import numba
import numpy as np

# Not imported late: a fork must wait for the compiler before filelock's own hook stops all locks,
# and such hooks run in the reverse of the order in which they were added.
from filelock import FileLock

from .fingerprint import Opaque, fingerprint
from .internals import CONFIG, BaseContext, global_compiler_lock, types, warn_of_change
from .lazy import cached_property

if TYPE_CHECKING:
    from numba.core.compiler import CompileResult
    from numba.core.dispatcher import Dispatcher

Arguments = tuple[types.Type, ...]

_HASH = 32  # bytes
_PATIENCE = 600  # seconds to wait for another process, before compiling beside it
_SETTINGS = "BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE"


@contextlib.contextmanager
def _optional() -> Iterator[None]:
    """Whatever goes wrong inside costs the cache, never the result."""
    try:
        yield
    except (OSError, Opaque):  # a full disk, say
        pass
    except Exception as error:
        warn_of_change("each process compiles the kernels for itself", error)


def _writable(folder: Path) -> bool:
    """By one try: on Windows `os.access` ignores access lists, and `tempfile` retries for hours."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (probe := folder / f"{uuid.uuid4().hex[:8]}.tmp").touch()
        probe.unlink()
    except OSError:
        return False
    return True


def _folders(source: Path) -> Iterator[Path]:
    """Where a source file's kernels may be kept, in Numba's order."""
    from numba.misc.appdirs import user_cache_dir

    if CONFIG.CACHE_DIR:
        yield Path(CONFIG.CACHE_DIR, "fastbgvcf")
    if source.is_absolute() and source.is_file():
        yield source.parent / "__pycache__"
    if not source.name.startswith("<"):  # not typed at a prompt
        yield Path(user_cache_dir("numba", appauthor=False), "fastbgvcf")


class _Cache:
    """Stands in for a dispatcher's cache. It touches the disk only when a kernel is needed."""

    def __init__(self, dispatcher: "Dispatcher", kernel: "Dispatcher") -> None:
        self._dispatcher, self._kernel = dispatcher, kernel
        self._places: dict[Arguments, tuple[Path, bytes]] = {}

    @cached_property
    def cache_path(self) -> str | None:
        with _optional():
            folders = _folders(Path(self._kernel.py_func.__code__.co_filename))
            return next(map(str, filter(_writable, folders)), None)
        return None

    def _place(self, arguments: Arguments) -> tuple[Path, bytes]:
        """The file of a compilation for this machine, and the fingerprint that it must bear."""
        if self.cache_path is None:
            raise OSError("there is no folder for the cache")
        if arguments not in self._places:
            function = self._dispatcher.py_func
            variant = (
                arguments,
                self._dispatcher.targetctx.codegen().magic_tuple(),
                [getattr(CONFIG, name, None) for name in (*_SETTINGS, "USING_SVML")],
                [module.__version__ for module in (numba, llvmlite, np)],
                sys.implementation.cache_tag,
                getattr(sys, "abiflags", ""),
            )
            key, folder = fingerprint(self._kernel, arguments), Path(self.cache_path)
            # Beside its source, a file replaces the last. Other folders serve many installations.
            shared = b"" if folder.name == "__pycache__" else key
            tag = hashlib.sha256(repr(variant).encode() + shared).hexdigest()[:16]
            name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}-{tag}.nbc"
            self._places[arguments] = folder / name, key
        return self._places[arguments]

    def _read(self, arguments: Arguments) -> bytes | None:
        with _optional():
            path, key = self._place(arguments)
            content = path.read_bytes()
            if content[:_HASH] == hashlib.sha256(key + content[_HASH:]).digest():
                return content[_HASH:]
        return None

    def load_overload(self, sig: Arguments, context: BaseContext) -> "CompileResult | None":
        if isinstance(sig, tuple) and (payload := self._read(sig)):
            with _optional():
                from numba.core import compiler
                from numba.core.runtime import rtsys

                rtsys.initialize(context)  # Numba would import all that it can compile, too
                return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Arguments, result: "CompileResult") -> None:
        with _optional():
            from numba.core.serialize import dumps

            if isinstance(sig, tuple) and not (result.lifted or result.library.has_dynamic_globals):
                (path, key), payload = self._place(sig), dumps(result._reduce())
                path.parent.mkdir(parents=True, exist_ok=True)
                draft = path.with_suffix(f".{uuid.uuid4().hex[:8]}.tmp")
                try:
                    draft.write_bytes(hashlib.sha256(key + payload).digest() + payload)
                    os.replace(draft, path)
                finally:
                    draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path, _ in self._places.values():
            path.unlink(missing_ok=True)

    def in_turn(self, build: Callable[[Arguments], object], sig: Arguments) -> object:
        """Of the processes that lack a kernel, one compiles it and the others wait to load it."""
        with global_compiler_lock, contextlib.ExitStack() as stack:
            wanted = isinstance(sig, tuple) and sig not in self._dispatcher.overloads
            if wanted and self._read(sig) is None:
                if gc.isenabled():  # the collector would take a tenth of the compiler's time
                    gc.disable()
                    stack.callback(gc.enable)
                with _optional(), contextlib.suppress(NotImplementedError):  # a disk without locks
                    path = self._place(sig)[0].with_suffix(".lock")
                    stack.enter_context(FileLock(path, timeout=_PATIENCE))
            return build(sig)


def enable_cache(dispatcher: "Dispatcher", kernel: "Dispatcher | None" = None) -> None:
    """As `cache=True`. A dispatcher that only wraps a `kernel` is stored and keyed as that one.

    It also wraps `compile`, as Numba has no hook at which one process could wait for another.
    """
    with _optional():
        for name in ("load_overload", "save_overload"):
            getattr(dispatcher._cache, name)
        cache = _Cache(dispatcher, kernel or dispatcher)
        in_turn = functools.partial(cache.in_turn, dispatcher.compile)
        vars(dispatcher).update(_cache=cache, compile=in_turn)
