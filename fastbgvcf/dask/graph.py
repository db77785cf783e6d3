"""Graphs with a task for each run of whole CPIs. Tasks change nothing, so Dask may repeat them."""

from __future__ import annotations

import functools
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from fastbgvcf import _version
from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError, import_extra
from fastbgvcf.diagnostics.findings import DataWarning, passed_to

if TYPE_CHECKING:
    import dask.array as da
    from dask.delayed import Delayed

_Result = TypeVar("_Result")


def blockwise(
    work: Callable[..., object],
    name: str,
    sizes: tuple[int, ...],
    cubes: da.Array | None,
    shape: tuple[int, ...],
    dtype: DTypeLike,
) -> da.Array:
    """A (cpi, *shape) array of `work(numbers, block)` for each run of CPIs, of these `sizes`."""
    import dask.array as da
    from dask import delayed
    from dask.layers import ArraySliceDep

    # The work is one key of the graph, so that steering vectors travel once to each worker.
    name, axes = f"{name}-{uuid.uuid4().hex}", "xyzuvw"[: len(shape)]
    shared = delayed(_Work(work, _version.__version__), name=f"plan-{name}", traverse=False)
    inputs = [ArraySliceDep((sizes,)), "c", *(() if cubes is None else (cubes, "crpn"))]
    return da.blockwise(
        _Work.__call__,
        f"c{axes}",
        shared,
        None,
        *inputs,
        name=name,
        new_axes=dict(zip(axes, shape, strict=True)) | ({"c": sizes} if cubes is None else {}),
        align_arrays=False,
        concatenate=True,
        meta=np.empty((0,) * (1 + len(shape)), dtype),
    )


class _Work:
    """A function of a run of CPIs, which only the version that planned it may call."""

    def __init__(self, function: Callable[..., object], version: str) -> None:
        self._function, self._version = function, version

    def __call__(self, place: tuple[slice], *block: np.ndarray) -> object:
        if self._version != _version.__version__:
            raise InputError(
                f"a worker has fastbgvcf {_version.__version__}; install {self._version} there"
            )
        with passed_to(_to_client()):
            return self._function(range(place[0].start, place[0].stop), *block)


def _to_client() -> Callable[[str], object] | None:
    """On a cluster's worker, a warning would otherwise reach only that worker's log."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):  # this is no worker
            distributed.get_worker()
            return functools.cache(lambda text: distributed.warn(text, DataWarning))
    return None


def each(
    work: Callable[[np.ndarray], _Result], numbers: range, block: np.ndarray
) -> Iterator[_Result]:
    for number, cube in zip(numbers, block, strict=True):
        try:
            yield work(cube)
        except InputError as error:
            raise InputError(f"CPI {number}: {error}") from error


def whole_cpis(name: str, cubes: da.Array) -> da.Array:
    """With an axis of CPIs, and none of them split between chunks."""
    kind = import_extra("dask.array", "dask", "Dask").Array
    if not isinstance(cubes, kind) or cubes.ndim not in (3, 4):
        got = f"{type(cubes).__name__} {getattr(cubes, 'shape', '')}".strip()
        raise InputError(f"{name} must be a Dask array ([cpi,] range, pulse, channel), got {got}")
    checks.numbers(name, np.empty(0, cubes.dtype))
    cubes = cubes[None] if cubes.ndim == 3 else cubes
    checks.cube_shape(name, cubes.shape[1:])
    checks.integer(f"the number of CPIs in {name}", cubes.shape[0], 1)
    return cubes if cubes.numblocks[1:] == (1, 1, 1) else cubes.rechunk((1, -1, -1, -1))


def _joined(blocks: list[np.ndarray]) -> list[object]:
    return [item for block in blocks for item in block]


def as_list(array: da.Array) -> Delayed:
    """As `delayed(list)(array)`, which would make and optimise every task at once."""
    from dask.blockwise import optimize_blockwise
    from dask.delayed import Delayed
    from dask.highlevelgraph import HighLevelGraph

    name, keys = f"list-{array.name}", array.__dask_keys__()
    fused = optimize_blockwise(array.dask, keys)  # so that a CPI stays with the worker that read it
    layers = {**fused.layers, name: {name: (_joined, keys)}}
    return Delayed(name, HighLevelGraph(layers, {**fused.dependencies, name: {array.name}}))
