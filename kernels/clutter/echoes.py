"""Taking a strong echo's range sidelobes out of the cells that train its filter.

A sidelobe is a multiple of the echo's whole snapshot, so no steering vector or pulse is needed.
Echoes that overlap in range mix differently in each cell, so the snapshots X of the strong cells
round one are taken together. Each training cell y loses Xa, where (PᴴX + λ)a = Pᴴy for filters P
that pass only the echoes. Ground at their looks comes out too, but the rest of the ridge keeps its
notch closed.
"""

from ..algebra.linalg import (
    TINY,
    add_diagonal,
    add_product,
    add_scaled,
    eliminate,
    product,
    row_products,
    scale,
    set_diagonal,
    squared_norm,
    substitute,
)
from ..core.rows import adjoint_rows, whiten_rows
from ..machine.jit import kernel
from ..machine.matrix import Arena, Complex, columns_of, new_complex, new_rows, rows_of
from ..machine.simd import get, put
from .model import Model, fit_model
from .subspace import NOISE, RANK, Options, Subspace, copy_subspace, new_subspace
from .tiles import new_terms

_SIDELOBES = 0.03  # the most mean power that sidelobes have: more is clutter, much like the cell's
_RISING = 1.25  # a round that raises the echo's whitened energy by less is the last
_UNMASKED = 2.0  # and all of them must raise it this much, which the ground's own look does not
_ROUNDS = 8
_ROUGH = 16  # dimensions of their model: a larger one nulls the echo too well to let go of it
_RIDGE = 32.0  # λ, over a cell's whitened noise: what its neighbours add to an echo must stand out


@kernel
def _inside(model: Model, white: Complex, out: Complex, arena: Arena) -> None:
    """Πy = (I - σ²AAᴴ)y: roughly, the part of each whitened row y in the clutter subspace."""
    adjoint_rows(model.whitener, white, out, arena)
    whiten_rows(model.whitener, out, out, arena)
    scale(-model.noise, out, out)
    add_scaled(1.0, white, out)


@kernel
def _weigh(
    model: Model, x: Complex, echo: Complex, usual: float, arena: Arena
) -> tuple[float, bool]:
    """The most whitened energy of some rows, and whether over the `usual` of it is in the subspace.

    `echo` gets Πy, or else the whole y. Π passes up to a third of a target that is in the clear,
    with either sign. So it must act as a projector, with ‖Πy‖² near yᴴΠy.
    """
    white, arena = new_rows(arena, x.rows, x.cols)
    inner, arena = new_complex(arena, 1, 1)
    whiten_rows(model.whitener, x, white, arena)
    _inside(model, white, echo, arena)
    most, k = 0.0, 0
    for row in range(x.rows):
        energy = squared_norm(rows_of(white, row, row + 1))
        most, k = (energy, row) if energy > most else (most, k)
    row_products(rows_of(white, k, k + 1), rows_of(echo, k, k + 1), inner)
    inside, along = squared_norm(rows_of(echo, k, k + 1)), get(inner, 0, 0).real
    masked = inside > usual and 0.5 * along < inside < 1.5 * along
    if not masked:
        scale(1.0, white, echo)
    return most, masked


@kernel
def masked_energy(
    model: Model, subspace: Subspace, options: Options, x: Complex, arena: Arena
) -> float:
    """That of the strongest row of `x`, if its sidelobes may have trained the model; else 0."""
    echo, arena = new_rows(arena, x.rows, x.cols)
    usual = subspace.state[RANK] * x.cols / subspace.basis.rows
    energy, masked = _weigh(model, x, echo, max(usual, 1 / _SIDELOBES) / (1 - options.blend), arena)
    return energy * masked


@kernel
def refit(rows: Complex, start: Subspace, options: Options, arena: Arena) -> tuple[Model, Arena]:
    """The model of some cleaned cells' rows, from a subspace that is left as it is.

    They have lost even the noise at the echo's look. The more of the CPI a sub-CPI holds, the more
    that shows as a direction without power, which a loading must fill.
    """
    subspace, arena = new_subspace(start.basis.rows, arena)
    copy_subspace(start, subspace)
    terms, arena = new_terms(rows, start.basis.rows // options.span, options.span, rows.rows, arena)
    add_diagonal(
        terms.sums, terms.samples[0] * start.state[NOISE] * (terms.sums.cols / rows.cols) ** 4
    )
    return fit_model(terms, rows, subspace, options, arena)


@kernel
def _shares(passing: Complex, x: Complex, rows: Complex, out: Complex, arena: Arena) -> float:
    """The a of each of some `rows`, as a column; returns how many directions of `x` that takes out.

    The echo's own cell, the first, has no λ.
    """
    count = x.rows
    system, arena = new_rows(arena, count, count + rows.rows)
    inverse, arena = new_complex(arena, count, count)
    row_products(passing, x, columns_of(system, 0, count))
    row_products(passing, rows, columns_of(system, count, system.cols))
    for k in range(1, count):
        put(system, k, k, get(system, k, k) + _RIDGE * x.cols)
    eliminate(system, count, TINY)
    set_diagonal(inverse, 1.0)
    substitute(system, inverse, False)
    product(inverse, columns_of(system, count, system.cols), out)
    directions = 1.0
    for k in range(1, count):
        directions += 1 - _RIDGE * x.cols / get(system, k, k).real ** 2
    return directions


@kernel
def remove_sidelobes(
    x: Complex, masked: float, rows: Complex, subspace: Subspace, options: Options, arena: Arena
) -> bool:
    """Take the sidelobes of the rows `x` out of the training `rows`; false if they hold none.

    `masked` is their `masked_energy`.
    """
    echo, arena = new_rows(arena, x.rows, x.cols)
    passing, arena = new_rows(arena, x.rows, x.cols)
    left, arena = new_rows(arena, rows.rows, rows.cols)
    found, arena = new_complex(arena, x.rows, rows.rows)
    taken, arena = new_rows(arena, rows.rows, rows.cols)
    channels, noise = subspace.basis.rows // options.span, subspace.state[NOISE]
    span = min(options.span, max(2, -(-_ROUGH // channels)))
    rough = Options(span, 0.0, options.loading, -1, options.steps, False, options.oversampling)
    subspace, arena = new_subspace(span * channels, arena)
    subspace.state[NOISE] = noise
    model, end = refit(rows, subspace, rough, arena)
    energy, inside = _weigh(model, x, echo, 0.0, end)
    start, rising = min(energy, masked), _RISING
    scale(1.0, rows, left)
    for _ in range(_ROUNDS):
        if inside:  # Π² keeps PᴴX positive
            _inside(model, echo, passing, end)
        adjoint_rows(model.whitener, passing if inside else echo, passing, end)
        rising = _RISING ** _shares(passing, x, left, found, end)  # each direction frees ground too
        add_product(-1.0, found, x, left)
        scale(1.0, rows, taken)
        add_scaled(-1.0, left, taken)
        if squared_norm(taken) > _SIDELOBES * rows.rows * squared_norm(rows_of(x, 0, 1)):
            return False
        model, end = refit(left, subspace, rough, arena)
        before = energy
        energy, inside = _weigh(model, x, echo, 1 / _SIDELOBES, end)
        if energy < rising * before:
            break
    freed = energy > _UNMASKED * rising / _RISING * start
    if freed:
        scale(1.0, left, rows)
    return freed
