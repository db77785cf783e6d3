"""Constant false-alarm rate thresholds, along range in every bin of a map."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.runtime import run
from fastbgvcf.detection.maps import Search
from fastbgvcf.errors import InputError
from fastbgvcf.kernels.detection.cfar import cfar_cells

KINDS = ("os", "ca")
_MOST_REFERENCES = 1024


class Crossings(NamedTuple):
    """The bins that pass their thresholds."""

    threshold: np.ndarray  # of the map's shape; 0 in a bin that does not pass
    factor: float  # the threshold, over the mean of the noise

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
        """Each bin against the same bin of the nearest clean cells outside its guards."""
        factors, ranks, scales = _tables(self)
        independent = (np.arange(len(factors)) / search.correlation_length).clip(1)
        factors = np.interp(independent, np.arange(len(factors)), factors * scales) / scales
        shape = search.map.statistic.shape
        power = search.map.statistic.reshape(shape[0], -1)
        threshold, counts = np.zeros_like(power), np.empty(shape[0], np.int64)
        usable = reference_cells(search)
        windows = search.windows._replace(usable=usable, train=int(self.references), stride=1)
        run(
            cfar_cells,
            len(power),
            (power, windows, factors, ranks, threshold, counts),
            flops=windows.train * power.shape[1] * (4 + 20 * self.pfa * windows.train),
            threads=search.cells.threads,
            grain=16,
        )
        if len(alone := np.flatnonzero((counts == 0) & (search.cells.level > 0))):
            raise InputError(
                f"cell {alone[0]} has no reference cell for its threshold: all outside its guards "
                "are blank, skipped or excluded; lower guard, or add cells or noise"
            )
        return Crossings(threshold.reshape(shape), float(factors[-1] * scales[-1]))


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
