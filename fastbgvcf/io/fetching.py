"""The two ways to a part of a stored array: a memory map, or the whole array kept for a while."""

import math
import os
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from fastbgvcf.io.contents import Index, check_whole

_KEPT = 4  # an I and a Q array, of two files
_recent: dict[bytes, np.ndarray] = {}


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


class Unpacked:
    """Fetches from an array that can only be read whole, and keeps it while parts are wanted.

    A worker gets a fresh copy of this object with every CPI, so the array is kept for the process,
    under a key that the copies share. It goes with the original, or when newer ones displace it.
    """

    def __init__(self, read: Callable[[], np.ndarray]) -> None:
        self.read, self._key = read, os.urandom(16)
        weakref.finalize(self, _recent.pop, self._key, None)

    def __call__(self, index: Index) -> np.ndarray:
        return self.kept()[index].copy() if index else self.read()

    def kept(self) -> np.ndarray:
        if (whole := _recent.get(self._key)) is None:
            for key in list(_recent)[: 1 - _KEPT]:
                _recent.pop(key, None)
            whole = _recent[self._key] = self.read()
        return whole
