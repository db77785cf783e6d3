"""A command's work on one CPI, and the flags for the options of `Detector` and `Processor`."""

import argparse
import ast
import dataclasses
import inspect
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fastbgvcf import Diagnostic, Fallback, InputError, Method
from fastbgvcf.cli.pictures import Picture
from fastbgvcf.cli.reading import Cpi
from fastbgvcf.compression.frontend import Frontend
from fastbgvcf.core import checks
from fastbgvcf.detection.options import Options
from fastbgvcf.methods import BY_NAME, resolve
from fastbgvcf.threshold.cfar import KINDS

Arrays = dict[str, np.ndarray]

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
class Task(ABC):
    """A plan's `keywords`, the method's name and the runs of cells in --exclude. It pickles."""

    suffix: ClassVar[str]  # of a result in a folder

    keywords: dict[str, Any]
    method: str
    excluded: list[tuple[int, int]]

    @abstractmethod
    def work(self, cpi: Cpi, drawn: bool) -> tuple[Arrays, Picture | None]:
        """A CPI's result, and its picture if it is to be drawn."""

    @abstractmethod
    def join(self, results: list[Arrays]) -> Arrays:
        """A file's result, from its CPIs'."""

    def options(self) -> dict[str, Any]:
        """What a result depends on, besides the reading."""
        own = {name: value for name, value in self.keywords.items() if name != "threads"}
        method = {"method": self.method, "method_options": own["method"]}
        return own | method | {"exclude": self.excluded}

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

    def notes(self, arrays: Arrays) -> list[str]:
        """A line for each kind of fault, with all its channels and pulses and its largest size."""
        kinds: dict[str, list[dict]] = {}
        for each in (each for text in arrays["diagnostics"] for each in json.loads(text)):
            kinds.setdefault(each["kind"], []).append(each)
        lines = []
        for kind, found in kinds.items():
            channels, pulses = (
                {k for x in found for k in x[name]} for name in ("channels", "pulses")
            )
            value = max((x["value"] for x in found if x["value"] is not None), default=None)
            whole = Diagnostic(kind, tuple(sorted(channels)), tuple(sorted(pulses)), value)
            lines.append(f"{'warning: ' * whole.warns}{whole}")
        counts = {kind.name: np.count_nonzero(arrays["fallback"] & kind.value) for kind in Fallback}
        if fell := ", ".join(f"{count} {name}".lower() for name, count in counts.items() if count):
            lines.append(f"cells that fell back: {fell}")
        return lines


def diagnostic_arrays(
    cpi: Cpi, found: Iterable[Diagnostic], fallback: np.ndarray, gains: np.ndarray
) -> Arrays:
    """What was wrong with a CPI's samples, as arrays of a result."""
    found = [each for each in found if not (cpi.compressed and each.kind == "beats")]
    if cpi.radar.slope is not None:  # the range FFT takes the converter's offset out of cell 0
        fallback[0] &= ~np.uint8(Fallback.BLANK)
    dead = [k for each in found if each.kind == "deaf" for k in each.channels]
    mended = {k for each in found if each.kind in ("lost", "interference") for k in each.pulses}
    return {
        "fallback": fallback,
        "diagnostics": np.array([json.dumps([*map(vars, found)], default=np.generic.item)]),
        "dead_channels": np.array(dead, np.int64),
        "mended_pulses": np.array(sorted(mended), np.int64),
        "gain_spread": np.std(np.log(gains), keepdims=True),
    }


def chosen(args: argparse.Namespace, plan: type) -> tuple[dict[str, Any], str, list]:
    """The first fields of a `Task`."""
    keywords = {field.name: getattr(args, field.name) for field in _fields(plan)}
    keywords["method"] = _method(args.method, args.set)
    if args.threads is None and args.scheduler:
        keywords["threads"] = 1
    return keywords, args.method, _runs(args.exclude)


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
