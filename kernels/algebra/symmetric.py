"""A few leading eigenpairs of a large real symmetric matrix.

Householder reflections make it tridiagonal. Bisection then finds only the wanted values, and a
twisted factorisation gives each one's vector in O(n), where QL would take O(n²) for all the values.
"""

import numpy as np

from ..machine.jit import inline, kernel, unrolled
from ..machine.matrix import (
    PAD,
    Arena,
    Real,
    new_indices,
    new_real,
    new_values,
    round_up,
)
from ..machine.simd import load, put, store, width
from .eigen import diagonalize, leading_vectors
from .householder import reflect, tridiagonalize
from .linalg import TINY, clear, retract

_HALVINGS = 55  # of an interval that holds the spectrum: down to its rounding
_ROWS = 4  # of Sturm's recurrence, between one scaling and the next
_FAINT = 1e-20  # the least entry beside the diagonal, so that no two minors in a row vanish
_CLUSTER = 1e-11  # a gap, against that interval, within which twisting cannot part two vectors


@inline
def _flip(a: float, b: float) -> int:
    """1 if the signs differ. Zero counts as positive."""
    return int((a < 0) != (b < 0))


@unrolled
def _count_below(
    d: np.ndarray, squares: np.ndarray, points: np.ndarray, counts: np.ndarray, arena: Arena
) -> None:
    """Sturm's count of the eigenvalues under each point: the sign changes in T - point·I's minors.

    T has norm at most 1, a multiple of `_ROWS` rows, and the `squares` of what is left of `d`.
    """
    older, arena = new_values(arena, len(points))
    newer, arena = new_values(arena, len(points))
    for k in range(len(points)):
        older[k], newer[k], counts[k] = 0.0, 1.0, 0
    # Minors, not pivots: they need a division only to stay in range, once in several rows.
    for top in range(0, len(d), _ROWS):
        d0, d1, d2, d3 = d[top], d[top + 1], d[top + 2], d[top + 3]
        s0, s1, s2, s3 = squares[top], squares[top + 1], squares[top + 2], squares[top + 3]
        for k in range(len(points)):
            point, last = points[k], newer[k]
            m0 = (d0 - point) * last - s0 * older[k]
            m1 = (d1 - point) * m0 - s1 * last
            m2 = (d2 - point) * m1 - s2 * m0
            m3 = (d3 - point) * m2 - s3 * m1
            counts[k] += _flip(last, m0) + _flip(m0, m1) + _flip(m1, m2) + _flip(m2, m3)
            unit = 1 / (abs(m2) + abs(m3))
            older[k], newer[k] = unit * m2, unit * m3


@kernel
def _bisect(d: np.ndarray, e: np.ndarray, values: np.ndarray, arena: Arena) -> float:
    """The largest eigenvalues in order, then the smallest; returns a bound on their magnitudes."""
    size, count, bound = len(d), round_up(len(values), 2 * PAD), TINY
    points, arena = new_values(arena, count)
    counts, arena = new_indices(arena, count)
    diagonal, arena = new_values(arena, round_up(size, _ROWS))
    squares, arena = new_values(arena, len(diagonal))
    for i in range(size):
        bound = max(bound, abs(d[i]) + abs(e[i]) + abs(e[i - 1]))
    for i in range(len(diagonal)):  # the rows that fill it up lie over the spectrum
        diagonal[i] = d[i] / bound if i < size else 2.0
        squares[i] = max((e[i - 1] / bound) ** 2 if i < size else 0.0, _FAINT**2)
    for k in range(count):
        points[k] = 0.0
    reach = 1.0
    for _ in range(_HALVINGS):
        _count_below(diagonal, squares, points, counts, arena)
        reach /= 2
        for k in range(len(values)):
            under = size - 1 - k if k < len(values) - 1 else 0  # eigenvalues under the wanted one
            points[k] += reach if counts[k] <= under else -reach
    for k in range(len(values)):
        values[k] = bound * points[k]
    return bound


@unrolled
def _factor(
    d: np.ndarray, e: np.ndarray, shifts: np.ndarray, least: float, upward: int, ratios: np.ndarray
) -> None:
    """Factor T - shift·I from the top, or `upward` from the bottom, for each of r `shifts`.

    `ratios` is (n + 2, r), flattened, and zero in the row that it starts from. Row i + 1 gets the
    entry that leads on from row i of T, over that row's pivot. No pivot is let under `least`.
    """
    count = len(shifts)
    for turn in range(len(d)):
        i = len(d) - 1 - turn if upward else turn
        diagonal, behind, ahead = d[i], e[i - 1 + upward], e[i - upward]
        earlier, out = ratios[(i + 2 * upward) * count :], ratios[(i + 1) * count :]
        for k in range(count):
            pivot = diagonal - shifts[k] - behind * earlier[k]
            out[k] = ahead / (pivot if abs(pivot) > least else least)


@unrolled
def _twist(
    d: np.ndarray, e: np.ndarray, values: np.ndarray, least: float, out: Real, arena: Arena
) -> None:
    """Fill the n x r `out` with eigenvectors, of any length, for r accurate `values`.

    T - value·I is factored from the top and from the bottom. The vector grows outward from the row
    where the two meet with the smallest pivot. The inner loops run across the values.
    """
    size, count = len(d), round_up(out.cols, 2 * PAD)
    down, arena = new_values(arena, (size + 2) * count)
    up, arena = new_values(arena, (size + 2) * count)
    work, arena = new_values(arena, 4 * count)
    shifts, smallest = work[:count], work[count:]
    meeting, entry = work[2 * count :], work[3 * count :]
    for k in range(count):
        shifts[k], smallest[k] = values[min(k, out.cols - 1)], np.inf
        meeting[k] = entry[k] = down[k] = up[(size + 1) * count + k] = 0.0
    _factor(d, e, shifts, least, 0, down)
    _factor(d, e, shifts, least, 1, up)
    for i in range(size):
        diagonal, left, right = d[i], e[i - 1], e[i]
        above, below = down[i * count :], up[(i + 2) * count :]
        for k in range(count):
            pivot = abs(diagonal - shifts[k] - left * above[k] - right * below[k])
            meeting[k] = i if pivot < smallest[k] else meeting[k]
            smallest[k] = min(pivot, smallest[k])
    for i in range(size - 1, -1, -1):  # from the meeting up, with zeros under it
        row = down[(i + 1) * count :]
        for k in range(count):
            row[k] = entry[k] = (i == meeting[k]) - row[k] * entry[k]
    for i in range(size):
        row, ratios = down[(i + 1) * count :], up[(i + 1) * count :]
        for k in range(count):
            row[k] = entry[k] = -ratios[k] * entry[k] if i > meeting[k] else row[k]
        for k in range(out.cols):
            put(out, i, k, row[k])


@kernel
def _vectors_by_ql(d: np.ndarray, e: np.ndarray, a: Real, out: Real, arena: Arena) -> None:
    """The leading eigenvectors of tridiagonal(d, e), however close their values; `a` is work."""
    clear(a)
    for i in range(len(d)):
        put(a, i, i, d[i])
        if i:
            put(a, i, i - 1, e[i - 1])
            put(a, i - 1, i, e[i - 1])
    spectrum, arena = diagonalize(a, arena)
    leading_vectors(spectrum, out, arena)


@kernel
def leading_pairs(a: Real, values: np.ndarray, out: Real, arena: Arena) -> None:
    """Fill the n x r `out` with the leading eigenvectors of a symmetric n x n matrix, for r < n.

    `values` gets their r eigenvalues, then the smallest one. Only the entries that `upper_product`
    writes are read from `a`, which is left as it was.
    """
    size, rank = out.rows, out.cols
    copy, arena = new_real(arena, size, size)
    d, arena = new_values(arena, size)
    e, arena = new_values(arena, size)  # its last entry, 0, is also the one before its first
    for i in range(size):
        for j in range(i - i % width(a), size, width(a)):
            store(copy, i, j, load(a, i, j))
    reflectors, arena = tridiagonalize(copy, d, e, arena)
    bound, gap = _bisect(d, e, values, arena), np.inf
    for k in range(1, rank):
        gap = min(gap, values[k - 1] - values[k])
    clear(out)
    if gap > _CLUSTER * bound:
        _twist(d, e, values, 1e-30 * bound, out, arena)
    else:
        _vectors_by_ql(d, e, copy, out, arena)
    reflect(reflectors, out, out, arena)
    retract(out, arena)
