"""The flags for the options of `Detector` and `Processor`, which take their types and defaults."""

import argparse
import ast
import dataclasses
import inspect
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastbgvcf.cli.reading import Cpi
from fastbgvcf.compression.frontend import Frontend
from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.runtime import check_threads
from fastbgvcf.detection.options import Options
from fastbgvcf.filtering.sweep import Window
from fastbgvcf.methods import BY_NAME, resolve
from fastbgvcf.methods.base import Method
from fastbgvcf.threshold.cfar import KINDS

_HELP: dict[str, tuple[Any, str]] = {
    "cfar": ("|".join(KINDS), "ordered-statistic or cell-averaging"),
    "references": ("N", "CFAR reference cells"),
    "cells": (("FIRST", "LAST"), "report only these cells"),
    "doppler": (("LOW", "HIGH"), "and these cycles per pulse"),
    "spatial": (("LOW", "HIGH"), "and these cycles per element"),
    "keep_clutter": (None, "list the fixed returns too"),
    "bins": (("DOPPLER", "SPATIAL"), "of the search"),
    "method": ("NAME", ", ".join(BY_NAME)),
    "train": ("N", "training cells, over both sides (40, if they fit)"),
    "guard": ("N", "guard cells on each side"),
    "stride": ("N", "cells that share a filter (chosen from the cube's shape)"),
    "repair": (None, "leave pulse gains and lost samples as they are"),
    "skip_invalid": (None, "skip cells that hold NaN or infinity"),
    "threads": ("N", "the most to use (all; 1 on each Dask worker)"),
}


def _fields(plan: type) -> list[dataclasses.Field]:
    """The options that a plan takes, less those that come with each CPI."""
    names = inspect.signature(plan).parameters.keys() - {"radar", "array"}
    return [field for field in dataclasses.fields(Options) if field.name in names]


def add_option_flags(parser: argparse.ArgumentParser, plan: type) -> None:
    add = parser.add_argument_group("filter and search").add_argument
    for field in _fields(plan):
        name, default, annotation = field.name, field.default, str(field.type)
        (metavar, words), flag = _HELP.get(name, (None, "")), name.replace("_", "-")
        if isinstance(default, bool):
            action = "store_false" if default else "store_true"
            add(f"--{'no-' * default}{flag}", dest=name, action=action, help=words)
            continue
        add(
            f"--{flag}",
            type=int if "int" in annotation else float if "float" in annotation else str,
            nargs=2 if "tuple" in annotation else None,
            default=default,
            metavar=metavar,
            help=words + " (%(default)s)" * (default is not None),
        )
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="an option of the method")
    add("--exclude", metavar="CELLS", help="cells to keep out of training, such as 30-32,40")


@dataclass(frozen=True)
class Chosen:
    """What those flags say: a plan's `keywords`, the method's name, and runs of cells."""

    keywords: dict[str, Any]
    method: str
    excluded: list[tuple[int, int]]

    @classmethod
    def of(cls, args: argparse.Namespace, plan: type) -> "Chosen":
        method = _method(args.method, args.set)
        Window.of(4 * checks.MAX_CELLS, args.train, args.guard, args.stride, method)
        threads = 1 if args.threads is None and args.scheduler else check_threads(args.threads)
        keywords = {field.name: getattr(args, field.name) for field in _fields(plan)}
        return cls(
            keywords | {"method": method, "threads": threads}, args.method, _runs(args.exclude)
        )

    def options(self) -> dict[str, Any]:
        """What a result depends on."""
        own = {name: value for name, value in self.keywords.items() if name != "threads"}
        return own | {
            "method": self.method,
            "method_options": own["method"],
            "exclude": self.excluded,
        }

    def taken_by(self, plan: type) -> dict[str, Any]:
        return {field.name: self.keywords[field.name] for field in _fields(plan)}

    def range_cells(self, cpi: Cpi, samples: np.ndarray) -> tuple[np.ndarray, tuple]:
        """As a `Detector` makes them, with the diagnostics of the raw samples."""
        return Frontend(len(samples), **cpi.compression, **self.taken_by(Frontend))(samples)

    def mask(self, cpi: Cpi) -> np.ndarray | None:
        if not self.excluded:
            return None
        mask = np.zeros(count := cpi.shape[0] // (1 + cpi.real), np.bool_)
        for first, last in self.excluded:
            checks.integer("each cell in --exclude", last, 0, count - 1)
            mask[first : last + 1] = True
        return mask


def _method(name: str, settings: list[str]) -> Method:
    method: Any = resolve(name)
    known, changes = [field.name for field in dataclasses.fields(method)], {}
    for setting in settings:
        key, _, text = setting.partition("=")
        if key not in known:
            choices = ", ".join(known) or "none"
            raise InputError(f"--set {setting!r}: the options of {name} are {choices}")
        try:
            changes[key] = ast.literal_eval(text.strip().capitalize())
        except (ValueError, SyntaxError, TypeError) as error:
            raise InputError(
                f"--set {key} needs a number, a list, true, false or none; got {text!r}"
            ) from error
    return dataclasses.replace(method, **changes)


def _runs(text: str | None) -> list[tuple[int, int]]:
    runs = []
    for item in text.split(",") if text else ():
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?", item)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise InputError(f"--exclude must list cells like 30-32,40; got {text!r}")
        runs.append((int(match[1]), int(match[2] or match[1])))
    return runs
