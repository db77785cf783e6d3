"""How matrices lie in memory, and how wide this processor's vectors are."""

from typing import NamedTuple

import numpy as np
from llvmlite import binding

from .internals import CONFIG


def _has_avx512() -> bool:
    features = CONFIG.CPU_FEATURES
    try:
        features = binding.get_host_cpu_features().flatten() if features is None else features
    except RuntimeError:  # LLVM cannot list them on every platform
        return False
    return "+avx512f" in features


WIDTH = 8 if _has_avx512() else 4
PAD = 8  # doubles in a cache line, and in the widest vector


class Matrix(NamedTuple):
    address: int
    rows: int
    cols: int
    row_step: int
    col_step: int
    imag_step: int
    end: int  # of the allocation, for bounds checking

    @property
    def dtype(self) -> np.dtype:
        """The type of the entries, for Python: a compiled kernel knows it from the class."""
        return np.dtype(_DTYPES[type(self)])


class Real(Matrix):
    """A matrix of doubles."""


class Complex(Matrix):
    """A matrix of complex doubles."""


class Single(Matrix):
    """A matrix of complex singles. Its entries are read and written as doubles."""


_DTYPES: dict[type, type] = {Real: np.float64, Complex: np.complex128, Single: np.complex64}
