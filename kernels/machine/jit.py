"""The decorators that make kernels. All compiler flags stand here.

With `NUMBA_DISABLE_JIT=1` each of them leaves the function to Python, and each primitive takes its
form in `plain.py`.
"""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numba
import numba.extending
import numpy as np

from .cache import enable_cache
from .internals import CONFIG, Context, Signature, types, warn_of_change
from .launch import Launch, Native, Ordinary
from .lazy import cached_property

if TYPE_CHECKING:
    from .translation import Translation

# Numba types a kernel anew for each call, and no annotation can say what it then returns.
Compiled = Callable[..., Any]
Typed = tuple[Signature, Callable[..., object]]  # what an intrinsic gives: its type and its code

intrinsic: Callable[[Callable[..., Typed]], Compiled] = numba.extending.intrinsic

# No fast-math: the inner loops ask for fused multiply-adds themselves, and NaN stays NaN.
_FLAGS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def primitive(plain: Compiled) -> Callable[[Callable[..., Typed]], Compiled]:
    """An intrinsic that writes LLVM code, with the function that stands in when the JIT is off."""
    return lambda typing: plain if CONFIG.DISABLE_JIT else intrinsic(typing)


def _interpreted(function: Compiled) -> Compiled:
    """As quiet as machine code about overflow and NaN, which padding is free to hold."""

    @functools.wraps(function)
    def quiet(*args: object, **keywords: object) -> object:
        with np.errstate(all="ignore"):
            return function(*args, **keywords)

    return quiet


def entry(function: Compiled, **flags: object) -> Compiled:
    """An ordinary, cached `@njit` function that releases the GIL."""
    if CONFIG.DISABLE_JIT:
        return _interpreted(function)
    dispatcher = numba.njit(**_FLAGS | flags)(function)
    enable_cache(dispatcher)
    return dispatcher


@functools.cache
def _translator() -> "type[Translation] | Exception":
    try:
        from . import translation

        translation.check()
    except Exception as error:
        return error
    return translation.Translation


def _falls_back() -> bool:
    """Whether kernels cannot be translated, with a warning if so."""
    if isinstance(error := _translator(), Exception):
        warn_of_change("the kernels are compiled in the ordinary way, which takes longer", error)
    return isinstance(error, Exception)


class Kernel:
    """A serial function for other kernels to call. Python can call it too."""

    def __init__(self, function: Compiled, *hints: str) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.targetoptions = function, {"hints": hints}  # as a dispatcher has them

    def __call__(self, *args: object) -> Any:
        return self._entry(*args)

    @cached_property
    def _entry(self) -> Compiled:
        return entry(self.py_func)

    @cached_property
    def translation(self) -> "Translation":
        if isinstance(translator := _translator(), Exception):
            raise NotImplementedError("kernels cannot be translated")
        return translator(self.py_func, self.targetoptions["hints"])

    @property
    def _numba_type_(self) -> types.Type:
        return numba.typeof(self._entry if _falls_back() else self.translation)


def kernel(function: Compiled) -> Compiled:
    """A serial kernel whose loops stay as written, which keeps compilation short."""
    return _interpreted(function) if CONFIG.DISABLE_JIT else Kernel(function, "noinline", "optsize")


def unrolled(function: Compiled) -> Compiled:
    """A serial kernel whose loops LLVM may unroll and vectorise."""
    return _interpreted(function) if CONFIG.DISABLE_JIT else Kernel(function, "noinline")


def summing(function: Compiled) -> Compiled:
    """As `unrolled`, and LLVM may reorder its sums, without which it cannot vectorise them."""
    return _interpreted(function) if CONFIG.DISABLE_JIT else Kernel(function, "noinline", "reassoc")


def inline(function: Compiled) -> Compiled:
    """A serial kernel that is always merged into its callers."""
    return function if CONFIG.DISABLE_JIT else Kernel(function, "alwaysinline")


class Stage:
    """A kernel whose runs the threads share, in the `prange` of `launch.share`."""

    def __init__(self, function: Compiled) -> None:
        self.__name__, self.__doc__ = function.__name__, function.__doc__
        self.serial = Kernel(function, "noinline", "optsize")
        self._native = not CONFIG.DISABLE_JIT

    @cached_property
    def _entry(self) -> Compiled:
        @intrinsic
        def locate(typing: Context, job: types.BaseTuple, storage: types.Array) -> Typed:
            return self.serial.translation.binder(job, storage)

        def bind(job: tuple, storage: np.ndarray) -> int:
            return locate(job, storage)

        bind.__name__ = bind.__qualname__ = f"{self.__name__}_stage"
        bind.__module__ = self.serial.py_func.__module__
        dispatcher = numba.njit(**_FLAGS, no_cfunc_wrapper=True)(bind)
        enable_cache(dispatcher, self.serial)
        return dispatcher

    def bind(self, job: tuple) -> Launch:
        """The launch that does runs of this job. The first call compiles or loads the kernel."""
        if self._native:
            try:
                return Native(self._entry, job)
            except Exception:
                if not _falls_back():
                    raise
                self._native = False
        return Ordinary(self.serial, job)


def stage(function: Compiled) -> Stage:
    """The parallel kernel over `function(first, stop, buffer, *job)`, which does a run of tasks.

    `fastbgvcf.core.runtime.run` runs it, and says what a run may assume.
    """
    return Stage(function)
