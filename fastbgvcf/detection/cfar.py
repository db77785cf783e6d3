"""Constant false-alarm rate thresholds, along range in every bin of a map."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.runtime import run
from fastbgvcf.detection.maps import Search
from fastbgvcf.kernels.detection.cfar import Law, Levels, Verdicts, cfar_cells, measure_cells

KINDS = ("os", "ca")
_MOST_REFERENCES = 1024
_WIDE_PLANE = 32  # independent bins: from so many on, a cell's own plane shows its noise
# The floor removes the false alarms that low references gave, about two in three. Noise passes a
# threshold this many noise levels over the floor twenty times less often, so nearly all the rest
# come from lower ones. Those drop to the floor, which restores the rate and leaves clutter's alone.
_SLACK = math.log(20)


class Crossings(NamedTuple):
    """The bins that pass their thresholds."""

    threshold: np.ndarray  # of the map's shape; 0 in a bin that does not pass
    passes: np.ndarray  # by cell: how many do
    typical: np.ndarray  # by cell: the statistic's level round it, over all bins
    factor: float  # the threshold that references alone would set, over the mean of the noise

    @property
    def passed(self) -> np.ndarray:
        return self.threshold > 0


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

    def test(self, search: Search) -> Crossings:
        """Each bin against the same bin of the nearest clean cells outside its guards.

        Whatever those say, a bin must also pass the threshold that noise alone would need.
        """
        factors, ranks, scales = _tables(self)
        independent = (np.arange(len(factors)) / search.correlation_length).clip(1)
        factors = np.interp(independent, np.arange(len(factors)), factors * scales) / scales
        shape, threads = search.map.statistic.shape, search.cells.threads
        power = search.map.statistic.reshape(shape[0], -1)
        count, bins = power.shape
        wide = has_wide_planes(search)
        law = Law(factors, ranks, wide * -math.log(self.pfa), wide * _SLACK)
        levels = Levels(np.empty(count), np.empty(count))
        run(measure_cells, count, (power, levels), flops=8 * bins, threads=threads, grain=256)
        usable = reference_cells(search)
        windows = search.windows._replace(usable=usable, train=int(self.references), stride=1)
        out = Verdicts(np.zeros(power.shape, np.float32), np.empty(count, int), np.empty(count))
        flops = windows.train * bins * (4 + 20 * self.pfa * windows.train)
        job = power, windows, law, levels, out
        run(cfar_cells, count, job, flops=flops, threads=threads, grain=64)
        if len(alone := np.flatnonzero((out.passes < 0) & (search.cells.level > 0))):
            raise InputError(
                f"cell {alone[0]} has no reference cell for its threshold: all outside its guards "
                "are blank, skipped or excluded; lower guard, or add cells or noise"
            )
        factor = float(factors[-1] * scales[-1])
        return Crossings(out.threshold.reshape(shape), out.passes, out.typical, factor)


def has_wide_planes(search: Search) -> bool:
    """Whether a target fills so little of its cell's plane that the rest shows the noise."""
    return min(search.cells.length, search.map.statistic[0].size) >= _WIDE_PLANE


def reference_cells(search: Search) -> np.ndarray:
    """The usable cells but the flagged ones, whose targets would mask their neighbours'."""
    usable = search.windows.usable
    clean = usable[~search.windows.flagged[usable]]
    return clean if len(clean) > max(len(usable) // 4, 4 * search.windows.guard + 1) else usable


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
