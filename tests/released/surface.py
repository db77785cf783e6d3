"""The public surface as plain data: names, parameters, flags and CSV columns.

`python -m tests.released.surface` rewrites `surface.json`. Do that only at a release.
"""

import argparse
import contextlib
import dataclasses
import enum
import importlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import numpy as np

import fastbgvcf as fb
from fastbgvcf import cli

FROZEN = Path(__file__).with_name("surface.json")
MODULES = ("", ".dask", ".io", ".kernels.embedded", ".methods", ".metrics", ".plots", ".simulation")


def _parameters(function):
    """Each as its name, its kind and its default, or None where it has no default."""
    signature = inspect.signature(getattr(function, "py_func", function))
    return [
        [name, item.kind.name, None if item.default is item.empty else _default(item.default)]
        for name, item in signature.parameters.items()
    ]


def _default(value):
    return type(value).__name__ if dataclasses.is_dataclass(value) else repr(value)


def _public(module):
    own = (n for n, x in vars(module).items() if getattr(x, "__module__", "") == module.__name__)
    return getattr(module, "__all__", None) or [name for name in own if name[0] != "_"]


def _describe(name, item):
    if isinstance(item, enum.EnumMeta):
        yield from ((f"{name}.{member.name}={member.value}", []) for member in item)
    elif inspect.isclass(item) and not issubclass(item, Exception):
        yield name, _parameters(item)
        for member, value in vars(item).items():
            if member[0] != "_" or member == "__call__":
                yield f"{name}.{member}", _parameters(value) if inspect.isfunction(value) else []
    else:
        yield name, _parameters(item) if callable(item) and not inspect.isclass(item) else []


def names():
    """The parameters of every public function, class and method."""
    found = {f"method {name}": [] for name in fb.methods.BY_NAME}
    for module in (importlib.import_module("fastbgvcf" + path) for path in MODULES):
        for name in _public(module):
            found.update(_describe(f"{module.__name__}.{name}", getattr(module, name)))
    return found


def flags():
    """Every command's flags, each with the number of its values."""
    actions = cli._parser()._actions
    (commands,) = (a for a in actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": action.nargs
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def csv_columns():
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as out:
        np.save(path := f"{folder}/cube.npy", fb.simulate().cube)
        cli.main(["detect", path, "--csv"])
    return out.getvalue().splitlines()[0].split(",")


if __name__ == "__main__":
    parts = {"names": names(), "flags": flags(), "csv": dict.fromkeys(csv_columns())}
    sections = (
        f'"{title}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n}"
        for title, part in parts.items()
    )
    FROZEN.write_text("{" + ",\n".join(sections) + "}\n")
