"""The per-window stages of the method, each usable alone and batched over leading axes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.cells import Cells, survey_cells
from fastbgvcf.core.errors import InputError
from fastbgvcf.methods import BGVCF, PublishedBGVCF, resolve
from fastbgvcf.methods.base import Method, Subspace


class Screening(NamedTuple):
    """What `screen` finds. A cell is flagged when its Brauer radius passes the boundary.

    Attributes
    ----------
    flagged : Boolean (..., cells).
    radius, boundary : float64 (..., cells).

    Examples
    --------
    >>> flagged, radius, boundary = fb.screen(fb.simulate().cube)
    >>> bool((radius[flagged] > boundary[flagged]).all())
    True
    """

    flagged: np.ndarray
    radius: np.ndarray
    boundary: np.ndarray


def _batch(value: ArrayLike, most: int) -> np.ndarray:
    array = checks.numbers("cells", value, 3)
    count = checks.cube_shape("cells", array.shape[-3:])[0]
    checks.integer("the number of cells", count, 1, most)
    checks.integer("the number of sets in cells", math.prod(array.shape[:-3]), 1)
    return array


def _each(array: np.ndarray) -> Iterator[Cells]:
    for index in np.ndindex(array.shape[:-3]):
        name = f"cells{list(index)}" if index else "cells"
        cells = survey_cells(array[index], name=name)
        if not len(cells.usable):
            raise InputError(f"{name} must hold a cell that is not all zeros")
        yield cells


def _stacked(items: list[np.ndarray], array: np.ndarray) -> np.ndarray:
    return np.stack(items).reshape(array.shape[:-3] + items[0].shape)


def _form(method: str | Method) -> BGVCF | PublishedBGVCF:
    if not isinstance(resolved := resolve(method), BGVCF | PublishedBGVCF):
        raise InputError(f"method must be a form of bgvcf or gvcf here, got {method!r}")
    return resolved


def screen(cells: ArrayLike, method: str | Method = "bgvcf") -> Screening:
    """Brauer screening: find the cells that may hold a target, and should train no filter.

    Parameters
    ----------
    cells : (..., cells, pulse, channel) samples. Leading axes are separate sets.
    method : A form of BGVCF that screens. The published form treats a set as one window.

    Returns
    -------
    A `Screening`. Its `flagged` can be any method's `exclude`.

    Examples
    --------
    >>> np.flatnonzero(fb.screen(fb.simulate().cube).flagged).tolist()
    [30, 31, 32, 39, 40, 41]
    """
    array, form = _batch(cells, checks.MAX_CELLS), _form(method)
    if not form.screen:
        raise InputError(f"method must be one that screens, got {method!r}")
    results = [form._screening(each) for each in _each(array)]
    return Screening(*(_stacked(list(items), array) for items in zip(*results, strict=True)))


def clutter_subspace(cells: ArrayLike, method: str | Method = "bgvcf") -> Subspace:
    """The clutter subspace that descent on the VCF finds in some training cells.

    Parameters
    ----------
    cells : (..., cells, pulse, channel) samples. Leading axes are separate sets.
    method : A form of BGVCF. The sets must share a span, so give `BGVCF(span=...)` if they differ.

    Returns
    -------
    A `Subspace`, whose basis has the precision of `cells`.

    Examples
    --------
    >>> found = fb.clutter_subspace(fb.simulate().cube, fb.methods.BGVCF(span=4))
    >>> len(found.basis), round(found.noise)
    (40, 1)
    """
    array, form = _batch(cells, checks.MAX_TRAIN), _form(method)
    found = [form._subspace(each) for each in _each(array)]
    if len({len(item.basis) for item in found}) > 1:
        raise InputError("the sets in cells chose different spans; pass method=BGVCF(span=...)")
    most = max(item.basis.shape[1] for item in found)
    bases = [np.pad(item.basis, ((0, 0), (0, most - item.basis.shape[1]))) for item in found]
    return Subspace(
        _stacked(bases, array).astype(checks.complex_type(array)),
        _stacked([item.rank for item in found], array)[()],
        _stacked([item.noise for item in found], array)[()],
    )


def clutter_covariance(cells: ArrayLike, method: str | Method = "bgvcf") -> np.ndarray:
    """The covariance, with any loading, that a method estimates from some training cells.

    Parameters
    ----------
    cells : (..., cells, pulse, channel) samples. Leading axes are separate sets.
    method : Any but "efa", which has a covariance for each Doppler.

    Returns
    -------
    (..., n, n), where n is pulses * channels. It is complex128 for any input, because clutter 50 dB
    over the noise spans more than single precision holds.

    Examples
    --------
    >>> fb.clutter_covariance(fb.simulate().cube[:24]).shape
    (120, 120)
    """
    array, resolved = _batch(cells, checks.MAX_TRAIN), resolve(method)
    size = checks.integer("pulses * channels", math.prod(array.shape[-2:]), 1, checks.MAX_DENSE)
    checks.fits("the covariances", 16 * size**2 * math.prod(array.shape[:-3]), "pass fewer sets")
    return _stacked([resolved._covariance(each) for each in _each(array)], array)
