"""Giving a stored array another shape, while each CPI can still be read alone."""

import dataclasses
import itertools
import math
import operator
import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.axes import Axes, default_axes, name_axes
from fastbgvcf.io.contents import Index, Stored, dimensions, option
from fastbgvcf.io.fetching import Unpacked
from fastbgvcf.io.samples import SampleType

Shape = tuple[int, ...]


def parse_shape(shape: str | Sequence[int]) -> Shape:
    """Read a sequence of lengths, or a string such as "403,16,14" or "403x16x14"."""
    try:
        if isinstance(shape, str):
            sizes = tuple(map(int, re.findall(r"[^\s,xX()]+", shape)))
        else:
            sizes = tuple(map(operator.index, shape))
    except (TypeError, ValueError):
        sizes = ()
    if not 2 <= len(sizes) <= 6 or min(sizes) < 1:
        raise InputError(
            f"{option('shape')} must be two to six positive whole numbers, such as 403,16,14; "
            f"got {shape!r}"
        )
    return sizes


def stated_axes(shape: Shape, axes: Axes | None, real: bool = False) -> Axes:
    """Name the axes of a stated shape."""
    if axes == ("matlab",):
        raise InputError(
            f"with {option('shape')}, {option('axes')} lists the axes slowest first and has no "
            "preset; MATLAB flattens a range x channel x pulse cube as 'pulse,channel,range'"
        )
    if axes is None and not real:
        return default_axes(f"the shape is {dimensions(shape)}", shape)
    return name_axes("the shape", shape, real, axes)


def fold(
    what: str, parts: tuple[Stored, ...], shape: Shape, real: bool, axes: Axes | None
) -> tuple[tuple[Stored, ...], Axes]:
    """Split stored axes into those of `shape`, slowest first. One may also hold several CPIs."""
    stored = parts[0].shape
    if real and len(stored) > 1 and stored[-1] == 2 != shape[-1] and "iq" not in (axes or ()):
        shape = (*shape, 2)
    names, (count, rest) = stated_axes(shape, axes, real), divmod(parts[0].size, math.prod(shape))
    choices = {}
    if count == 1 and not rest:
        choices[0] = shape, names
    elif count and not rest and "cpi" not in names:
        for place in range(len(shape) + 1):
            outside = math.prod(shape[:place])
            if outside in (1, *_edges(stored)):
                sizes = (*shape[:place], count, *shape[place:])
                choices[outside] = sizes, (*names[:place], "cpi", *names[place:])
    fitting = [(sizes, x) for sizes, x in choices.values() if _edges(stored) <= _edges(sizes)]
    if len(fitting) > 1:
        raise InputError(
            f"{what} is {dimensions(stored)}, and more than one of its axes could hold the {count} "
            f"CPIs; put {count} in {option('shape')} and 'cpi' at that place in {option('axes')}"
        )
    if not fitting:
        raise InputError(
            f"{what} is {dimensions(stored)}, which does not split into {dimensions(shape)}; "
            f"{option('shape')} must list the lengths within each stored axis, slowest first"
        )
    sizes, names = fitting[0]
    cpi = names.index("cpi") if "cpi" in names else None
    return tuple(_folded(part, sizes, cpi) for part in parts), names


def as_interleaved(stored: Stored, sample: SampleType) -> Stored:
    """A flat array of words in a stream's order, as I Q I Q."""
    return dataclasses.replace(stored, fetch=partial(_fetch_interleaved, stored, sample))


def without(stored: Stored, spare: list[int]) -> Stored:
    """An array without some axes of length 1."""
    if not spare:
        return stored

    def kept(items: tuple) -> tuple:
        return tuple(item for k, item in enumerate(items) if k not in spare)

    fetch = partial(_fetch_without, stored, spare)
    labels, scales = kept(stored.labels), kept(stored.scales)
    return Stored(kept(stored.shape), stored.dtype, fetch, stored.overhead, labels, scales)


def _edges(shape: Shape) -> set[int]:
    return {1, *itertools.accumulate(shape, operator.mul)}


def _folded(stored: Stored, shape: Shape, cpi: int | None) -> Stored:
    if cpi is not None and shape[cpi] > 1 and math.prod(shape[:cpi]) not in _edges(stored.shape):
        # The CPIs are interleaved within a stored axis, so each takes a pass over all of it.
        whole = max(stored.overhead, stored.size * stored.dtype.itemsize)
        return Stored(shape, stored.dtype, Unpacked(partial(_fetch, stored, shape, ())), whole)
    fetch = partial(_fetch, stored, shape)
    return dataclasses.replace(stored, shape=shape, fetch=fetch, labels=(), scales=())


def _fetch(stored: Stored, shape: Shape, index: Index) -> np.ndarray:
    """`index` names the whole, or one CPI, which is a run along one stored axis."""
    if not index or shape[len(index) - 1] == 1:
        return stored.fetch(()).reshape(shape)[index]
    *before, cpi = index
    outside = math.prod(shape[: len(before)])
    axis = next(k for k in range(len(stored.shape)) if math.prod(stored.shape[: k + 1]) > outside)
    run = stored.shape[axis] // shape[len(before)]
    start = operator.index(cpi) * run  # type: ignore[arg-type]
    block = stored.fetch((*[slice(None)] * axis, slice(start, start + run)))
    return block.reshape(shape[: len(before)] + shape[len(index) :])


def _fetch_interleaved(stored: Stored, sample: SampleType, index: Index) -> np.ndarray:
    block = np.asarray(stored.fetch(index))
    sample.check_whole(block.size)
    return sample.interleave(block).reshape(block.shape)


def _fetch_without(stored: Stored, spare: list[int], index: Index) -> np.ndarray:
    if not index:
        return stored.fetch(()).squeeze(tuple(spare))
    given = iter(index)
    full = (0 if k in spare else next(given, slice(None)) for k in range(len(stored.shape)))
    return stored.fetch(tuple(full))
