"""Lazy samples: as they were recorded, and as range cells."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.compression import fmcw
from fastbgvcf.compression import pulsed as compression
from fastbgvcf.core.errors import InputError, import_extra
from fastbgvcf.dask import graph
from fastbgvcf.diagnostics.findings import passed_to
from fastbgvcf.io import Recording
from fastbgvcf.radar.parameters import Radar

if TYPE_CHECKING:
    import dask.array as da

_CHUNK_BYTES, _CHUNKS = 2**25, 8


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
    return graph.blockwise(read, "read", sizes, None, cube.shape, cube.dtype)


def _transformed(
    work: Callable[[np.ndarray], np.ndarray], like: np.ndarray, numbers: range, block: np.ndarray
) -> np.ndarray:
    return _stacked(graph.each(work, numbers, block), numbers, like)


def _range_cells(
    name: str, work: Callable[[np.ndarray], np.ndarray], cubes: da.Array, sample: np.ndarray
) -> da.Array:
    """`work` on each CPI. What it makes of the `sample` gives the number and type of the cells."""
    with passed_to(lambda _: None):
        cells = work(sample)
    like = np.empty((0, len(cells), *cubes.shape[2:]), cells.dtype)
    each = functools.partial(_transformed, work, like)
    return graph.blockwise(each, name, cubes.chunks[0], cubes, like.shape[1:], like.dtype)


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
    raw = graph.whole_cpis("samples", samples)
    work = functools.partial(
        compression.compress, replica=copy.deepcopy(replica), **copy.deepcopy(options)
    )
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
    beats = graph.whole_cpis("beat_samples", beat_samples)
    sample = np.ones((beats.shape[1], 1, 1), beats.dtype)
    if beats.dtype.kind == "c":
        cpis = (cpi for block in beats.blocks for cpi in block.compute())
        sample = next((cpi for cpi in cpis if cpi.any()), sample)
    real = not sample.imag.any()
    work = functools.partial(_beats_to_cells, real=real, taper=taper, radar=radar, repair=repair)
    cubes = _range_cells("range_fft", work, beats, sample)
    return cubes[0] if beat_samples.ndim == 3 else cubes
