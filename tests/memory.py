"""Arrays in the layout of the kernels, for the tests that call one from Python."""

import numpy as np

from fastbgvcf.kernels.machine.matrix import PAD, Arena, Complex, Real


class Memory:
    """Moves arrays to and from the kernels' layout.

    Padding and scratch memory start as NaN, so a kernel that relies on either spoils its result.
    """

    def __init__(self):
        self._words, self._used = np.full(2**19, np.nan), 0
        self._origin = self._words.ctypes.data

    def arena(self, words=2**16):
        start = self._origin + 8 * self._used
        self._used += words
        assert self._used <= len(self._words)
        return Arena(start, start + 8 * words)

    def blank(self, rows, cols, kind=complex):
        plane, planes = cols + -cols % (2 * PAD), 2 if kind is complex else 1
        start, end = self.arena(rows * planes * plane)
        layout = Complex if kind is complex else Real
        return layout(start, rows, cols, 8 * planes * plane, 8, 8 * plane * (planes - 1), end)

    def _part(self, matrix, shift):
        offset, strides = matrix.address + shift - self._origin, (matrix.row_step, matrix.col_step)
        return np.ndarray((matrix.rows, matrix.cols), float, self._words, offset, strides)

    def put(self, array):
        matrix = self.blank(*array.shape, complex if np.iscomplexobj(array) else float)
        self._part(matrix, matrix.imag_step)[:] = array.imag
        self._part(matrix, 0)[:] = array.real
        return matrix

    def put_vectors(self, columns):
        """Each column v as a row vᴴ, with room for a vector after it."""
        wide = self.put(np.pad(columns.conj().T + 0j, ((0, 0), (0, PAD)), constant_values=np.nan))
        return wide._replace(cols=len(columns))

    def get_vectors(self, matrix):
        return self.get(matrix).conj().T

    def get(self, matrix):
        real = self._part(matrix, 0).copy()
        return (
            real if isinstance(matrix, Real) else real + 1j * self._part(matrix, matrix.imag_step)
        )
