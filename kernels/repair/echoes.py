"""Taking a strong echo's range sidelobes out of the cells that train its filter.

A sidelobe is a copy of the echo's whole snapshot x, so no steering vector or pulse is needed. Each
training cell y loses a·x, where a = pᴴy / pᴴx for a filter p that passes the echo alone.
"""

import numpy as np

from ..algebra.linalg import (
    TINY,
    add_product,
    clear,
    conjugate,
    product,
    row_products,
    scale,
    squared_norm,
)
from ..core.rows import adjoint_rows, whiten_rows
from ..core.smoothing import gather_rows
from ..core.windows import Windows, find_training
from ..machine.jit import kernel, stage
from ..machine.matrix import (
    Arena,
    Complex,
    new_complex,
    new_indices,
    new_rows,
    open_arena,
    transposed,
)
from ..machine.samples import Cube
from ..machine.simd import get, put
from .models import Model, fit_local, gather, keep_filled

_FILLED = 2.0  # times a typical cell's interference: less cannot be an echo under its own copies
_RISING = 1.25  # a round that raises the echo's whitened energy by less is the last
_UNMASKED = 2.0  # and all of them must raise it this much, which clutter's own look does not allow
_SIDELOBES = 0.03  # the most mean power that copies have: more is clutter, much like the cell's
_ROUNDS = 8


@kernel
def _weigh(model: Model, x: Complex, echo: Complex, arena: Arena) -> tuple[float, bool]:
    """A snapshot's whitened energy, and whether an unusual part lies where the model is filled.

    `echo` gets that part, Πy, or else the whole y. Π is rough, and passes up to a third of a target
    that is in the clear. So it must act as a projector here, with ‖Πy‖² near yᴴΠy.
    """
    white, arena = new_rows(arena, 1, x.cols)
    inner, arena = new_complex(arena, 1, 1)
    whiten_rows(model.whitener, x, white, arena)
    keep_filled(model, white, echo, arena)
    row_products(white, echo, inner)
    inside, along = squared_norm(echo), get(inner, 0, 0).real
    masked = inside > _FILLED * model.filled and 0.5 * along < inside < 1.5 * along
    if not masked:
        scale(1.0, white, echo)
    return squared_norm(white), masked


@kernel
def remove_copies(
    x: Complex, training: Complex, model: Model, live: float, copies: Complex, arena: Arena
) -> tuple[Model, bool, Arena]:
    """The model of the (n, cells) `training` without the copies of the snapshot in the row `x`.

    `model` is theirs as they are, and is returned, with False, if they hold no copies. `copies`,
    (1, cells), gets each one's a.
    """
    length, channels = x.cols, model.whitener.channels
    span = model.whitener.lower.rows // channels
    echo, rest = new_rows(arena, 1, length)
    energy, masked = _weigh(model, x, echo, rest)
    if not masked:
        return model, False, arena
    probe, rest = new_rows(rest, 1, length)
    own, rest = new_complex(rest, 1, 1)
    found, rest = new_complex(rest, 1, training.cols)
    left, rest = new_complex(rest, length, training.cols)
    scale(1.0, training, left)
    clear(copies)
    # The probe finds nothing in what is left, not even noise. The more of the CPI a run holds, the
    # more that shows as a direction without power, which the loading must fill.
    least = model.noise * (span * channels / length) ** 2
    cleaned, start, end = model, energy, rest
    for _ in range(_ROUNDS):
        adjoint_rows(cleaned.whitener, echo, probe, end)
        row_products(probe, x, own)
        conjugate(probe)
        product(transposed(probe), left, found)
        scale(1 / max(get(own, 0, 0).real, TINY), found, found)
        add_product(-1.0, x, found, left)
        for q in range(training.cols):
            put(copies, 0, q, get(copies, 0, q) + get(found, 0, q))
        cleaned, end = fit_local(left, channels, span, live, least, rest)
        before = energy
        energy, _ = _weigh(cleaned, x, echo, end)
        if energy < _RISING * before:
            break
    if energy < _UNMASKED * start or squared_norm(copies) > _SIDELOBES * copies.cols:
        return model, False, arena
    return cleaned, True, end


@stage
def find_copies(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    windows: Windows,
    suspects: np.ndarray,
    span: int,
    live: float,
    members: np.ndarray,
    copies: np.ndarray,
    solved: np.ndarray,
) -> None:
    """For each suspect cell that is an echo among its own sidelobes, fill a row of the last three.

    They are its training cells, (train,), which start as -1; their copies' a; and its R⁻¹x, (n,).
    """
    cells, arena = new_indices(open_arena(buffer), windows.train)
    for k in range(first, stop):
        count, _ = find_training(windows, suspects[k], suspects[k] + 1, cells)
        if count == 0:
            continue
        for q in range(count):
            cells[q] = windows.usable[cells[q]]
        training, rest = gather(cube, cells[:count], arena)
        x, rest = gather_rows(cube, suspects[k : k + 1], rest)
        found, rest = new_complex(rest, 1, count)
        model, rest = fit_local(training, cube.channels, span, live, 0.0, rest)
        model, is_echo, rest = remove_copies(x, training, model, live, found, rest)
        if is_echo:
            whiten_rows(model.whitener, x, x, rest)
            adjoint_rows(model.whitener, x, x, rest)
            for q in range(count):
                members[k, q], copies[k, q] = cells[q], get(found, 0, q)
            for i in range(x.cols):
                solved[k, i] = get(x, 0, i).conjugate()
