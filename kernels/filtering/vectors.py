"""The filter toward any steering vectors: w = R⁻¹s / sᴴR⁻¹s, and one product to apply it."""

from ..algebra.linalg import TINY, row_products
from ..clutter.model import Model, solve_rows
from ..machine.jit import kernel
from ..machine.matrix import Arena, Complex, new_complex, new_rows, new_values, rows_of
from ..machine.simd import get
from .looks import LARGEST_SINGLE, Results, row_of, write_complex

_BATCH = 16  # filters, which stay in the cache


@kernel
def apply_vectors(
    model: Model, x: Complex, vectors: Complex, out: Results, first: int, share: float, arena: Arena
) -> None:
    """Write the results of the rows `x`, which are the cells from `first` on.

    With a `share`, write only where the statistic is higher than before, and over that share of
    xᴴR⁻¹x.
    """
    filters, arena = new_rows(arena, max(min(_BATCH, vectors.rows), x.rows * (share > 0)), x.cols)
    gains, arena = new_values(arena, _BATCH)
    energies, arena = new_values(arena, x.rows)
    passed, arena = new_complex(arena, _BATCH, x.rows)
    if share > 0:
        solve_rows(model, x, rows_of(filters, 0, x.rows), energies, arena)
    for top in range(0, vectors.rows, _BATCH):
        some = rows_of(filters, 0, min(_BATCH, vectors.rows - top))
        solve_rows(model, rows_of(vectors, top, top + some.rows), some, gains, arena)
        row_products(some, x, passed)
        for q in range(x.rows):
            cell = first + q
            singles, doubles = row_of(out.statistic, cell)
            for k in range(some.rows):
                look, inverse = top + k, 1 / max(gains[k], TINY)
                value = get(passed, k, q)
                power = (value.real**2 + value.imag**2) * inverse
                if share > 0:
                    before = singles[look] if out.statistic.single else doubles[look]
                    if power <= max(before, share * energies[q]):
                        continue
                if out.statistic.single:
                    singles[look] = min(power, LARGEST_SINGLE)
                else:
                    doubles[look] = power
                write_complex(out.output, cell, look, value * inverse)
                for i in range(x.cols if out.weights.width else 0):
                    weight = get(some, k, i).conjugate() * inverse
                    write_complex(out.weights, cell, look * x.cols + i, weight)
