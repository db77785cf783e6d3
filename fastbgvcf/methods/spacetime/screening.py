"""The rounds of Brauer screening in the space-time form."""

import numpy as np

from fastbgvcf.core.cells import Cells
from fastbgvcf.core.runtime import run
from fastbgvcf.kernels.clutter import tuning
from fastbgvcf.kernels.clutter.subspace import Options
from fastbgvcf.kernels.machine.matrix import PAD
from fastbgvcf.kernels.screening.segments import Findings, screen_stretches
from fastbgvcf.methods.spacetime import sizing

_BATCH = 2 * PAD  # cells that fill the lanes in single precision


def _stretches(usable: int) -> np.ndarray:
    """(count, 2) bounds, in whole batches. An even count lets two threads finish together."""
    count = max(1, round(usable / tuning.STRETCH) // 2 * 2) if usable else 0
    batches = -(-usable // _BATCH)
    bounds = [k * batches // count * _BATCH for run in range(count) for k in (run, run + 1)]
    return np.array(bounds, np.int64).reshape(count, 2)


class Screener:
    """Fills `flagged`, `radius`, and `boundary` unless that is empty."""

    def __init__(
        self, cells: Cells, regularization: float, threshold: float, out: Findings
    ) -> None:
        self._cells, self._out = cells, out
        self._limits = float(regularization), float(threshold)
        cube = cells.cube
        # A filter's span is never shorter than this, so starting there spares a second round.
        least = min(tuning.SHORTEST_SPAN, tuning.LONGEST_BLOCK // cube.channels, cube.pulses // 2)
        self._span = max(sizing.pilot_span(cube), least)
        self._stretches = _stretches(len(cells.usable))
        self._fill = self._round(self._stretches, self._span)

    def _round(self, stretches: np.ndarray, span: int) -> np.ndarray:
        cells, cube, fill = self._cells, self._cells.cube, np.zeros(len(stretches))
        burg = 50 * tuning.STRETCH * cells.length * cube.channels
        flops = sizing.model_flops(cube, span, tuning.STRETCH) + burg
        job = cube, cells.usable, cells.level, stretches, span, *self._limits, self._out, fill
        run(screen_stretches, len(fill), job, flops=flops, threads=cells.threads)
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
