"""Lazy sweeps and hits."""

from __future__ import annotations

import copy
import functools
import operator
from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fastbgvcf.core import checks
from fastbgvcf.dask import graph
from fastbgvcf.detection import Detector
from fastbgvcf.filtering.result import Sweep
from fastbgvcf.filtering.sweep import Processor

if TYPE_CHECKING:
    import dask.array as da
    from dask.delayed import Delayed


def _layout(plan: Processor, cubes: np.ndarray) -> dict[str, tuple[tuple[int, ...], DTypeLike]]:
    return plan._layout(checks.complex_type(cubes)) | {"diagnostics": ((), object)}


def _sweeps(
    plan: Processor, exclude: ArrayLike | None, numbers: range, block: np.ndarray
) -> dict[str, np.ndarray]:
    layout = _layout(plan, block)
    arrays = {name: np.empty((len(block), *form), dtype) for name, (form, dtype) in layout.items()}
    for k, sweep in enumerate(graph.each(functools.partial(plan, exclude=exclude), numbers, block)):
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
    whole = graph.whole_cpis("cubes", cubes)
    plan = Processor(whole.shape[1:], steering, threads=threads, **options)
    work = functools.partial(_sweeps, plan, copy.deepcopy(exclude))
    sweeps = graph.blockwise(work, "process", whole.chunks[0], whole, (), object)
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
    hits = graph.each(functools.partial(plan(), **given), numbers, block)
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
    whole = graph.whole_cpis("cubes", cubes)
    options = copy.deepcopy(options)
    given = {name: options.pop(name, None) for name in ("exclude", "time")}
    plan = functools.partial(Detector, whole.shape[1:], pfa, threads=threads, **options)
    plan()  # bad options are refused now, and not in every task
    work = functools.partial(_hits, plan, given)
    hits = graph.as_list(graph.blockwise(work, "detect", whole.chunks[0], whole, (), object))
    return hits[0] if cubes.ndim == 3 else hits  # type: ignore[index]
