"""Many CPIs on Dask: an array in, and a lazy result out, which runs on the caller's client."""

import copy
import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf import detection
from fastbgvcf.core import checks
from fastbgvcf.detection.cfar import Cfar
from fastbgvcf.detection.hits import Sector
from fastbgvcf.errors import InputError, import_extra
from fastbgvcf.io import Recording
from fastbgvcf.methods import resolve
from fastbgvcf.result import Sweep
from fastbgvcf.sweep import Processor, check_window

__all__ = ["detect", "from_recording", "process"]

_CHUNK_BYTES, _CHUNKS = 2**24, 16


def _dask() -> tuple[Any, Any]:
    return import_extra("dask", "dask", "Dask"), import_extra("dask.array", "dask", "Dask")


def _read(cpis: Sequence[np.ndarray], first: int, like: np.ndarray) -> np.ndarray:
    block = np.empty((len(cpis), *like.shape[1:]), like.dtype)
    for k, cube in enumerate(cpis):
        if (cube.shape, cube.dtype.itemsize) != (like.shape[1:], like.itemsize):
            raise InputError(f"CPI {first + k} is {cube.dtype} {cube.shape}, unlike the others")
        block[k] = cube
    return block


def from_recording(recording: Recording) -> Any:
    """The samples as recorded, in a lazy (cpi, range, pulse, channel) array that workers read."""
    if not isinstance(recording, Recording):
        raise InputError(f"recording must come from load, got {type(recording).__name__}")
    (dask, da), cpis, cube = _dask(), recording.cpis, recording.cube
    like, blocks = np.empty((0, *cube.shape), cube.dtype), []
    # Tasks cost milliseconds each, so small CPIs go together, as long as there are chunks to share.
    together = max(1, min(_CHUNK_BYTES // cube.nbytes, len(cpis) // _CHUNKS))
    for first in range(0, len(cpis), together):
        part = cpis[first : first + together]
        read = dask.delayed(functools.partial(_read, part, first, like))
        blocks.append(da.from_delayed(read(), (len(part), *cube.shape), cube.dtype))
    return da.concatenate(blocks)


def _blocks(cubes: Any) -> tuple[list[tuple[Any, range]], tuple[int, int, int]]:
    """Delayed runs of whole CPIs, with their numbers; and the shape of one."""
    if not isinstance(cubes, _dask()[1].Array) or cubes.ndim not in (3, 4):
        got = f"{type(cubes).__name__} {getattr(cubes, 'shape', '')}".strip()
        raise InputError(f"cubes must be a Dask array ([cpi,] range, pulse, channel), got {got}")
    checks.numbers("cubes", np.empty(0, cubes.dtype))
    cubes = cubes[None] if cubes.ndim == 3 else cubes
    shape = checks.cube_shape("cubes", cubes.shape[1:])
    checks.integer("the number of CPIs in cubes", cubes.shape[0], 1)
    if cubes.numblocks[1:] != (1, 1, 1):
        cubes = cubes.rechunk((1, -1, -1, -1))
    stops = np.cumsum(cubes.chunks[0]).tolist()
    numbers = (range(stop - size, stop) for stop, size in zip(stops, cubes.chunks[0], strict=True))
    pairs = zip(cubes.to_delayed().flat, numbers, strict=True)
    return [pair for pair in pairs if pair[1]], shape


def _each(work: Callable[[np.ndarray], Any], block: np.ndarray, numbers: range) -> list[Any]:
    results = []
    for number, cube in zip(numbers, block, strict=True):
        try:
            results.append(work(cube))
        except InputError as error:
            raise InputError(f"CPI {number}: {error}") from error
    return results


def _stack(sweeps: list[Sweep], name: str) -> np.ndarray:
    return np.stack([getattr(sweep, name) for sweep in sweeps])


def _joined(*blocks: list[Any]) -> list[Any]:
    return [item for block in blocks for item in block]


def process(
    cubes: Any,
    steering: ArrayLike,
    *,
    exclude: ArrayLike | None = None,
    threads: int | None = 1,
    **options: Any,
) -> Sweep:
    """`fastbgvcf.process` on each CPI of a (cpi, range, pulse, channel) Dask array.

    The result holds Dask arrays with the CPI axis first, or without it for a single cube. Compute
    the ones that you need together, with `dask.compute`, so that each CPI is filtered once. A task
    takes `threads` threads; Dask runs many tasks.
    """
    (dask, da), (blocks, shape) = _dask(), _blocks(cubes)
    plan = Processor(shape, steering, threads=threads, **options)
    work = dask.delayed(functools.partial(plan, exclude=copy.deepcopy(exclude)), traverse=False)
    sweeps = [(dask.delayed(_each)(work, block, own), len(own)) for block, own in blocks]
    arrays = dict.fromkeys(field.name for field in fields(Sweep))
    for name, (form, dtype) in plan._layout(checks.complex_type(cubes)).items():
        parts = [
            da.from_delayed(dask.delayed(_stack)(own, name), (count, *form), dtype)
            for own, count in sweeps
        ]
        arrays[name] = da.concatenate(parts)[0 if cubes.ndim == 3 else ...]
    return Sweep(**arrays)  # type: ignore[arg-type]


def detect(cubes: Any, pfa: float = 1e-6, *, threads: int | None = 1, **options: Any) -> Any:
    """`fastbgvcf.detect` on each CPI: a `Delayed` list of lists of hits, or a cube's one list."""
    dask, (blocks, shape) = _dask()[0], _blocks(cubes)
    given = inspect.signature(detection.detect).bind(cubes, pfa, **options)
    given.apply_defaults()
    pick = given.arguments.__getitem__
    Cfar(*map(pick, ("pfa", "cfar", "references")))
    Sector(*map(pick, ("cells", "doppler", "spatial")))
    check_window(shape[0], pick("train"), pick("guard"), pick("stride"), resolve(pick("method")))
    find = functools.partial(detection.detect, pfa=pfa, threads=threads, **copy.deepcopy(options))
    work = dask.delayed(find, traverse=False)
    hits = dask.delayed(_joined)(*(dask.delayed(_each)(work, *block) for block in blocks))
    return hits[0] if cubes.ndim == 3 else hits
