"""Choosing the length of the sub-CPI and the shrinkage weight, by held-out likelihood.

A *probe* trains on the window of a few neighbouring cells and tests on those cells. A cost is their
negative log-likelihood in nats for each dimension, of which 0.01 is 0.04 dB. Each cell's scale is
left free, so that no strong one rules. Two probes choose for a *section* of the cube.
"""

import math

import numpy as np
from numba.extending import register_jitable

from ..algebra.linalg import (
    TINY,
    add_column_norms,
    add_diagonal,
    clear,
    eliminate,
    log_diagonal,
    scale,
    substitute,
    trace,
)
from ..algebra.order import median
from ..core.rank import FLOOR
from ..core.smoothing import gather_rows, sum_cells
from ..core.whitening import new_square
from ..core.windows import Windows, cells_before, find_training
from ..machine.jit import kernel, stage
from ..machine.matrix import (
    Arena,
    Complex,
    new_complex,
    new_indices,
    new_rows,
    new_values,
    open_arena,
    rows_of,
)
from ..machine.samples import Cube
from ..machine.simd import get, put
from .model import blend_model, whiten_model
from .subspace import NOISE, Options, fit_covariance, new_subspace, with_choice
from .tiles import new_terms

_SECTION = 512  # cells, so that the probes are a small part of the work
_SEGMENT = 48  # cells, about one window, whose median level places a probe
HELD_OUT = 8  # cells that a probe tests on
_GIANT = 1e3  # times their level: one such training cell must not choose a whole section's blend
_SHORTEST = 3  # pulses: two leave a notch too wide for slow targets
_LONGEST, _LARGEST = 12, 84  # pulses and dimensions: the probes cost the cube of that
_RUNGS = 5  # blends: 0, 0.95, and so on, each of which leaves the model a tenth of its last share
_MOST_BLENDED = 256  # training cells; a blend costs their number cubed
_CONSTRAINED = 0.4  # share of a fit's estimation error that the subspace removes, and probes do not
_PROMISING = 0.2  # a blend that gains less than this leaves nothing for a heavier one
_TOLERANCE = 0.01  # to be gained by a heavier blend or three more pulses: about a probe's scatter
_WORK_PRICE = 0.03 / 56**3  # to be gained by a block of size K, for each unit of its work K³
_CREDIT = 0.1  # a blend may trail the best span by this: it also follows what probes missed
COSTS = _LONGEST + _RUNGS  # in a probe's row: by span from 1, and then by blend


@register_jitable
def section_count(cells: int, stride: int) -> int:
    """Each is whole groups."""
    return min(max(1, (cells + _SECTION // 2) // _SECTION), (cells + stride - 1) // stride)


@register_jitable
def section_start(section: int, cells: int, stride: int) -> int:
    """The first cell of a section; past the last section, the number of cells."""
    groups = (cells + stride - 1) // stride
    return min(section * groups // section_count(cells, stride) * stride, cells)


@register_jitable
def span_range(pulses: int, channels: int, train: int, options: Options) -> tuple[int, int]:
    """The shortest and the longest span to choose from. A span of 0 leaves it to the data."""
    if options.span:
        return options.span, options.span
    shortest = min(_SHORTEST if pulses > 4 else 2, pulses)
    longest = min(pulses // 2, _LARGEST // channels, _LONGEST) * (options.blend <= 0)
    while longest > shortest and train * (pulses - longest + 1) < 2 * longest * channels:
        longest -= 1
    return shortest, max(shortest, longest)


@register_jitable
def _blend(rung: int) -> float:
    return 1 - 0.5 / 10**rung if rung else 0.0


@register_jitable
def cheapest(
    costs: np.ndarray, pulses: int, channels: int, train: int, options: Options
) -> Options:
    """The options that cost least with their price. A negative blend leaves it to the data."""
    shortest, longest = span_range(pulses, channels, train, options)
    span, rung, least, gain = shortest, 0, math.inf, 0.0
    for own in range(shortest, longest + 1 if longest > shortest else 0):
        gain = max(gain, costs[shortest - 1] - costs[own - 1])
        priced = costs[own - 1] + _TOLERANCE / 3 * own + _WORK_PRICE * (own * channels) ** 3
        span, least = (own, priced) if priced < least else (span, least)
    for own in range(_RUNGS):
        if costs[_LONGEST + own] + _TOLERANCE * own < costs[_LONGEST + rung] + _TOLERANCE * rung:
            rung = own
    blend = max(options.blend, 0.0)
    if rung and costs[_LONGEST] - costs[_LONGEST + rung] + _CREDIT > gain:
        span, blend = shortest, _blend(rung)
    return with_choice(options, span, blend, options.steps)


@kernel
def _span_costs(
    training: Complex,
    tested: Complex,
    hop: int,
    independent: float,
    costs: np.ndarray,
    arena: Arena,
) -> None:
    """The cost of each span from 1 to `len(costs)`, from the rows of the cells.

    With D the (M, M) covariance of the error e in predicting a span's last pulse, the cost is
    log det D / M + the mean of log Σ eᴴD⁻¹e. One Cholesky factor holds every span's predictor.
    """
    size, shifts = len(costs) * hop, tested.cols // hop - len(costs) + 1
    factor, arena = new_complex(arena, size, size)
    errors, arena = new_complex(arena, size, tested.rows * shifts)
    energies, arena = new_complex(arena, len(costs), errors.cols)
    scale(1 / sum_cells(training, hop, factor, arena), factor, factor)
    floor = max(FLOOR * trace(factor), TINY)
    add_diagonal(factor, floor)
    eliminate(factor, size, floor)
    for i in range(size):
        for q in range(tested.rows):
            for t in range(shifts):
                put(errors, i, q * shifts + t, get(tested, q, t * hop + i).conjugate())
    substitute(factor, errors, False)
    clear(energies)
    for span in range(len(costs)):
        top = span * hop
        add_column_norms(1.0, rows_of(errors, top, top + hop), energies, span)
        overfit = -math.log1p(-min((top + hop / 2) / (independent * shifts), 0.5))
        costs[span] = 2 * log_diagonal(factor, top, top + hop) / hop - _CONSTRAINED * overfit
        for q in range(tested.rows):
            energy = TINY
            for t in range(q * shifts, (q + 1) * shifts):
                energy += get(energies, span, t).real
            costs[span] += math.log(energy) / tested.rows


@kernel
def _blend_costs(
    training: Complex,
    tested: Complex,
    channels: int,
    options: Options,
    costs: np.ndarray,
    arena: Arena,
) -> None:
    """log det R / n + the mean of log xᴴR⁻¹x, for each blend while that falls well."""
    terms, arena = new_terms(training, channels, options.span, training.rows, arena)
    subspace, arena = new_subspace(terms.sums.cols, arena)
    fitted, arena = fit_covariance(terms, subspace, options, arena)
    covariance, arena = new_square(arena, fitted.rows)
    white, arena = new_rows(arena, tested.rows, tested.cols)
    energies, arena = new_values(arena, tested.rows)
    for k in range(len(costs)):
        if k > 1 and costs[k - 1] >= costs[k - 2] - _PROMISING:
            costs[k] = costs[k - 1]
            continue
        scale(1.0, fitted, covariance)
        own = with_choice(options, options.span, _blend(k), 0)
        model, rest = blend_model(covariance, subspace.state[NOISE], training, own, arena)
        whiten_model(model, tested, white, energies, rest)
        costs[k] = model.volume / tested.cols
        for energy in energies:
            costs[k] += math.log(max(energy, TINY)) / tested.rows


@kernel
def _place_probe(usable: np.ndarray, level: np.ndarray, last: bool, arena: Arena) -> int:
    """Its place among a section's cells: in the first, or `last`, segment of strong clutter."""
    count = max(1, (len(usable) + _SEGMENT // 2) // _SEGMENT)
    length, strongest, chosen, strong = len(usable) // count, 0.0, -1, 0
    levels, arena = new_values(arena, length)
    medians, arena = new_values(arena, count)
    for k in range(count):
        for q in range(length):
            levels[q] = level[usable[k * length + q]]
        medians[k] = median(levels)
        strongest = max(strongest, medians[k])
    for k in range(count):
        if 2 * medians[k] >= strongest:
            chosen, strong = k if last or chosen < 0 else chosen, strong + 1
    shift = HELD_OUT // 2 if strong > 1 else HELD_OUT * (not last)
    return max(0, chosen * length + length // 2 - shift)


@stage
def probe_sections(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    windows: Windows,
    level: np.ndarray,
    options: Options,
    costs: np.ndarray,
) -> None:
    """Fill a row of `COSTS` for each probe. One with too few cells, or no choice, gives zeros."""
    usable, cells = windows.usable, len(windows.flagged)
    shortest, longest = span_range(cube.pulses, cube.channels, windows.train, options)
    blends = options.blend < 0 and windows.train <= _MOST_BLENDED
    chosen, arena = new_indices(open_arena(buffer), windows.train + HELD_OUT)
    for probe in range(first, stop):
        for k in range(COSTS):
            costs[probe, k] = 0.0
        low = cells_before(usable, section_start(probe // 2, cells, windows.stride))
        high = cells_before(usable, section_start(probe // 2 + 1, cells, windows.stride))
        if low == high or not (blends or longest > shortest):
            continue
        low += _place_probe(usable[low:high], level, probe % 2 == 1, arena)
        held = usable[low : low + HELD_OUT]
        count = train = find_training(windows, held[0], held[-1] + 1, chosen)[0]
        highest = 0.0
        for q in range(train):
            chosen[q] = usable[chosen[q]]
            highest = max(highest, level[chosen[q]])
        for cell in held:
            chosen[count] = cell
            count += not windows.flagged[cell]
        if train < 2 or count == train:
            continue
        rows, rest = gather_rows(cube, chosen[:count], arena)
        training, tested = rows_of(rows, 0, train), rows_of(rows, train, count)
        if longest > shortest:
            independent = train / options.oversampling
            _span_costs(training, tested, cube.channels, independent, costs[probe, :longest], rest)
        if blends and highest < _GIANT * max(level[held[0]], level[held[-1]]):
            own = with_choice(options, shortest, 0.0, 0)
            _blend_costs(training, tested, cube.channels, own, costs[probe, _LONGEST:], rest)
