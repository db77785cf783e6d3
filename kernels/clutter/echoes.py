"""Taking a strong echo's range sidelobes out of the cells that train its filter.

A sidelobe is a multiple of the echo's whole snapshot x, so no steering vector or pulse is needed.
Each training cell y loses a·x, where a = pᴴy / pᴴx for a filter p that passes only the echo. Ground
at the echo's look comes out too, but the rest of the ridge keeps its notch closed.
"""

from ..algebra.linalg import (
    TINY,
    add_diagonal,
    add_product,
    add_scaled,
    row_products,
    scale,
    squared_norm,
)
from ..core.rows import adjoint_rows, whiten_rows
from ..machine.jit import kernel
from ..machine.matrix import Arena, Complex, new_complex, new_rows
from ..machine.simd import get
from .model import Model, fit_model
from .subspace import NOISE, RANK, Options, Subspace, copy_subspace, new_subspace
from .tiles import new_terms

_SIDELOBES = 0.03  # the most mean power that sidelobes have: more is clutter, much like the cell's
_RISING = 1.25  # a round that raises the echo's whitened energy by less is the last
_UNMASKED = 2.0  # and all of them must raise it this much, which the ground's own look does not
_ROUNDS = 8
_ROUGH = 16  # dimensions of their model: a larger one nulls the echo too well to let go of it


@kernel
def _weigh(
    model: Model, x: Complex, echo: Complex, usual: float, arena: Arena
) -> tuple[float, bool]:
    """A snapshot's whitened energy, and whether more than is `usual` lies in the clutter subspace.

    `echo` gets that part, Πy = (I - σ²AAᴴ)y, or else the whole y. Π is rough, and passes up to a
    third of a target that is in the clear. So it must act as a projector, with ‖Πy‖² near yᴴΠy.
    """
    white, arena = new_rows(arena, 1, x.cols)
    inner, arena = new_complex(arena, 1, 1)
    whiten_rows(model.whitener, x, white, arena)
    adjoint_rows(model.whitener, white, echo, arena)
    whiten_rows(model.whitener, echo, echo, arena)
    scale(-model.noise, echo, echo)
    add_scaled(1.0, white, echo)
    row_products(white, echo, inner)
    inside, along = squared_norm(echo), get(inner, 0, 0).real
    masked = inside > usual and 0.5 * along < inside < 1.5 * along
    if not masked:
        scale(1.0, white, echo)
    return squared_norm(white), masked


@kernel
def masked_energy(
    model: Model, subspace: Subspace, options: Options, x: Complex, arena: Arena
) -> float:
    """The whitened energy of the row `x`, if its sidelobes may have trained the model; else 0."""
    echo, arena = new_rows(arena, 1, x.cols)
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
def remove_sidelobes(
    x: Complex, masked: float, rows: Complex, subspace: Subspace, options: Options, arena: Arena
) -> bool:
    """Take the sidelobes of the row `x` out of the training `rows`; false if they hold none.

    `masked` is its `masked_energy`.
    """
    echo, arena = new_rows(arena, 1, x.cols)
    left, arena = new_rows(arena, rows.rows, rows.cols)
    own, arena = new_complex(arena, 1, 1)
    found, arena = new_complex(arena, 1, rows.rows)
    shares, arena = new_complex(arena, 1, rows.rows)
    channels, noise = subspace.basis.rows // options.span, subspace.state[NOISE]
    span = min(options.span, max(2, -(-_ROUGH // channels)))
    rough = Options(span, 0.0, options.loading, -1, options.steps, False, options.oversampling)
    subspace, arena = new_subspace(span * channels, arena)
    subspace.state[NOISE] = noise
    model, end = refit(rows, subspace, rough, arena)
    energy = _weigh(model, x, echo, 0.0, end)[0]
    start = min(energy, masked)
    scale(1.0, rows, left)
    for step in range(_ROUNDS):
        adjoint_rows(model.whitener, echo, echo, end)
        row_products(echo, x, own)
        row_products(echo, left, found)
        scale(1 / max(get(own, 0, 0).real, TINY), found, found)
        add_product(-1.0, found, x, left)
        if step:
            add_scaled(1.0, found, shares)
        else:
            scale(1.0, found, shares)
        if squared_norm(shares) > _SIDELOBES * shares.cols:
            return False
        model, end = refit(left, subspace, rough, arena)
        before = energy
        energy, _ = _weigh(model, x, echo, 1 / _SIDELOBES, end)
        if energy < _RISING * before:
            break
    if energy > _UNMASKED * start:
        scale(1.0, left, rows)
    return energy > _UNMASKED * start
