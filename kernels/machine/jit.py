"""How kernels are compiled. All compiler flags stand here.

Numba optimises a function and emits its machine code again inside every caller, which for kernels
nested this deep takes minutes. So a kernel that another one calls is only translated, and LLVM
optimises once, in the entry point that Python calls.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numba
import numba.extending
import numpy as np
from numba.core import cgutils, compiler, registry, types
from numba.core.codegen import JITCodeLibrary

from .cache import enable_cache

intrinsic: Any = numba.extending.intrinsic


def entry(function: Callable[..., Any], **flags: Any) -> Any:
    """An ordinary, cached `@njit` function that releases the GIL.

    No fast-math: the inner loops ask for fused multiply-adds themselves, and NaN stays NaN.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", **flags}
    return enable_cache(numba.njit(**options)(function))


class _Translation(JITCodeLibrary):
    """LLVM code that is only ever linked into a caller."""

    hints: tuple[str, ...] = ()

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if not function.is_declaration and function.name.startswith("_ZN"):  # the kernel
                for hint in self.hints:
                    function.attributes.add(hint)
        super().add_ir_module(ir_module)

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Kernel:
    """A serial function for other kernels to call. Python can call it too."""

    def __init__(self, function: Callable[..., Any], hints: tuple[str, ...]) -> None:
        functools.update_wrapper(self, function)
        self._function, self._hints = function, hints
        self._translated: dict[Any, Any] = {}

    def __call__(self, *args: Any) -> Any:
        return self._entry(*args)

    @functools.cached_property
    def _entry(self) -> Any:
        return entry(self._function)

    def translate(self, arguments: tuple[Any, ...]) -> Any:
        arguments = tuple(map(types.unliteral, arguments))  # not once for each constant
        if arguments not in self._translated:
            flags: Any = compiler.Flags()
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            flags.error_model = "numpy"
            flags.nrt = False  # kernels allocate nothing, so they count no references
            cpu: Any = registry.cpu_target
            library = _Translation(cpu.target_context.codegen(), self._function.__qualname__)
            library.hints = self._hints
            self._translated[arguments] = compiler.compile_extra(
                cpu.typing_context,
                cpu.target_context,
                self._function,
                arguments,
                None,
                flags,
                {},
                library=library,
            )
        return self._translated[arguments]

    @functools.cached_property
    def _numba_type_(self) -> Any:
        def typing(context: Any, *arguments: Any) -> Any:
            result = self.translate(arguments)

            def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
                context.add_linking_libs([result.library])
                return context.call_internal(builder, result.fndesc, result.signature, args)

            return result.signature, call

        names = ["context", *inspect.signature(self._function).parameters]
        typing.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names]
        )
        typing.__name__ = self._function.__name__
        self._intrinsic = intrinsic(typing)  # Numba holds it weakly
        context = registry.cpu_target.typing_context
        context.refresh()
        return context.resolve_value_type(self._intrinsic)


def kernel(function: Callable[..., Any]) -> Any:
    """A serial kernel whose loops stay as written, which keeps compilation short."""
    return _Kernel(function, ("noinline", "optsize"))


def unrolled(function: Callable[..., Any]) -> Any:
    """A serial kernel whose loops LLVM may unroll and vectorise."""
    return _Kernel(function, ("noinline",))


def inline(function: Callable[..., Any]) -> Any:
    """A serial kernel that is always merged into its callers."""
    return _Kernel(function, ("alwaysinline",))


@intrinsic
def _new_counter(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, cgutils.intp_t(0))

    return types.CPointer(types.intp)(), generate


@intrinsic
def _take(typing: Any, counter: Any, worker: Any) -> Any:
    """The next number, atomically. Naming the worker keeps Numba from hoisting the call."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw("add", args[0], cgutils.intp_t(1), "monotonic")

    return types.intp(counter, worker), generate


def stage(function: Callable[..., Any]) -> Any:
    """The parallel kernel over `function(first, stop, buffer, *job)`, which does a run of cells.

    It is called with the runs' bounds, a buffer for each thread, the runs' flags of success, and
    the job. A thread that finishes a run takes the next. With one buffer there is one run.
    """
    serial = kernel(function)

    def translated(job: Any) -> Any:
        return serial.translate((types.intp, types.intp, types.float64[::1], *job))

    # Code and job enter the loop by address. Numba cannot pass nested tuples into a prange, and it
    # would compile the loop's body three times over.
    @intrinsic
    def locate(typing: Any, job: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            context.add_linking_libs([translated(job).library])
            code = context.declare_function(builder.module, translated(job).fndesc)
            data = context.data_model_manager[job].as_data(builder, args[0])
            pair = builder.ptrtoint(code, cgutils.intp_t), cgutils.alloca_once_value(builder, data)
            return context.make_tuple(builder, signature.return_type, pair)

        translated(job)
        return types.Tuple([types.intp, types.CPointer(job)])(job), generate

    @intrinsic
    def attempt(typing: Any, code: Any, job: Any, first: Any, stop: Any, buffer: Any) -> Any:
        """False if the run raised, since an exception inside a prange would vanish."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kinds = translated(job.dtype).signature.args
            kind = context.call_conv.get_function_type(types.none, kinds)
            values = cgutils.unpack_tuple(
                builder, context.unpack_value(builder, job.dtype, args[1])
            )
            status, _ = context.call_conv.call_function(
                builder,
                builder.inttoptr(args[0], kind.as_pointer()),
                types.none,
                kinds,
                [*args[2:], *values],
            )
            return status.is_ok

        return types.boolean(code, job, types.intp, types.intp, buffer), generate

    def run(bounds: np.ndarray, buffers: np.ndarray, done: np.ndarray, job: Any) -> None:
        code, data = locate(job)
        counter = _new_counter()
        if len(buffers) == 1:
            done[0] = attempt(code, data, bounds[0], bounds[1], buffers[0])
            return
        for worker in numba.prange(len(buffers)):
            k = _take(counter, worker)
            while k < len(done):
                done[k] = attempt(code, data, bounds[k], bounds[k + 1], buffers[worker])
                k = _take(counter, worker)

    run.__name__ = run.__qualname__ = f"{function.__name__}_parallel"  # the name keys its cache
    run.__module__ = function.__module__
    return entry(run, parallel=True)
