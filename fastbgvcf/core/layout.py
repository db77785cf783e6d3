"""NumPy arrays that the kernels can view as matrices."""

import math

import numpy as np

from fastbgvcf.kernels.machine.launch import address_of
from fastbgvcf.kernels.machine.matrix import PAD


def aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    words = np.zeros(size + PAD)
    start = -address_of(words) // 8 % PAD
    return words[start : start + size].reshape(shape)


def split(matrix: np.ndarray) -> np.ndarray:
    """A complex matrix as (rows, 2, padded columns) planes."""
    rows, columns = matrix.shape
    planes = aligned(rows, 2, columns + -columns % PAD)
    planes[:, 0, :columns], planes[:, 1, :columns] = matrix.real, matrix.imag
    return planes


def joined(planes: np.ndarray, columns: int | None = None) -> np.ndarray:
    """The complex matrix of the first `columns` of some planes."""
    return planes[:, 0, :columns] + 1j * planes[:, 1, :columns]
