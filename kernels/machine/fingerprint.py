"""A hash of all that a kernel's machine code depends on.

It is taken from the live objects: the kernel's bytecode and whatever that names, however
indirectly. So it does not matter how a name was imported or where its file lies, or whether there
is a file at all. This folder's primitives reach further than their names show, so it counts whole.
"""

import hashlib
import importlib.util
import pkgutil
import sys
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType

import numpy as np

_HERE = __name__.rpartition(".")[0]
_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}  # known by their versions


class Opaque(Exception):
    """A kernel depends on something whose changes would go unseen."""


def _instructions(code: CodeType) -> Iterator[object]:
    yield code.co_code, code.co_names, code.co_varnames, getattr(code, "co_exceptiontable", b"")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
        else:
            yield sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _module_text(name: str) -> str:
    """A module's source, or else its bytecode, from its loader: an archive has no files."""
    try:
        loader = importlib.util.find_spec(name).loader  # type: ignore[union-attr]
        source = loader.get_source(name)  # type: ignore[union-attr]
        return source or repr([*_instructions(loader.get_code(name))])  # type: ignore[union-attr]
    except (AttributeError, ImportError, OSError, ValueError) as error:
        raise Opaque(name) from error


def _machine() -> str | None:
    found = pkgutil.walk_packages(sys.modules[_HERE].__path__, f"{_HERE}.")
    names = sorted(module.name for module in found)
    try:
        text = "".join(map(_module_text, names))
    except Opaque:
        return None
    return hashlib.sha256(text.encode()).hexdigest() if __name__ in names else None


_MACHINE = _machine()  # now, as the files may change while the process runs


class _Walk:
    def __init__(self) -> None:
        self.facts: list[object] = []
        self._seen: dict[FunctionType, int] = {}

    def add_all(self, values: Iterable[object], names: set[str]) -> None:
        for value in values:
            self.add(value, names)
        self.facts.append("end")

    def add(self, value: object, names: set[str]) -> None:
        """`names` are those that the code which holds the value could look up in it."""
        if isinstance(value, ModuleType):
            self._add_module(value, names)
        elif isinstance(value, tuple | list):
            self._add_class(type(value))
            self.add_all(value, names)
        elif isinstance(value, np.ndarray):
            self.facts += [value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()]
        elif isinstance(value, type):
            self._add_class(value)
        elif isinstance(value, FunctionType):
            self._add_function(value, compiled=False)
        elif isinstance(function := getattr(value, "py_func", None), FunctionType):
            self.facts.append(sorted(getattr(value, "targetoptions", {}).items()))
            self._add_function(function, compiled=True)
        elif isinstance(function := getattr(value, "__wrapped__", None), FunctionType):
            self._add_function(function, compiled=False)  # an intrinsic
        elif hasattr(value, "instance_class"):  # Numba's type of a named tuple
            self.add_all([value.instance_class, *getattr(value, "types", ())], names)
        elif _is_library(type(value).__module__) and " at 0x" not in repr(value):
            self.facts.append(value)
            if isinstance(parts := getattr(value, "types", None), tuple):  # and of a plain one
                self.add_all(parts, names)
        else:
            raise Opaque(repr(value))

    def _add_module(self, module: ModuleType, names: set[str]) -> None:
        self.facts.append(module.__name__)
        if not _is_library(module.__name__):
            for name in sorted(names & vars(module).keys()):
                self.add(vars(module)[name], names - {name})

    def _add_class(self, kind: type) -> None:
        self.facts.append([(base.__module__, base.__qualname__) for base in kind.__mro__])
        if issubclass(kind, tuple):
            self.facts += [getattr(kind, name, None) for name in ("_fields", "_field_defaults")]
        elif not (_is_library(kind.__module__) or kind.__module__.startswith(_HERE)):
            self.facts.append(_module_text(kind.__module__))

    def _add_function(self, function: FunctionType, compiled: bool) -> None:
        module = function.__module__
        if function in self._seen:
            self.facts.append(self._seen[function])
            return
        self._seen[function] = len(self._seen)
        self.facts += [module, function.__qualname__]
        if _is_library(module) or module.startswith(_HERE):
            return
        if not compiled:  # what Numba compiles in its place is registered near it
            self.facts.append(_module_text(module))
        docstring = function.__doc__ or object()
        names, scope = _names(function.__code__), function.__globals__
        self.facts += (x for x in _instructions(function.__code__) if x is not docstring)
        self.add_all((scope[name] for name in sorted(names & scope.keys())), names)
        self.add_all((cell.cell_contents for cell in function.__closure__ or ()), names)
        self.add_all(function.__defaults__ or (), names)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


def fingerprint(kernel: object, arguments: Iterable[object]) -> bytes:
    """The hash of a kernel, for the Numba types of some arguments. Raises `Opaque`."""
    if _MACHINE is None:
        raise Opaque(_HERE)
    walk = _Walk()
    walk.add_all([_MACHINE, kernel, *arguments], set())
    return hashlib.sha256(repr(walk.facts).encode()).digest()
