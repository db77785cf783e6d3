"""The ways to a part of a stored array: a memory map, or more of it unpacked and kept a while."""

import math
import os
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from fastbgvcf.io.contents import Index, Stored, check_whole

_KEPT = 4  # an I and a Q array, of two files
_SLAB = 2**28  # the most bytes of neighbouring CPIs that are read together
_recent: dict[bytes, tuple[Index, np.ndarray]] = {}


@dataclass(frozen=True)
class Mapped:
    """Fetches from an uncompressed array through a read-only memory map."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    order: Literal["C", "F"] = "C"

    def __call__(self, index: Index) -> np.ndarray:
        needed = self.offset + math.prod(self.shape) * self.dtype.itemsize
        check_whole("the file", needed, self.path.stat().st_size)
        whole = np.memmap(self.path, self.dtype, "r", self.offset, self.shape, self.order)
        return whole[(*index, ...)]


class _Keeper:
    """Keeps one array between fetches.

    A worker gets a fresh copy of this object with every CPI, so the array is kept for the process,
    under a key that the copies share. It goes with the original, or when newer ones displace it.
    """

    def __init__(self) -> None:
        self._key = os.urandom(16)
        weakref.finalize(self, _recent.pop, self._key, None)

    def _kept(self, part: Index, read: Callable[[], np.ndarray]) -> np.ndarray:
        if (held := _recent.get(self._key)) is None or held[0] != part:
            _recent.pop(self._key, None)
            for key in list(_recent)[: 1 - _KEPT]:
                _recent.pop(key, None)
            held = _recent[self._key] = part, read()
        return held[1]


class Unpacked(_Keeper):
    """Fetches from an array that can only be read whole, and keeps it while parts are wanted."""

    def __init__(self, read: Callable[[], np.ndarray]) -> None:
        super().__init__()
        self.read = read

    def __call__(self, index: Index) -> np.ndarray:
        return self.kept()[index].copy() if index else self.read()

    def kept(self) -> np.ndarray:
        return self._kept((), self.read)


class Chunked(_Keeper):
    """Fetches from an array in compressed chunks, and keeps the CPIs that share one's chunks.

    Writers choose deeper chunks for longer recordings, and each CPI would unpack them all again.
    """

    def __init__(self, stored: Stored, chunks: tuple[int, ...], max_bytes: float) -> None:
        super().__init__()
        room = min(max_bytes, _SLAB) / (stored.size * stored.dtype.itemsize)
        sizes = zip(chunks, stored.shape, strict=True)
        self._fetch = stored.fetch
        self._depths = [max(1, min(chunk, int(room * length))) for chunk, length in sizes]

    def __call__(self, index: Index) -> np.ndarray:
        deep = [k for k, x in enumerate(index) if isinstance(x, int) and self._depths[k] > 1]
        if not deep or not isinstance(cpi := index[axis := deep[0]], int):
            return self._fetch(index)
        depth = self._depths[axis]
        slab = (*[slice(None)] * axis, slice(cpi - cpi % depth, cpi - cpi % depth + depth))
        within = (*index[:axis], cpi % depth, *index[axis + 1 :])
        return self._kept(slab, partial(self._fetch, slab))[within].copy()
