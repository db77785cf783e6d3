"""Held-out costs of the candidate spans and blends, from which the sweep chooses.

A probe trains on the window of a few neighbouring cells and tests on those cells. A cost is their
negative log-likelihood per dimension, with each cell's scale left free so that no strong one rules.
"""

import math

import numpy as np

from ..algebra.linalg import (
    TINY,
    add_diagonal,
    eliminate,
    log_diagonal,
    scale,
    substitute,
    trace,
)
from ..core.smoothing import gather_rows, hold_cells, mean_covariance, sum_runs
from ..core.whitening import log_determinant, new_whitener
from ..core.windows import Windows, find_training
from ..filtering.tables import NO_TAIL, absorb, tabulate, weigh_rows
from ..machine.jit import kernel, stage
from ..machine.matrix import Arena, Complex, block, new_complex, new_indices, open_arena
from ..machine.samples import Cube
from ..machine.simd import get, put
from .subspace import Options, constrain, fit_subspace
from .tuning import CONSTRAINED, FLOOR, HELD_OUT, PROMISING


@kernel
def _span_costs(
    cube: Cube, cells: np.ndarray, training: int, costs: np.ndarray, arena: Arena
) -> None:
    """The cost of each span from 1 to `len(costs)`; the first `training` cells are fitted.

    With D the (M, M) covariance of the error e in predicting a span's last pulse, the cost is
    log det D / M + the mean of log Σ eᴴD⁻¹e. One Cholesky factor holds every span's predictor.
    """
    hop, tested = cube.channels, len(cells) - training
    size, shifts = len(costs) * hop, cube.pulses - len(costs) + 1
    rows, arena = gather_rows(cube, cells, arena)
    spells, arena = new_indices(arena, 3 * training)
    factor, arena = new_complex(arena, size, size)
    errors, arena = new_complex(arena, size, tested * shifts)
    for q in range(training):
        spells[3 * q], spells[3 * q + 1], spells[3 * q + 2] = q, 0, cube.pulses
    scale(1 / sum_runs(rows, hop, spells, factor, arena), factor, factor)
    floor = max(FLOOR * trace(factor), TINY)
    add_diagonal(factor, floor)
    eliminate(factor, size, floor)
    for i in range(size):
        for q in range(tested):
            for t in range(shifts):
                put(errors, i, q * shifts + t, get(rows, training + q, t * hop + i).conjugate())
    substitute(factor, errors, False)
    for span in range(len(costs)):
        top = span * hop
        overfit = -math.log1p(-min((top + hop / 2) / (training * shifts), 0.5))
        costs[span] = 2 * log_diagonal(factor, top, top + hop) / hop - CONSTRAINED * overfit
        for q in range(tested):
            energy = TINY
            for i in range(top, top + hop):
                for t in range(q * shifts, (q + 1) * shifts):
                    energy += get(errors, i, t).real ** 2 + get(errors, i, t).imag ** 2
            costs[span] += math.log(energy) / tested


@kernel
def _held_out_cost(
    cube: Cube, cells: np.ndarray, training: int, blend: float, model: Complex, arena: Arena
) -> float:
    """log det R / n + the mean of log xᴴR⁻¹x over the cells x after the first `training`.

    R extends the (K, K) `model`, which is overwritten, and has those first cells blended in.
    """
    whitener, arena = new_whitener(model, cube.channels, arena)
    table, arena = tabulate(whitener, cube, cells, block(model, 0, 0, 0, 0), NO_TAIL, arena)
    volume = log_determinant(whitener, cube.pulses)
    if training:
        weigh_rows(table, 0, training, training / blend)
        absorb(table, training)
        volume += 2 * log_diagonal(table.entries, 0, training) - training * math.log(
            training / blend
        )
    cost = volume / (cube.pulses * cube.channels)
    for q in range(training, len(cells)):
        cost += math.log(max(get(table.entries, q, q).real, TINY)) / (len(cells) - training)
    return cost


@kernel
def _blend_costs(
    cube: Cube,
    cells: np.ndarray,
    training: int,
    options: Options,
    blends: np.ndarray,
    costs: np.ndarray,
    arena: Arena,
) -> None:
    """Fill in the `_held_out_cost` of each of the `blends`, from 0 up, while it falls well."""
    ring, positions, arena = hold_cells(cube, cells[:training], options.span, 1, arena)
    unblended, arena = new_complex(arena, ring.size, ring.size)
    model, arena = new_complex(arena, ring.size, ring.size)
    subspace, arena = fit_subspace(ring, positions, options, arena)
    mean_covariance(ring, positions, unblended, arena)
    constrain(unblended, subspace, Options(options.span, 0.0, options.loading, -1, 0), arena)
    for k in range(len(blends)):
        if k > 1 and costs[k - 1] >= costs[k - 2] - PROMISING:
            costs[k] = costs[k - 1]
            continue
        scale(1 - blends[k], unblended, model)  # the model is linear in the blend
        add_diagonal(model, blends[k] * (1 + options.loading) * subspace.noise)
        blended = training if k else 0
        costs[k] = _held_out_cost(
            cube, cells[training - blended :], blended, blends[k], model, arena
        )


@stage
def probe_costs(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    windows: Windows,
    options: Options,
    probes: np.ndarray,
    blends: np.ndarray,
    span_costs: np.ndarray,
    blend_costs: np.ndarray,
) -> None:
    """Fill a row of costs for each probe, a position. A probe with too few cells leaves its row."""
    usable = windows.usable
    cells, arena = new_indices(open_arena(buffer), windows.train + HELD_OUT)
    for probe in range(first, stop):
        tested = usable[probes[probe] : probes[probe] + HELD_OUT]
        training, _ = find_training(windows, tested[0], tested[-1] + 1, cells)
        for k in range(training):
            cells[k] = usable[cells[k]]
        count = training
        for cell in tested:
            cells[count] = cell
            count += not windows.flagged[cell]
        if training < 2 or count == training:
            continue
        if span_costs.shape[1]:
            _span_costs(cube, cells[:count], training, span_costs[probe], arena)
        if len(blends) > 1:
            _blend_costs(cube, cells[:count], training, options, blends, blend_costs[probe], arena)
