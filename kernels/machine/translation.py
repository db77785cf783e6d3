"""Translating a kernel to LLVM code without optimising it, through private parts of Numba.

Numba optimises a function and emits its machine code again inside every caller, which for kernels
nested this deep takes minutes. So a kernel that another one calls is only translated, and LLVM
optimises once, in the entry point that Python calls. `jit.py` does without this module if it fails
to import or to pass `check`.
"""

import inspect
from collections.abc import Callable, Sequence

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import callconv, compiler, registry
from numba.core.codegen import Codegen, CodeLibrary, JITCodeLibrary
from numba.extending import intrinsic

from .internals import BaseContext, Context, Signature, cgutils, populate_array, types
from .launch import JOB_WORDS, Native
from .lazy import cached_property

_WORD = cgutils.intp_t
_BUFFER = types.float64[::1]


def _hide_callees(whole: binding.ModuleRef, root: binding.ModuleRef) -> None:
    """Make all kernels but the root private to a module, so that LLVM drops their unused arguments.

    They get new names, or the loader would take one for the unchanged kernel of another module.
    """
    own = {function.name for function in root.functions if not function.is_declaration}
    for function in whole.functions:
        callee = function.name.startswith("_ZN") and function.name not in own
        if callee and not function.is_declaration:
            function.name, function.linkage = f"{function.name}.hidden", "internal"


class _Library(JITCodeLibrary):
    """LLVM code that is only ever linked into a caller."""

    def __init__(self, codegen: Codegen, name: str, hints: tuple[str, ...]) -> None:
        super().__init__(codegen, name)
        self._hints = hints
        self._callees: list[CodeLibrary] = []
        self._whole: _Library | None = None

    def add_linking_library(self, library: CodeLibrary) -> None:
        """Only note the callee: Numba would copy its code in at once."""
        self._callees.append(library)

    def _get_module_for_linking(self) -> binding.ModuleRef:
        """Link each callee once, at the top: linking at every level would copy it many times."""
        if self._whole is None:
            reached: list[CodeLibrary] = [self]
            for library in reached:
                callees = dict.fromkeys(getattr(library, "_callees", ()))
                reached += [callee for callee in callees if callee not in reached]
            whole = _Library(self.codegen, self.name, ())
            for library in reached:
                if isinstance(library, _Library):
                    whole._final_module.link_in(library._final_module, preserve=True)
                else:
                    JITCodeLibrary.add_linking_library(whole, library)
            _hide_callees(whole._final_module, self._final_module)
            whole.finalize()
            self._whole = whole
        return JITCodeLibrary._get_module_for_linking(self._whole)

    def add_ir_module(self, ir_module: ir.Module) -> None:
        """Numba has no option for `noinline` or `optsize`, without which LLVM copies kernels."""
        for function in ir_module.functions:
            if not function.is_declaration and function.name.startswith("_ZN"):  # the kernel
                for hint in set(self._hints) - {"reassoc"}:
                    function.attributes.add(hint)
                for block in function.blocks * ("reassoc" in self._hints):
                    for each in block.instructions:
                        each.flags += ["reassoc"] * (each.opname in ("fadd", "fsub"))
        super().add_ir_module(ir_module)

    # These three skip the passes and the machine code, which the entry point makes once for all.
    def _optimize_functions(self, ll_module: binding.ModuleRef) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Translation:
    """A function that compiled code can call, with `hints` for LLVM's inliner."""

    def __init__(self, function: Callable[..., object], hints: tuple[str, ...]) -> None:
        self._function, self._hints = function, hints
        self._results: dict[tuple[types.Type, ...], compiler.CompileResult] = {}

    def result(self, arguments: Sequence[types.Type]) -> compiler.CompileResult:
        kinds = tuple(map(types.unliteral, arguments))  # not once for each constant
        if kinds not in self._results:
            flags = compiler.Flags()
            for name in ("no_compile", "no_cpython_wrapper", "no_cfunc_wrapper"):
                setattr(flags, name, True)
            flags.error_model = "numpy"
            flags.nrt = False  # kernels allocate nothing, so they count no references
            typing, target = registry.cpu_target.typing_context, registry.cpu_target.target_context
            library = _Library(target.codegen(), self._function.__qualname__, self._hints)
            self._results[kinds] = compiler.compile_extra(
                typing, target, self._function, kinds, None, flags, {}, library=library
            )
        return self._results[kinds]

    @cached_property
    def _numba_type_(self) -> types.Type:
        """An intrinsic's type, since a dispatcher would compile the callee to machine code."""

        def typing(context: Context, *arguments: types.Type) -> tuple[Signature, Callable]:
            result = self.result(arguments)

            def call(
                context: BaseContext, builder: ir.IRBuilder, _: Signature, args: list[ir.Value]
            ) -> ir.Value:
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

    def binder(self, job: types.BaseTuple, storage: types.Array) -> tuple[Signature, Callable]:
        """An intrinsic that copies a stage's job to `storage`, and returns its `launch.CODE`."""
        result = self.result((types.intp, types.intp, _BUFFER, *job))

        def generate(
            context: BaseContext, builder: ir.IRBuilder, _: Signature, args: list[ir.Value]
        ) -> ir.Value:
            if context.get_abi_sizeof(args[0].type) > 8 * JOB_WORDS:
                raise TypeError(f"the job of {self._function.__name__} has too many fields")
            context.add_linking_libs([result.library])
            place = context.make_array(storage)(context, builder, args[1]).data
            place = builder.bitcast(place, args[0].type.as_pointer())
            builder.store(_borrowed(context, builder, job, args[0]), place)
            return builder.ptrtoint(_one_run(context, builder.module, result, place.type), _WORD)

        return types.intp(job, storage), generate


def _borrowed(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Type, value: ir.Value
) -> ir.Value:
    """A value whose arrays own nothing, since the copy outlives the call that unpacked them."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = cgutils.get_null_value(array.meminfo.type)
        return array._getvalue()
    for k, part in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
        own = _borrowed(context, builder, part, builder.extract_value(value, k))
        value = builder.insert_value(value, own, k)
    return value


def _one_run(
    context: BaseContext, module: ir.Module, result: compiler.CompileResult, pointer: ir.Type
) -> ir.Function:
    """A C function that does a run, and returns the address of its exception, or 0."""
    function = ir.Function(module, ir.FunctionType(_WORD, [_WORD] * 5), "one_run")
    function.linkage = "internal"
    builder = ir.IRBuilder(function.append_basic_block())
    job, first, stop, address, words = function.args
    buffer = context.make_array(_BUFFER)(context, builder)
    data = builder.inttoptr(address, buffer.data.type)
    populate_array(buffer, data, [words], [_WORD(8)], _WORD(8), meminfo=None)
    fields = cgutils.unpack_tuple(builder, builder.load(builder.inttoptr(job, pointer)))
    status, _ = context.call_conv.call_function(
        builder,
        context.declare_function(module, result.fndesc),
        result.signature.return_type,
        result.signature.args,
        [first, stop, buffer._getvalue(), *fields],
    )
    raised = builder.select(
        status.is_user_exc, builder.ptrtoint(status.excinfoptr, _WORD), _WORD(1)
    )
    builder.ret(builder.select(status.is_ok, _WORD(0), raised))
    return function


def check() -> None:
    """Raise unless the overrides have something to override, and a small stage works."""
    for name in vars(_Library):
        if callable(getattr(_Library, name)):
            getattr(JITCodeLibrary, name)
    for name in ("no_compile", "no_cpython_wrapper", "no_cfunc_wrapper", "error_model", "nrt"):
        getattr(compiler.Flags, name)
    if list(callconv.excinfo_t.elements[:2]) != [cgutils.voidptr_t, cgutils.int32_t]:
        raise TypeError("exceptions are stored in another way")

    def refuse(number: int) -> None:
        if number == 7:
            raise KeyError

    def trial(first: int, stop: int, buffer: np.ndarray, offset: int) -> None:
        callee(first + offset)  # type: ignore[operator]

    callee, stage = Translation(refuse, ("alwaysinline",)), Translation(trial, ())
    bind = intrinsic(lambda typing, job, storage: stage.binder(job, storage))
    native = Native(numba.njit(lambda job, storage: bind(job, storage)), (5,))
    left, failures = native(np.array([[1, 2], [2, 3]]), np.zeros((1, 1)))
    if len(left) != 1 or [type(each.error) for each in failures] != [KeyError]:
        raise TypeError("a trial kernel gave a wrong result")
