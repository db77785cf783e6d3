"""Choosing the span and the blend from the data, by held-out likelihood."""

import numpy as np

from fastbgvcf.core.cells import Cells
from fastbgvcf.core.runtime import run
from fastbgvcf.kernels.clutter import tuning
from fastbgvcf.kernels.clutter.selection import probe_costs
from fastbgvcf.kernels.clutter.subspace import Options
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.methods.spacetime import sizing


def _probes(cells: Cells, first: int, stop: int) -> list[int]:
    """Two positions in `first:stop`: in the first and the last stretch of strong clutter."""
    count = max(1, round((stop - first) / tuning.STRETCH))
    length = (stop - first) // count
    levels = cells.level[cells.usable[first : first + count * length]].reshape(count, length)
    medians = np.sort(levels, axis=1)[:, length // 2].tolist()
    least = max(medians) / 2
    strong = [k for k, median in enumerate(medians) if median >= least]
    shifts = (-tuning.HELD_OUT, 0) if len(strong) == 1 else (-tuning.HELD_OUT // 2,) * 2
    return [
        max(first, first + k * length + length // 2 + s)
        for k, s in zip((strong[0], strong[-1]), shifts, strict=True)
    ]


def _pair_means(costs: np.ndarray) -> list[list[float]]:
    """The mean of each segment's two probes."""
    rows = iter(costs.tolist())
    return [[(a + b) / 2 for a, b in zip(row, next(rows), strict=True)] for row in rows]


def _cheapest(base: Options, by_span: list[float], by_blend: list[float], channels: int) -> Options:
    """The options that cost least with their price. Spans count from 1; `base` has the shortest."""
    rung = min(range(len(by_blend)), key=lambda k: by_blend[k] + tuning.TOLERANCE * k)
    costs = dict(enumerate(by_span[base.span - 1 :], base.span)) or {base.span: 0.0}
    span_gain = costs[base.span] - min(costs.values())
    if rung and by_blend[0] - by_blend[rung] + tuning.BLEND_CREDIT > span_gain:
        return base._replace(blend=float(tuning.BLENDS[rung]))
    for span in costs:
        costs[span] += tuning.TOLERANCE / 3 * span + tuning.WORK_PRICE * (span * channels) ** 3
    return base._replace(span=min(costs, key=costs.__getitem__))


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
    edges = cells.usable.searchsorted(bounds).tolist()
    segments = [k for k in range(len(chosen)) if edges[k + 1] > edges[k]]
    if not segments or not (spans or len(blends) > 1):
        return chosen

    probes = np.array([p for k in segments for p in _probes(cells, edges[k], edges[k + 1])])
    span_costs, blend_costs = np.zeros((len(probes), spans)), np.zeros((len(probes), len(blends)))
    rows = train * (len(blends) > 1)
    job = cube, windows, base._replace(steps=0), probes, blends, span_costs, blend_costs
    flops = sizing.model_flops(cube, longest, train) + 16 * rows**2 * cells.length
    run(probe_costs, len(probes), job, flops=flops, threads=cells.threads)

    by_span, by_blend = _pair_means(span_costs), _pair_means(blend_costs)
    for k, spanned, blended in zip(segments, by_span, by_blend, strict=True):
        chosen[k] = _cheapest(base, spanned, blended, cube.channels)
    return chosen
