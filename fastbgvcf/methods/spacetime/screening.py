"""The rounds of Brauer screening in the space-time form."""

import numpy as np

from fastbgvcf.core.cells import Cells
from fastbgvcf.core.runtime import complex_words, run
from fastbgvcf.kernels.machine.matrix import PAD, Complex, Single
from fastbgvcf.kernels.spacetime import tuning
from fastbgvcf.kernels.spacetime.screening import Findings, screen_stretches
from fastbgvcf.kernels.spacetime.subspace import Options
from fastbgvcf.methods.spacetime import sizing

_SINGLE, _DOUBLE = Single(*[0] * 7), Complex(*[0] * 7)


class Screener:
    """Fills `flagged`, `radius`, and `boundary` unless that is empty."""

    def __init__(
        self, cells: Cells, regularization: float, threshold: float, out: Findings
    ) -> None:
        self._cells, self._out = cells, out
        self._limits = float(regularization), float(threshold)
        usable, self._span = len(cells.usable), sizing.pilot_span(cells.cube)
        count, batches = max(1, round(usable / tuning.STRETCH)) if usable else 0, -(-usable // PAD)
        edges = np.arange(count + 1) * batches // max(count, 1) * PAD
        self._stretches = np.stack([edges[:-1], edges[1:]], axis=1)
        # Single-precision data are screened in single precision, unless that overflows.
        single = cells.snapshots.dtype == np.complex64 and 1e-25 < cells.level.max() < 1e25
        self._kinds = [_SINGLE, _DOUBLE] if single else [_DOUBLE]
        self._fill = self._round(self._stretches, self._span)

    def _round(self, stretches: np.ndarray, span: int) -> np.ndarray:
        cells, cube, most = self._cells, self._cells.cube, 2 * tuning.STRETCH
        runs, fill = max(cube.pulses // span + 1, min(cube.pulses, 12)), np.zeros(len(stretches))
        words = (
            sizing.model_words(cube, span, most)
            + 4 * complex_words(most * runs, span * cube.channels)
            + complex_words(runs, runs)
            + complex_words(2 * cells.length + 8 * cube.channels, 16)
        )
        flops = 2 * sizing.model_flops(cube, span, most) + 100 * most * cells.length * cube.channels
        for kind in self._kinds:
            job = cube, cells.usable, stretches, span, kind, *self._limits, self._out, fill
            run(screen_stretches, len(fill), job, words=words, flops=flops, threads=cells.threads)
            if np.isfinite(self._out.radius).all():
                break
        return fill

    def revise(self, bounds: list[int], chosen: list[Options]) -> None:
        """Screen again where the filter's span is longer, and the pilot's notch hides targets."""
        longest = min(tuning.AMPLE_SPAN, self._cells.cube.pulses // 2)
        spans = [min(options.span, longest) for options in chosen]
        for span in {span for span in spans if span > self._span}:
            crowded = self._stretches[self._fill > tuning.CROWDED]
            segment = np.searchsorted(bounds, self._cells.usable[crowded[:, 0]], "right") - 1
            if len(again := crowded[np.array(spans)[segment] == span]):
                self._round(again, span)
