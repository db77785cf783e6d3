"""Small dense linear algebra, real or complex, with no BLAS threads to compete with `prange`."""

import math

from ..machine.jit import inline, kernel
from ..machine.matrix import Arena, Complex, Matrix, block, new_like, round_up, rows_of
from ..machine.simd import (
    Lanes,
    add_squares,
    conj,
    get,
    load,
    mad,
    mul,
    put,
    store,
    total,
    width,
    zeros,
)

TINY = 1e-300  # guards a division without setting a unit
Rows = tuple[int, int, int, int]  # of a tile
_STRIP = 256  # entries of a few long rows that stay in the first-level cache


@inline
def axpy(factor: complex, a: Matrix, i: int, out: Matrix, row: int, left: int, right: int) -> None:
    """`out[row] += factor * a[i]`, over the vectors that start in `left:right`."""
    for j in range(left, right, width(a)):
        store(out, row, j, mad(load(out, row, j), factor, load(a, i, j)))


@kernel
def clear(a: Matrix) -> None:
    """Zero a matrix and its padding."""
    for i in range(a.rows):
        for j in range(0, a.cols, width(a)):
            store(a, i, j, zeros(a))


@kernel
def clear_padding(a: Matrix) -> None:
    """Zero the entries between the end of each row and the end of its last vector."""
    for j in range(a.cols, round_up(a.cols, width(a))):
        for i in range(a.rows):
            put(a, i, j, 0.0)


@kernel
def scale(factor: float, a: Matrix, out: Matrix) -> None:
    """`out = factor * a`, for matrices of one shape."""
    for i in range(a.rows):
        for j in range(0, a.cols, width(a)):
            store(out, i, j, mul(factor, load(a, i, j)))


@kernel
def add_scaled(factor: float, a: Matrix, out: Matrix) -> None:
    """`out += factor * a`, for matrices of one shape."""
    for i in range(a.rows):
        axpy(factor, a, i, out, i, 0, a.cols)


@kernel
def add_diagonal(a: Matrix, value: float) -> None:
    """`a += value * I`, for a (K, K) matrix."""
    for i in range(a.rows):
        put(a, i, i, get(a, i, i) + value)


@kernel
def set_diagonal(a: Matrix, value: float) -> None:
    """`a = value * I`, with zero padding."""
    clear(a)
    add_diagonal(a, value)


@kernel
def trace(a: Matrix) -> float:
    """The real part of Σ a[i, i], for a (K, K) matrix."""
    result = 0.0
    for i in range(a.rows):
        result += get(a, i, i).real
    return result


@kernel
def adjoint(a: Matrix, out: Matrix) -> None:
    """`out = aᴴ`, from (m, n) to (n, m)."""
    for i in range(a.rows):
        for j in range(a.cols):
            put(out, j, i, get(a, i, j).conjugate())


@kernel
def conjugate(a: Matrix) -> None:
    """`a = conj(a)`, in place."""
    for i in range(a.rows):
        for j in range(0, a.cols, width(a)):
            store(a, i, j, conj(load(a, i, j)))


@kernel
def converted(a: Matrix, model: Matrix, arena: Arena) -> tuple[Matrix, Arena]:
    """A copy of `a` in the precision of `model`."""
    out, arena = new_like(arena, model, a.rows, a.cols)
    for i in range(a.rows):
        for j in range(a.cols):
            put(out, i, j, get(a, i, j))
    return out, arena


@kernel
def mirror(a: Matrix) -> None:
    """Complete a (K, K) Hermitian matrix from its upper triangle: a[i, j] = conj(a[j, i])."""
    for i in range(a.rows):
        for j in range(i):
            put(a, i, j, get(a, j, i).conjugate())


@kernel
def squared_norm(a: Matrix) -> float:
    """Σ |a[i, j]|² over the whole matrix. Zeroes the padding."""
    clear_padding(a)
    sums = zeros(a)
    for i in range(a.rows):
        for j in range(0, a.cols, width(a)):
            sums = add_squares(sums, load(a, i, j))
    return total(sums).real


@kernel
def add_column_norms(sign: float, a: Matrix, out: Matrix, row: int) -> None:
    """`out[row, j] += sign * Σᵢ |a[i, j]|²`, for each column j of `a`."""
    for j in range(0, a.cols, width(a)):
        sums = zeros(a)
        for i in range(a.rows):
            sums = add_squares(sums, load(a, i, j))
        store(out, row, j, mad(load(out, row, j), sign, sums))


@inline
def four_rows(rows: int, i: int) -> Rows:
    """Row i and the three after it. The last of `rows` stands in for any beyond it."""
    return i, min(i + 1, rows - 1), min(i + 2, rows - 1), min(i + 3, rows - 1)


@inline
def tile_sums(
    a: Matrix, b: Matrix, rows: Rows, j: int, far: int, k0: int, k1: int
) -> tuple[Lanes, ...]:
    """Four vectors of `a[k0:k1]ᴴ b[k0:k1]`: in two `rows` from column j, and in two from `far`."""
    # Register blocking: eight accumulators keep two FMA pipes full and still fit AVX2.
    s0 = s1 = s2 = s3 = zeros(b)
    for k in range(k0, k1):
        lanes, others = load(b, k, j), load(b, k, far)
        s0 = mad(s0, get(a, k, rows[0]).conjugate(), lanes)
        s1 = mad(s1, get(a, k, rows[1]).conjugate(), lanes)
        s2 = mad(s2, get(a, k, rows[2]).conjugate(), others)
        s3 = mad(s3, get(a, k, rows[3]).conjugate(), others)
    return s0, s1, s2, s3


@inline
def _put_tile(
    sign: float, sums: tuple[Lanes, ...], out: Matrix, rows: Rows, j: int, far: int, keep: bool
) -> None:
    """Store some `tile_sums` in `out`, or with `keep` add `sign` times them."""
    (i0, i1, i2, i3), (s0, s1, s2, s3) = rows, sums
    if keep:
        s0, s1 = mad(load(out, i0, j), sign, s0), mad(load(out, i1, j), sign, s1)
        s2, s3 = mad(load(out, i2, far), sign, s2), mad(load(out, i3, far), sign, s3)
    store(out, i0, j, s0)
    store(out, i1, j, s1)
    store(out, i2, far, s2)
    store(out, i3, far, s3)


@kernel
def _product(
    sign: float, a: Matrix, b: Matrix, out: Matrix, keep: bool, upper: bool, reach: int
) -> None:
    """`out = sign * aᴴ b`, from (k, m) and (k, n) to (m, n); `keep` adds it to `out`.

    `upper` leaves out the vectors that lie wholly under the diagonal. Column i of `a` holds only
    zeros under row `reach + i`.
    """
    step = width(b)
    for i in range(0, out.rows, 4):
        rows, depth = four_rows(out.rows, i), min(a.rows, reach + i + 4)
        j = i - i % step if upper else 0
        while j < b.cols and out.rows - i > 2:
            _put_tile(sign, tile_sums(a, b, rows, j, j, 0, depth), out, rows, j, j, keep)
            j += step
        rows = rows[0], rows[1], rows[0], rows[1]
        while j < b.cols:  # the last one or two rows take two vectors at a time
            far = j + step if j + step < b.cols else j
            _put_tile(sign, tile_sums(a, b, rows, j, far, 0, depth), out, rows, j, far, keep)
            j += 2 * step


@inline
def product(a: Matrix, b: Matrix, out: Matrix) -> None:
    """`out = aᴴ b`, from (k, m) and (k, n) to (m, n). Only `a` may be a transposed view."""
    _product(1.0, a, b, out, False, False, a.rows)


@inline
def add_product(sign: float, a: Matrix, b: Matrix, out: Matrix) -> None:
    """`out += sign * aᴴ b`, with the shapes of `product`."""
    _product(sign, a, b, out, True, False, a.rows)


@inline
def upper_product(a: Matrix, b: Matrix, out: Matrix) -> None:
    """`out = aᴴ b` on and above the diagonal, with the shapes of `product`."""
    _product(1.0, a, b, out, False, True, a.rows)


@inline
def add_upper_product(sign: float, a: Matrix, b: Matrix, out: Matrix) -> None:
    """`out += sign * aᴴ b` on and above the diagonal, with the shapes of `product`."""
    _product(sign, a, b, out, True, True, a.rows)


@inline
def trapezoid_product(a: Matrix, b: Matrix, out: Matrix) -> None:
    """`out = aᴴ b`, where the (k, m) `a` is the last columns of an upper triangular matrix."""
    _product(1.0, a, b, out, False, False, a.rows - a.cols)


@inline
def _four_dots(
    a: Complex, b: Complex, i: Rows, k: Rows, left: int, right: int, out: Complex
) -> None:
    """Add Σ a[i]·conj(b[k]) over columns `left:right` to `out[i, k]`, for four pairs of rows."""
    s0 = s1 = s2 = s3 = zeros(a)
    for j in range(left, right, width(a)):
        s0 = mad(s0, conj(load(b, k[0], j)), load(a, i[0], j))
        s1 = mad(s1, conj(load(b, k[1], j)), load(a, i[1], j))
        s2 = mad(s2, conj(load(b, k[2], j)), load(a, i[2], j))
        s3 = mad(s3, conj(load(b, k[3], j)), load(a, i[3], j))
    t0, t1 = get(out, i[0], k[0]) + total(s0), get(out, i[1], k[1]) + total(s1)
    t2, t3 = get(out, i[2], k[2]) + total(s2), get(out, i[3], k[3]) + total(s3)
    put(out, i[0], k[0], t0)
    put(out, i[1], k[1], t1)
    put(out, i[2], k[2], t2)
    put(out, i[3], k[3], t3)


@kernel
def row_products(a: Complex, b: Complex, out: Complex) -> None:
    """`out = a bᴴ`, from (m, n) and (k, n) to (m, k): for a few long rows, whose lanes are full.

    If they are one matrix, only the upper triangle is sure to be written.
    """
    same = a.address == b.address and a.rows == b.rows
    whole = a.cols - a.cols % width(a)
    clear(out)
    for left in range(0, whole, _STRIP):
        right = min(left + _STRIP, whole)
        for top in range(0, a.rows, 4):
            i = four_rows(a.rows, top)
            for k in range(top * same, b.rows - 1, 2):
                _four_dots(a, b, (i[0], i[0], i[1], i[1]), (k, k + 1, k, k + 1), left, right, out)
                if a.rows - top > 2 and (k > top or not same):
                    _four_dots(
                        a, b, (i[2], i[2], i[3], i[3]), (k, k + 1, k, k + 1), left, right, out
                    )
            if b.rows % 2:
                k = b.rows - 1
                _four_dots(a, b, i, (k, k, k, k), left, right, out)
    for j in range(whole, a.cols):
        for top in range(a.rows):
            for k in range(b.rows):
                put(out, top, k, get(out, top, k) + get(a, top, j) * get(b, k, j).conjugate())


@kernel
def _solve_rows(factor: Matrix, b: Matrix, i: int, left: int, right: int, lower: bool) -> None:
    """Rows i to i + 3 of `factor⁻ᴴ b`, in place and in columns `left:right`, given those above."""
    rows = _, i1, i2, i3 = four_rows(b.rows, i)
    d0, d1 = 1 / get(factor, i, i).real, 1 / get(factor, i1, i1).real
    d2, d3 = 1 / get(factor, i2, i2).real, 1 / get(factor, i3, i3).real
    for j in range(left, right, width(b)):
        s0, s1, s2, s3 = tile_sums(factor, b, rows, j, j, j if lower else 0, i)
        s0 = mul(d0, mad(load(b, i, j), -1.0, s0))
        s1 = mad(s1, get(factor, i, i1).conjugate(), s0)
        s2 = mad(s2, get(factor, i, i2).conjugate(), s0)
        s3 = mad(s3, get(factor, i, i3).conjugate(), s0)
        s1 = mul(d1, mad(load(b, i1, j), -1.0, s1))
        s2 = mad(s2, get(factor, i1, i2).conjugate(), s1)
        s3 = mad(s3, get(factor, i1, i3).conjugate(), s1)
        s2 = mul(d2, mad(load(b, i2, j), -1.0, s2))
        s3 = mul(d3, mad(load(b, i3, j), -1.0, mad(s3, get(factor, i2, i3).conjugate(), s2)))
        store(b, i3, j, s3)  # from the bottom up, so that a row overwrites its stand-ins
        store(b, i2, j, s2)
        store(b, i1, j, s1)
        store(b, i, j, s0)


@inline
def _eliminate_square(a: Matrix, top: int, bottom: int, floor: float) -> int:
    """Factor rows `top:bottom` in the vector that holds their diagonal; counts raised pivots."""
    left, raised = top - top % width(a), 0
    above, square = block(a, 0, top, top, bottom), block(a, top, bottom, left, bottom)
    add_product(-1.0, above, block(a, 0, top, left, bottom), square)
    for i in range(top, bottom):
        row, pivot = load(a, i, left), get(a, i, i).real
        raised += pivot < floor
        pivot = max(pivot, floor)
        # The division runs beside the root, and only the division holds up the next row.
        inverse, diagonal = 1 / pivot, math.sqrt(pivot)
        for k in range(i + 1, bottom):
            store(a, k, left, mad(load(a, k, left), -inverse * get(a, i, k).conjugate(), row))
        store(a, i, left, mul(diagonal * inverse, row))
        put(a, i, i, diagonal)
    return raised


@kernel
def eliminate(a: Matrix, pivots: int, floor: float) -> int:
    """Cholesky elimination of the first `pivots` rows, in the upper triangle of a wide matrix.

    `[[G, B], [., D]]` becomes `[[T, E], [., D - EᴴE]]` with `G = TᴴT` and `E = T⁻ᴴB`. A pivot
    below `floor` is raised to it; returns how many were.
    """
    raised, upper = 0, rows_of(a, 0, pivots)
    for top in range(0, pivots, 4):
        raised += _eliminate_square(a, top, min(top + 4, pivots), floor)
        _solve_rows(upper, upper, top, top - top % width(a) + width(a), a.cols, False)
    left = pivots - pivots % width(a)
    above, rest = block(a, 0, pivots, pivots, a.rows), block(a, pivots, a.rows, left, a.cols)
    add_upper_product(-1.0, above, block(a, 0, pivots, left, a.cols), rest)
    return raised


@kernel
def substitute(factor: Matrix, b: Matrix, lower: bool) -> None:
    """`b = factor⁻ᴴ b`, (K, n), for a (K, K) upper factor; `lower` promises a triangular `b`."""
    for top in range(0, b.rows, 4):
        _solve_rows(factor, b, top, 0, min(top + 4, b.cols) if lower else b.cols, lower)


@kernel
def log_diagonal(a: Matrix, first: int, stop: int) -> float:
    """Σ log a[i, i] over i in `first:stop`."""
    result = 0.0
    for i in range(first, stop):
        result += math.log(get(a, i, i).real)
    return result


@kernel
def retract(basis: Matrix, arena: Arena) -> None:
    """The QR retraction: a well-conditioned (K, r) basis U becomes UT⁻¹, where UᴴU = TᴴT."""
    gram, arena = new_like(arena, basis, basis.cols, basis.cols)
    rows, arena = new_like(arena, basis, basis.cols, basis.rows)
    upper_product(basis, basis, gram)
    eliminate(gram, gram.rows, TINY)
    adjoint(basis, rows)
    substitute(gram, rows, False)
    adjoint(rows, basis)
