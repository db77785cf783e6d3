"""Many CPIs on Dask: an array in, and a lazy result out, which runs on the caller's client.

The graph has a few layers, whatever the number of CPIs, and Dask makes its tasks only when it runs.
The workers and the scheduler need this version of the package.
Each task has a run of whole CPIs, and changes nothing, so Dask may repeat it.
"""

from __future__ import annotations

import copy
import functools
import operator
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fastbgvcf import _version
from fastbgvcf.compression import fmcw, pulsed
from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError, import_extra
from fastbgvcf.detection import Detector
from fastbgvcf.diagnostics.findings import DataWarning, passed_to
from fastbgvcf.filtering.result import Sweep
from fastbgvcf.filtering.sweep import Processor
from fastbgvcf.io import Recording
from fastbgvcf.radar.parameters import Radar

if TYPE_CHECKING:
    import dask.array as da
    from dask.delayed import Delayed

__all__ = ["compress", "detect", "from_recording", "process", "range_fft"]

_CHUNK_BYTES, _CHUNKS = 2**25, 8
_Result = TypeVar("_Result")


def _stacked(cubes: Iterator[np.ndarray], numbers: range, like: np.ndarray) -> np.ndarray:
    block = np.empty((len(numbers), *like.shape[1:]), like.dtype)
    for k, cube in enumerate(cubes):
        if (cube.shape, cube.dtype.itemsize) != (like.shape[1:], like.itemsize):
            raise InputError(f"CPI {numbers[k]} is {cube.dtype} {cube.shape}, unlike the others")
        block[k] = cube
    return block


def _read(cpis: Sequence[np.ndarray], like: np.ndarray, numbers: range) -> np.ndarray:
    return _stacked((cpis[number] for number in numbers), numbers, like)


def from_recording(recording: Recording) -> da.Array:
    """The samples as recorded, in a lazy array that the workers read from the file.

    Parameters
    ----------
    recording : From `fastbgvcf.load`. The workers must see its file at the same path.

    Returns
    -------
    A (cpi, range, pulse, channel) Dask array, in chunks of whole CPIs.

    Examples
    --------
    >>> import fastbgvcf.dask
    >>> np.save("flight.npy", [fb.simulate(seed=seed).cube for seed in range(3)])
    >>> fastbgvcf.dask.from_recording(fb.load("flight.npy")).shape
    (3, 72, 12, 10)
    """
    if not isinstance(recording, Recording):
        raise InputError(f"recording must come from load, got {type(recording).__name__}")
    import_extra("dask.array", "dask", "Dask")
    cpis, cube = recording.cpis, recording.cube
    # Tasks cost milliseconds each, so small CPIs go together, as long as there are chunks to share.
    together = max(1, min(_CHUNK_BYTES // cube.nbytes, len(cpis) // _CHUNKS))
    whole, rest = divmod(len(cpis), together)
    sizes = (together,) * whole + (rest,) * (rest > 0)
    read = functools.partial(_read, cpis, np.empty((0, *cube.shape), cube.dtype))
    return _blockwise(read, "read", sizes, None, cube.shape, cube.dtype)


def _transformed(
    work: Callable[[np.ndarray], np.ndarray], like: np.ndarray, numbers: range, block: np.ndarray
) -> np.ndarray:
    return _stacked(_each(work, numbers, block), numbers, like)


def _range_cells(
    name: str, work: Callable[[np.ndarray], np.ndarray], cubes: da.Array, sample: np.ndarray
) -> da.Array:
    """`work` on each CPI. What it makes of the `sample` gives the number and type of the cells."""
    with passed_to(lambda _: None):
        cells = work(sample)
    like = np.empty((0, len(cells), *cubes.shape[2:]), cells.dtype)
    each = functools.partial(_transformed, work, like)
    return _blockwise(each, name, cubes.chunks[0], cubes, like.shape[1:], like.dtype)


def compress(samples: da.Array, replica: ArrayLike, **options: Any) -> da.Array:
    """`fastbgvcf.compress` on each CPI of a pulsed radar's raw samples.

    Parameters
    ----------
    samples : A ([cpi,] sample, pulse, channel) Dask array.
    replica, options : As for `fastbgvcf.compress`.

    Returns
    -------
    A lazy ([cpi,] range, pulse, channel) array, for `process` or `detect`.

    Examples
    --------
    >>> import dask.array, fastbgvcf.dask
    >>> cubes = fastbgvcf.dask.compress(dask.array.ones((3, 90, 8, 4)), fb.chirp(1e-5, 1e6, 2e6))
    >>> len(cubes), cubes.dtype
    (3, dtype('complex128'))
    """
    raw = _whole_cpis("samples", samples)
    replica, options = copy.deepcopy((replica, options))
    work = functools.partial(pulsed.compress, replica=replica, **options)
    cubes = _range_cells("compress", work, raw, np.ones((raw.shape[1], 1, 1), raw.dtype))
    return cubes[0] if samples.ndim == 3 else cubes


def _beats_to_cells(beats: np.ndarray, real: bool, **options: Any) -> np.ndarray:
    # A blank CPI looks neither real nor complex, and must take the others' form.
    return fmcw.range_fft(beats.real if real and not beats.any() else beats, **options)


def range_fft(
    beat_samples: da.Array,
    taper: str | tuple | None = "hann",
    *,
    radar: Radar | None = None,
    repair: bool = True,
) -> da.Array:
    """`fastbgvcf.range_fft` on each CPI of an FMCW radar's beat samples.

    Real samples give half as many cells, and `load` gives them a complex type. So for a complex
    array this call computes one CPI, the first that is not blank, to see which they are.

    Parameters
    ----------
    beat_samples : A ([cpi,] sample, chirp, channel) Dask array.
    taper, radar, repair : As for `fastbgvcf.range_fft`.

    Returns
    -------
    A lazy ([cpi,] range, pulse, channel) array, for `process` or `detect`.

    Examples
    --------
    >>> import dask.array, fastbgvcf.dask
    >>> fastbgvcf.dask.range_fft(dask.array.ones((3, 256, 16, 4))).shape
    (3, 128, 16, 4)
    """
    beats = _whole_cpis("beat_samples", beat_samples)
    sample = np.ones((beats.shape[1], 1, 1), beats.dtype)
    if beats.dtype.kind == "c":
        cpis = (cpi for block in beats.blocks for cpi in block.compute())
        sample = next((cpi for cpi in cpis if cpi.any()), sample)
    real = not sample.imag.any()
    work = functools.partial(_beats_to_cells, real=real, taper=taper, radar=radar, repair=repair)
    cubes = _range_cells("range_fft", work, beats, sample)
    return cubes[0] if beat_samples.ndim == 3 else cubes


def _layout(plan: Processor, cubes: np.ndarray) -> dict[str, tuple[tuple[int, ...], DTypeLike]]:
    return plan._layout(checks.complex_type(cubes)) | {"diagnostics": ((), object)}


def _sweeps(
    plan: Processor, exclude: ArrayLike | None, numbers: range, block: np.ndarray
) -> dict[str, np.ndarray]:
    layout = _layout(plan, block)
    arrays = {name: np.empty((len(block), *form), dtype) for name, (form, dtype) in layout.items()}
    for k, sweep in enumerate(_each(functools.partial(plan, exclude=exclude), numbers, block)):
        for name, array in arrays.items():
            array[k] = getattr(sweep, name)
    return arrays


def process(
    cubes: da.Array,
    steering: ArrayLike,
    *,
    exclude: ArrayLike | None = None,
    threads: int | None = 1,
    **options: Any,
) -> Sweep:
    """`fastbgvcf.process` on each CPI.

    Parameters
    ----------
    cubes : A ([cpi,] range, pulse, channel) Dask array, as from `compress` or `range_fft`.
    threads : For each task. Dask runs many tasks at once.
    steering, exclude, options : As for `fastbgvcf.process`.

    Returns
    -------
    A `Sweep` of Dask arrays, with any CPI axis first. Compute the ones that you need together, with
    `dask.compute`, so that each CPI is filtered once.

    Examples
    --------
    >>> import dask.array, fastbgvcf.dask
    >>> cubes = dask.array.stack([fb.simulate(seed=seed).cube for seed in range(3)])
    >>> sweep = fastbgvcf.dask.process(cubes, fb.steering_vector(0.25, 0, 12, 10))
    >>> sweep.statistic.compute().shape
    (3, 72)
    """
    whole = _whole_cpis("cubes", cubes)
    plan = Processor(whole.shape[1:], steering, threads=threads, **options)
    work = functools.partial(_sweeps, plan, copy.deepcopy(exclude))
    sweeps = _blockwise(work, "process", whole.chunks[0], whole, (), object)
    arrays = dict.fromkeys(field.name for field in fields(Sweep))
    for name, (form, dtype) in _layout(plan, whole._meta).items():
        array = sweeps.map_blocks(
            operator.itemgetter(name),
            token=name,
            chunks=(whole.chunks[0], *form),
            new_axis=range(1, 1 + len(form)),
            meta=np.empty((0,) * (1 + len(form)), dtype),
        )
        if cubes.ndim == 3:  # an array of Dask's cannot come to one tuple
            array = array.to_delayed()[0][0] if dtype is object else array[0]
        arrays[name] = array
    return Sweep(**arrays)  # type: ignore[arg-type]


def _hits(
    plan: Callable[[], Detector], given: dict[str, Any], numbers: range, block: np.ndarray
) -> np.ndarray:
    hits = _each(functools.partial(plan(), **given), numbers, block)
    return np.fromiter(hits, object, len(block))


def detect(
    cubes: da.Array, pfa: float = 1e-6, *, threads: int | None = 1, **options: Any
) -> Delayed:
    """`fastbgvcf.detect` on each CPI.

    Parameters
    ----------
    cubes : A ([cpi,] range, pulse, channel) Dask array, as from `compress` or `range_fft`.
    threads : For each task. Dask runs many tasks at once.
    pfa, options : As for `fastbgvcf.detect`. With a `Detector`'s `replica` or `fmcw`, and its
        `taper`, the cubes are raw samples, and are checked as such.

    Returns
    -------
    A `Delayed` list with each CPI's list of hits; for a single cube, its one list.

    Examples
    --------
    >>> import dask.array, fastbgvcf.dask
    >>> cubes = dask.array.stack([fb.simulate(seed=seed).cube for seed in range(3)])
    >>> [len(hits) > 0 for hits in fastbgvcf.dask.detect(cubes).compute()]
    [True, True, True]
    """
    whole = _whole_cpis("cubes", cubes)
    options = copy.deepcopy(options)
    given = {name: options.pop(name, None) for name in ("exclude", "time")}
    plan = functools.partial(Detector, whole.shape[1:], pfa, threads=threads, **options)
    plan()  # bad options are refused now, and not in every task
    work = functools.partial(_hits, plan, given)
    hits = _as_list(_blockwise(work, "detect", whole.chunks[0], whole, (), object))
    return hits[0] if cubes.ndim == 3 else hits  # type: ignore[index]


def _blockwise(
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


def _each(
    work: Callable[[np.ndarray], _Result], numbers: range, block: np.ndarray
) -> Iterator[_Result]:
    for number, cube in zip(numbers, block, strict=True):
        try:
            yield work(cube)
        except InputError as error:
            raise InputError(f"CPI {number}: {error}") from error


def _whole_cpis(name: str, cubes: da.Array) -> da.Array:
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


def _as_list(array: da.Array) -> Delayed:
    """As `delayed(list)(array)`, which would make and optimise every task at once."""
    from dask.blockwise import optimize_blockwise
    from dask.delayed import Delayed
    from dask.highlevelgraph import HighLevelGraph

    name, keys = f"list-{array.name}", array.__dask_keys__()
    fused = optimize_blockwise(array.dask, keys)  # so that a CPI stays with the worker that read it
    layers = {**fused.layers, name: {name: (_joined, keys)}}
    return Delayed(name, HighLevelGraph(layers, {**fused.dependencies, name: {array.name}}))
