"""Constant false-alarm rate thresholds, along range in every bin of a map."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.cells import Cells
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.runtime import run
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.kernels.threshold.cfar import Test, find_peaks, measure_cells

KINDS = ("os", "ca")
_MOST_REFERENCES = 1024
_WIDE_PLANE = 32  # independent bins: from so many on, a cell's own plane shows its noise
# References that are no higher than the plane's noise add only their own scatter, so their bin gets
# the floor. So does any whose threshold is within this many noise levels of it, as noise passes a
# higher one twenty times less often.
_SLACK = math.log(20)
# Oversampled cells train a rougher model of the clutter, whose bins differ in their noise. That
# lifts a plane's mean over its quartile's, by up to `_ROUGH`, and the tail at T by about T³.
_ROUGH, _TAIL = 0.07, 0.008


@dataclass(frozen=True)
class Cfar:
    pfa: float
    kind: str
    references: int

    def __post_init__(self) -> None:
        checks.number("pfa", self.pfa, 1e-30, 1, strict=True)
        if not isinstance(self.kind, str) or self.kind not in KINDS:
            raise InputError(
                f"cfar must be 'os' (ordered-statistic) or 'ca' (cell-averaging), got {self.kind!r}"
            )
        checks.integer("references", self.references, 1, _MOST_REFERENCES)

    def test(self, statistic: np.ndarray, first: int, cells: Cells, windows: Windows) -> Test:
        """That of each bin of the map of the cells from `first` on, against the same bin of others.

        They are the nearest usable cells of `windows` in the map, and oversampled ones count
        for less. Whatever they say, a bin must also pass the threshold that
        noise alone would need, if its plane is wide enough to show the noise.
        """
        factors, ranks, usual = _factors(self, round(cells.oversampling, 1))
        power, levels = statistic.reshape(len(statistic), -1), np.empty((len(statistic), 2))
        flops = 8 * power.shape[1]
        run(
            measure_cells,
            len(power),
            (power, levels),
            flops=flops,
            threads=cells.threads,
            grain=256,
        )
        low, high = windows.usable.searchsorted((first, first + len(power))).tolist()
        references = Windows(
            windows.usable[low:high], windows.flagged, int(self.references), windows.guard, 1
        )
        floor = -math.log(self.pfa)
        mean, noise = np.sort(levels, axis=0)[len(levels) // 2].tolist()
        rough = min(max(mean / (noise or 1) - 1, 0), _ROUGH) * (cells.oversampling - 1)
        floor *= 1 + min(_TAIL * rough * floor**2, 1)
        slack = max(_SLACK, usual - floor)
        if min(cells.length, power.shape[1]) < _WIDE_PLANE:
            floor = slack = 0.0
        return Test(power, first, levels, references, factors, ranks, floor, float(slack))


def peaked_cells(test: Test, cells: Cells) -> np.ndarray:
    """Those of a test's cells in which a peak of the map passes."""
    found, flops = np.empty(len(test.power), np.int64), test.power.shape[1]
    run(find_peaks, len(found), (test, found), flops=flops, threads=cells.threads, grain=32)
    if found.min() < 0 and len(
        alone := np.flatnonzero((found < 0) & (cells.level[test.first :][: len(found)] > 0))
    ):
        raise InputError(
            f"cell {test.first + alone[0]} has no reference cell for its threshold: all outside "
            "its guards are blank, skipped or excluded; lower guard, or add cells or noise"
        )
    return test.first + (found > 0).nonzero()[0]


def as_references(windows: Windows) -> Windows:
    """Without the flagged cells, whose targets would mask others, unless few would be left."""
    clean = windows.usable[~windows.flagged[windows.usable]]
    enough = len(clean) > max(len(windows.usable) // 4, 4 * windows.guard + 1)
    return windows._replace(usable=clean) if enough else windows


@functools.lru_cache(64)
def _factors(cfar: Cfar, oversampling: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The factors and ranks for fewer independent references, and the mean threshold in noise."""
    factors, ranks, scales = _tables(cfar)
    counts = np.arange(len(factors))
    means = np.interp((counts / oversampling).clip(1), counts, factors * scales)
    return means / scales, ranks, float(means[-1])


@functools.lru_cache(32)
def _tables(cfar: Cfar) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By number of references: the factor on their level, its rank, and its mean in unit noise.

    Both laws are exact for independent exponential powers.
    """
    count = np.arange(cfar.references + 1).clip(1)
    if cfar.kind == "ca":
        factors = count * np.expm1(-np.log(cfar.pfa) / count)
        return factors, np.zeros_like(count), np.ones(len(count))
    ranks = -(-3 * count // 4)
    # An order statistic is a sum of exponential gaps with these means, so pfa = 1 / Π(1 + a·gap).
    place = np.arange(ranks[-1])
    gaps = (place < ranks[:, None]) / (count[:, None] - place).clip(1)
    factors = np.full(len(count), 1 / cfar.pfa) * count
    for _ in range(100):  # Newton's method in log a, from above, where the law is convex
        scaled = factors[:, None] * gaps
        excess = np.log1p(scaled).sum(axis=1) + np.log(cfar.pfa)
        if excess.max() < 1e-12:
            break
        factors *= np.exp(-excess / (scaled / (1 + scaled)).sum(axis=1))
    return factors, ranks, gaps.sum(axis=1)
