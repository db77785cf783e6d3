"""The flags that choose a method and its training window."""

import argparse
import ast
import dataclasses
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.runtime import check_threads
from fastbgvcf.filtering.sweep import Window
from fastbgvcf.methods import BY_NAME, resolve
from fastbgvcf.methods.base import Method


def add_filter_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("filter").add_argument
    add("--method", default="bgvcf", metavar="NAME", help=f"{', '.join(BY_NAME)} (bgvcf)")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="an option of the method")
    add("--train", type=int, metavar="N", help="training cells, over both sides (40, if they fit)")
    add("--guard", type=int, default=2, metavar="N", help="guard cells on each side (2)")
    add("--stride", type=int, default=1, metavar="N", help="cells that share a filter (1)")
    add("--exclude", metavar="CELLS", help="cells to keep out of training, such as 30-32,40")
    add("--no-repair", action="store_true", help="leave pulse gains and lost samples as they are")
    add("--skip-invalid", action="store_true", help="skip cells that hold NaN or infinity")
    add("--threads", type=int, metavar="N", help="the most to use (all; 1 on each Dask worker)")


@dataclass(frozen=True)
class Filter:
    name: str
    method: Method
    window: tuple[int | None, int, int]
    excluded: list[tuple[int, int]]
    skip_invalid: bool
    threads: int | None
    repair: bool = True

    @classmethod
    def of(cls, args: argparse.Namespace) -> "Filter":
        method = _method(args.method, args.set)
        Window.of(4 * checks.MAX_CELLS, args.train, args.guard, args.stride, method)
        window = args.train, args.guard, args.stride
        threads = 1 if args.threads is None and args.scheduler else check_threads(args.threads)
        excluded, repair = _runs(args.exclude), not args.no_repair
        return cls(args.method, method, window, excluded, args.skip_invalid, threads, repair)

    def options(self) -> dict[str, Any]:
        """What a result depends on."""
        return {
            "method": self.name,
            "method_options": self.method,
            **dict(zip(("train", "guard", "stride"), self.window, strict=True)),
            "exclude": self.excluded,
            "skip_invalid": self.skip_invalid,
            "repair": self.repair,
        }

    def keywords(self) -> dict[str, Any]:
        """The arguments that `Processor` and `Detector` share."""
        window = dict(zip(("train", "guard", "stride"), self.window, strict=True))
        flags = {"repair": self.repair, "skip_invalid": self.skip_invalid}
        return {"method": self.method, **window, **flags, "threads": self.threads}

    def mask(self, count: int) -> np.ndarray:
        mask = np.zeros(count, np.bool_)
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
