"""A checked cube, and which of its cells can train a filter."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.runtime import either, run
from fastbgvcf.kernels.core import band, defaults, status
from fastbgvcf.kernels.core.survey import survey
from fastbgvcf.kernels.machine.lazy import cached_property
from fastbgvcf.kernels.machine.samples import Cube

_FEW = 2**15  # samples, which are surveyed sooner than another thread wakes
_SHOWN = 2048  # cells, whose powers show the channels that are out of step


@dataclass(frozen=True)
class Cells:
    snapshots: np.ndarray  # (range, n)
    cube: Cube  # the same, for the kernels
    level: np.ndarray  # each cell's mean magnitude
    status: np.ndarray  # SKIPPED or BLANK
    usable: np.ndarray  # ascending cell numbers
    threads: int | None
    zeros: np.ndarray  # how many samples of each cell are exactly zero
    live: np.ndarray  # the channels that are not zero throughout
    powers: np.ndarray  # (range, channel): Σ|x|² over the pulses, of the first cells as given

    def __len__(self) -> int:
        return len(self.snapshots)

    @property
    def length(self) -> int:
        return self.snapshots.shape[1]

    @cached_property
    def correlations(self) -> np.ndarray:
        """Of the samples along range, from lag 1 on."""
        found = np.empty(band.LAGS, complex)
        job = self.cube, self.usable, self.level, found
        run(band.correlate_ranges, 1, job, flops=0, threads=1)
        return found

    @cached_property
    def oversampling(self) -> float:
        """How many cells hold one independent power."""
        return float(band.oversampling(self.correlations))

    def unmarked(self) -> "Cells":
        """The same cells, for a sweep whose status bits are not wanted."""
        return replace(self, status=self.status.copy())

    def holding(self, cube: np.ndarray) -> "Cells":
        """The same cells, with other samples."""
        snapshots = cube.reshape(len(self), -1)
        return replace(
            self, snapshots=snapshots, cube=self.cube._replace(samples=either(snapshots))
        )


def _mask(exclude: ArrayLike, count: int) -> np.ndarray:
    wanted = f"exclude must be a boolean mask of shape ({count},)"
    try:
        mask = np.asarray(exclude)
    except ValueError as error:
        raise InputError(f"{wanted}: {error}") from error
    if mask.dtype != np.bool_ or mask.shape != (count,):
        raise InputError(f"{wanted}, got {mask.dtype} {mask.shape}")
    return mask


def survey_cells(
    cube: np.ndarray,
    *,
    name: str = "cube",
    exclude: ArrayLike | None = None,
    skip_invalid: bool | None = None,
    threads: int | None = None,
) -> Cells:
    """Check the samples of a cube. `skip_invalid` is None where the caller has no such option."""
    count, pulses, channels = checks.cube_shape(name, cube.shape)
    snapshots = checks.native(name, cube).reshape(count, -1)
    own, powers = (
        Cube(either(snapshots), pulses, channels),
        np.empty((min(count, _SHOWN), channels)),
    )
    level, zeros = np.empty(count), np.empty(count, np.int64)
    sharing = threads if cube.size > _FEW else 1
    run(survey, count, (own, powers, level, zeros), flops=40 * pulses * channels, threads=sharing)
    if spoiled := np.count_nonzero(invalid := np.isnan(level)):
        if not skip_invalid:
            cell = int(invalid.argmax())
            pulse, channel = np.argwhere(~np.isfinite(cube[cell]))[0]
            mend = (
                "" if skip_invalid is None else "; skip_invalid (--skip-invalid) skips such cells"
            )
            raise InputError(
                f"{name} must be finite, got {cube[cell, pulse, channel]} in cell {cell} "
                f"(pulse {pulse}, channel {channel}){mend}"
            )
        if spoiled == count and 0 < (heard := np.isfinite(cube).any(axis=0)).sum() < heard.size:
            cube = np.where(heard, cube, 0)  # it is a pulse or channel that is lost, not every cell
            return survey_cells(
                cube, name=name, exclude=exclude, skip_invalid=True, threads=threads
            )
        level[invalid] = 0
    checks.magnitude(name, float(level.max()))
    unusable = level < defaults.SILENT
    flags = np.zeros(count, np.uint8)
    flags[unusable], flags[invalid] = status.BLANK, status.SKIPPED
    live = np.arange(channels)
    if (zeros[~invalid] if spoiled else zeros).min(initial=pulses) >= pulses:
        live = live[np.asarray(cube.any(axis=1))[~invalid].any(axis=0)]
    if exclude is not None:
        unusable |= _mask(exclude, count)
    usable = (~unusable).nonzero()[0]
    return Cells(snapshots, own, level, flags, usable, threads, zeros, live, powers)
