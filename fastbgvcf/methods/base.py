"""What every method provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastbgvcf.core.cells import Cells
from fastbgvcf.core.looks import Looks
from fastbgvcf.kernels.core.windows import Windows

Inverse = Callable[[np.ndarray], np.ndarray]  # R⁻¹ times some complex128 columns


@dataclass(frozen=True)
class Job:
    """One sweep. The method fills the arrays, which have a row for each cell.

    One that is not wanted has no columns. `cells.status` and `windows.flagged` are filled too.
    """

    cells: Cells
    windows: Windows
    looks: Looks
    output: np.ndarray
    statistic: np.ndarray
    weights: np.ndarray
    radius: np.ndarray
    repair: bool = False  # keep a strong echo's range sidelobes out of its own filter
    carried: bool = False  # the stride was not stated, so groups may pass their subspace on


@dataclass(frozen=True, eq=False)
class Subspace:
    """A clutter subspace, or a batch of them.

    Attributes
    ----------
    basis : (..., size, rank) orthonormal columns. Lower ranks in a batch end in zero columns.
        The size is span * channels in the space-time form, and n in the published one.
    rank : (...).
    noise : (...), the power in each direction outside the subspace.

    Examples
    --------
    >>> found = fb.clutter_subspace(fb.simulate().cube, fb.methods.BGVCF(span=4))
    >>> found.basis.shape == (4 * 10, found.rank)
    True
    """

    basis: np.ndarray
    rank: np.ndarray
    noise: np.ndarray


class Method(ABC):
    """A way to estimate the interference covariance: the base of the classes in `methods`.

    Their fields are their options. To add an estimator of your own, use `methods.Custom`.

    Examples
    --------
    >>> isinstance(fb.methods.LSMI(loading_db=5), fb.Method)
    True
    """

    @property
    def _has_radius(self) -> bool:
        return False

    @property
    def _adapts(self) -> bool:
        return True

    @property
    def _shares(self) -> bool:
        """Whether neighbouring cells share a filter by default. A textbook's method does not."""
        return False

    @abstractmethod
    def _sweep(self, job: Job) -> None:
        """Filter every cell."""

    @abstractmethod
    def _covariance(self, cells: Cells) -> np.ndarray:
        """The n x n matrix that a filter trained on all the usable cells would invert."""


def whole_window(cells: Cells) -> Windows:
    """Windows for an estimate that trains on every usable cell."""
    return Windows(cells.usable, np.zeros(len(cells), np.bool_), len(cells.usable), 0, 1)
