"""The options of detection, defined once for `detect`, `Detector`, Dask and the command."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from fastbgvcf.methods.base import Method
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.parameters import Radar

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `detect`, which describes them."""

    cfar: str = "os"
    references: int = 32
    cells: tuple[int, int] | None = None
    doppler: tuple[float, float] | None = None
    spatial: tuple[float, float] | None = None
    radar: Radar | None = None
    array: Array | None = None
    keep_clutter: bool = False
    method: str | Method = "bgvcf"
    train: int | None = None
    guard: int = 2
    stride: int | None = None
    bins: tuple[int, int] | None = None
    repair: bool = True
    skip_invalid: bool = False
    threads: int | None = None


def takes_options(function: Function) -> Function:
    """Spell out a function's `**options` in its signature, for `help` and for editors."""
    signature = inspect.signature(function)
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    options = inspect.signature(Options).parameters.values()
    function.__signature__ = signature.replace(parameters=[*own, *options])  # type: ignore[attr-defined]
    return function
