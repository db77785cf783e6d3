"""Choosing the span and the blend from the data, by held-out likelihood."""

import numpy as np

from fastbgvcf.core.cells import Cells
from fastbgvcf.core.runtime import run
from fastbgvcf.kernels.spacetime import tuning
from fastbgvcf.kernels.spacetime.selection import probe_costs
from fastbgvcf.kernels.spacetime.subspace import Options
from fastbgvcf.kernels.windows import Windows
from fastbgvcf.methods.spacetime import sizing


def _probes(cells: Cells, first: int, stop: int) -> list[int]:
    """Two positions in `first:stop`: in the first and the last stretch of strong clutter."""
    count = max(1, round((stop - first) / tuning.STRETCH))
    length = (stop - first) // count
    levels = cells.level[cells.usable[first : first + count * length]].reshape(count, length)
    medians = np.sort(levels, axis=1)[:, length // 2]
    strong = np.flatnonzero(medians >= medians.max() / 2)[[0, -1]]
    shifts = (-tuning.HELD_OUT, 0) if strong[0] == strong[1] else (-tuning.HELD_OUT // 2,) * 2
    return [
        max(first, first + k * length + length // 2 + s)
        for k, s in zip(strong, shifts, strict=True)
    ]


def choose(
    cells: Cells,
    windows: Windows,
    bounds: list[int],
    options: Options,
    span: int | None,
    blend: float | None,
) -> list[Options]:
    """The options for each segment of cells between `bounds`; a given span or blend stands."""
    cube, train = cells.cube, windows.train
    shortest, longest = (span, span) if span else sizing.span_range(cube, train)
    base = options._replace(span=shortest, blend=blend or 0.0)
    spans = longest if longest > shortest and not blend else 0
    blends = np.array(tuning.BLENDS if blend is None and train <= tuning.MOST_BLENDED else [0.0])
    chosen = [base] * (len(bounds) - 1)
    edges = np.searchsorted(cells.usable, bounds).tolist()
    segments = [k for k in range(len(chosen)) if edges[k + 1] > edges[k]]
    if not segments or not (spans or len(blends) > 1):
        return chosen

    probes = np.array([_probes(cells, edges[k], edges[k + 1]) for k in segments]).reshape(-1)
    span_costs, blend_costs = np.zeros((len(probes), spans)), np.zeros((len(probes), len(blends)))
    blended = train * (len(blends) > 1)
    job = cube, windows, base._replace(steps=0), probes, blends, span_costs, blend_costs
    flops = sizing.model_flops(cube, longest, train) + 16 * blended**2 * cells.length
    run(probe_costs, len(probes), job, flops=flops, threads=cells.threads)

    for row, k in enumerate(segments):
        by_span = span_costs[2 * row : 2 * row + 2, shortest - 1 :].sum(axis=0) / 2
        by_blend = blend_costs[2 * row : 2 * row + 2].sum(axis=0) / 2
        rung = int(np.argmin(by_blend + tuning.TOLERANCE * np.arange(len(blends))))
        span_gain = by_span[0] - by_span.min() if spans else 0.0
        if rung and by_blend[0] - by_blend[rung] + tuning.BLEND_CREDIT > span_gain:
            chosen[k] = base._replace(blend=float(blends[rung]))
        elif spans:
            lengths = np.arange(shortest, longest + 1)
            price = (
                tuning.TOLERANCE / 3 * lengths + tuning.WORK_PRICE * (lengths * cube.channels) ** 3
            )
            chosen[k] = base._replace(span=int(lengths[np.argmin(by_span + price)]))
    return chosen
