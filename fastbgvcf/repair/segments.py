"""Range segments, each of which shares one quick model of its clutter."""

import functools
from typing import NamedTuple

import numpy as np

from fastbgvcf.core.runtime import run
from fastbgvcf.diagnostics.signs import as_cube
from fastbgvcf.kernels.repair.filling import fill_segments
from fastbgvcf.kernels.repair.pulses import weigh_pulses

SEGMENT = 32  # cells, at the least
FILL_SIZE = 48  # dimensions of the model that predicts missing samples
_AMPLE = 4  # sub-CPIs for each dimension of a model: it then loses about 1 dB


def whole_runs(lost: np.ndarray, span: int) -> np.ndarray:
    """For each row of a boolean (cells, pulses), how many sub-CPIs hold no lost pulse."""
    return (~np.lib.stride_tricks.sliding_window_view(lost, span, axis=1).any(axis=2)).sum(axis=1)


class Segments(NamedTuple):
    bounds: np.ndarray  # (segments, 2): the first cell, and the one after the last
    span: int  # pulses in a sub-CPI

    @classmethod
    def over(cls, shape: tuple[int, ...], size: int, missing: np.ndarray | None) -> "Segments":
        """Each has enough whole sub-CPIs to train a model. A cube with too few has none."""
        count, pulses, channels = shape
        # For about `size` dimensions, or as many as the cells can train.
        span = min(max(size // channels, 2 + (channels <= 32)), 8, max(pulses // 2, 2), pulses)
        while span > 2 and count * (pulses - span + 1) < _AMPLE * span * channels:
            span -= 1
        runs = np.full(count, pulses - span + 1)
        if missing is not None:
            lost = np.asarray(missing.any(axis=2))
            # A shorter span, unless nearly every cell keeps a third of its sub-CPIs.
            while span > 2 and np.mean(3 * whole_runs(lost, span) < pulses - span + 1) > 0.02:
                span -= 1
            runs = whole_runs(lost, span)
        total, needed = np.cumsum(runs), _AMPLE * span * channels
        if span < 2 or 2 * total[-1] < needed:
            return cls(np.empty((0, 2), np.int64), span)
        parts = max(1, int(total[-1] // max(needed, SEGMENT * runs.mean())))
        edges = np.searchsorted(total, np.arange(parts + 1) * total[-1] / parts, "right")
        edges[0] = 0
        return cls(np.stack([edges[:-1], edges[1:]], axis=1), span)

    def _flops(self, shape: tuple[int, ...]) -> float:
        cells = shape[0] / max(len(self.bounds), 1)
        return 30 * cells * shape[1] * (self.span * shape[2]) ** 2

    def weigh(
        self, cube: np.ndarray, missing: np.ndarray | None, threads: int | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each pulse's misfit, (cells, pulses), and each segment's system for the pulses' gains."""
        count, pulses, _ = cube.shape
        misfits = np.zeros((count, pulses))
        systems = np.empty((len(self.bounds), pulses, self.span), complex)
        mask = np.empty((0, 0), np.bool_) if missing is None else missing.reshape(count, -1)
        job = as_cube(cube), self.bounds, mask, np.empty((0, 0, 0), complex), misfits, systems
        run(weigh_pulses, len(systems), job, flops=self._flops(cube.shape), threads=threads)
        return misfits, systems

    def fill(
        self,
        cube: np.ndarray,
        missing: np.ndarray,
        threads: int | None,
        weights: np.ndarray | None = None,
    ) -> np.ndarray:
        """A copy with the `missing` samples predicted from the rest.

        `weights`, (cells, looks, n), are turned from filters of that copy to filters of the cube.
        """
        count = len(cube)
        mask, filled = missing.reshape(count, -1), cube.astype(complex).reshape(count, -1)
        lacking = np.r_[0, np.cumsum(mask.any(axis=1))]
        bounds = self.bounds[lacking[self.bounds[:, 1]] > lacking[self.bounds[:, 0]]]
        weights = np.empty((count, 0, 0), complex) if weights is None else weights
        job = as_cube(cube), bounds, self.span, mask, filled, weights
        run(fill_segments, len(bounds), job, flops=self._flops(cube.shape), threads=threads)
        return filled.reshape(cube.shape)


@functools.lru_cache(32)
def whole_segments(shape: tuple[int, ...], size: int) -> Segments:
    """Those of a cube that lacks no sample, which a stream of CPIs asks for every time."""
    return Segments.over(shape, size, None)


def filled(cube: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """A copy with its `missing` samples predicted from the rest, in the same precision."""
    segments = Segments.over(cube.shape, FILL_SIZE, missing)
    return segments.fill(cube, missing, 1).astype(cube.dtype)
