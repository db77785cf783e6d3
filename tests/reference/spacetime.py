"""The sweep of the space-time form, on n x n matrices, for cubes of full rank."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from tests.reference import choice, model, screening, windows


class Options(NamedTuple):
    screen: bool = True
    span: int | None = None
    blend: float | None = None
    rank: int | None = None
    steps: int = 1
    loading: float = 1.0
    regularization: float = 1e-4
    threshold: float = 3.0


def prepare(cube, usable, segments, train, guard, options):
    """The flags and radii, and each segment's span and blend, chosen after the first screening."""
    screen = functools.partial(
        screening.screen, cube, usable, options.regularization, options.threshold
    )
    flagged, radius = screen()[:2] if options.screen else (np.zeros(len(cube), bool), None)
    chosen = [choice.choose(cube, usable, flagged, own, train, guard, options) for own in segments]
    spans = np.repeat([span for span, _ in chosen], [len(own) for own in segments])
    if options.screen and min(spans.max(), 4) > screening.pilot_span(*cube.shape[1:]):
        flagged, radius, _ = screen(spans)
    return flagged, radius, chosen


def group_length(count, usable, train, guard, stride, options):
    """How many of `count` neighbouring cells share an anchor window."""
    most = min(36, 9 * train // 10) if train >= 10 else 0
    if options.blend:
        most = min(int(most * (2 if stride >= 4 else 1.5)), 64)
    elif options.rank is not None:
        most = 0
    most = min(most, usable - 2 * guard - math.ceil(train / 2))
    filters = math.ceil(count / stride)
    sizes = (math.ceil(filters / groups) for groups in itertools.count(2, 2))
    return stride * next(size for size in sizes if size == 1 or size * stride <= most)


def _segments(count, stride):
    """Runs of about 512 cells that hold whole filters."""
    filters = math.ceil(count / stride)
    parts = np.clip(round(count / 512), 1, filters)
    edges = np.minimum(np.arange(parts + 1) * filters // parts * stride, count)
    return [range(*pair) for pair in itertools.pairwise(edges)]


def _solve_together(cube, smoothed, looks, group, training, train, stride, options):
    """R⁻¹s for each filter of a group, or None for one that the group's anchor does not suit."""
    _, pulses, channels = cube.shape
    filters, anchor = windows.blocks(group.start, group.stop, stride), training(group)
    if len(filters) > 1 and len(anchor) < train / 2 and len(training(group, False)) < train:
        return [None] * len(filters)
    shifts = pulses - options.span + 1
    fit = model.fit_subspace(smoothed[anchor], shifts, options.rank, options.steps)
    mean = model.weighted_mean(smoothed[anchor], fit, options.steps)
    shared = model.constrain(mean, fit, options.blend, options.loading)
    inverse = model.precision(shared, pulses, channels)

    def solve(cells):
        if options.blend:
            x = cube[cells].reshape(-1, len(looks)).T
            image = inverse @ x
            inner = x.conj().T @ image + len(anchor) / options.blend * np.eye(x.shape[1])
            return inverse @ looks - image @ np.linalg.solve(inner, image.conj().T @ looks)
        if len(filters) == 1:
            return inverse @ looks
        powers = [np.trace(smoothed[each].mean(axis=0)).real for each in (cells, anchor)]
        if max(powers) > 10 * min(powers):
            return None
        own = model.weighted_mean(smoothed[cells], fit, options.steps)
        own += options.loading * fit.noise * np.eye(len(own))
        quiet = len(own) - fit.basis.shape[1]
        scatter = 1 + 0.75 * quiet / (len(anchor) * shifts) / (1 + options.loading) ** 2
        return model.precision(scatter * (own + shared) / 2, pulses, channels) @ looks

    return [solve(training(tested)) for tested in filters]


def _solve_group(together, group, stride):
    """R⁻¹s for each filter, from the largest part of the group whose anchor suits it."""
    solved = together(group)
    size = len(solved)
    while any(each is None for each in solved):
        size = math.ceil(size / 4)
        parts = windows.blocks(group.start, group.stop, size * stride)
        again = itertools.chain.from_iterable(map(together, parts))
        solved = [new if old is None else old for old, new in zip(solved, again, strict=True)]
    return solved


def sweep(cube, steering, train=40, guard=2, stride=1, exclude=None, **options):
    """The twin of `process`; the options are the fields of `BGVCF`."""
    cube, options, solved = np.asarray(cube, complex), Options(**options), []
    usable, looks = windows.usable_cells(len(cube), exclude), windows.in_columns(steering)
    segments = _segments(len(cube), stride)
    flagged, radius, choices = prepare(cube, usable, segments, train, guard, options)
    smoothed = functools.cache(lambda span: model.covariances(model.runs(cube, span)))

    def training(tested, screened=True):
        return windows.training(tested, usable, train, guard, flagged & screened)

    for (span, blend), alike in itertools.groupby(
        zip(choices, segments, strict=True), lambda pair: pair[0]
    ):
        cells = [cell for _, segment in alike for cell in segment]
        chosen = options._replace(span=span, blend=blend)
        length = group_length(len(cells), len(usable), train, guard, stride, chosen)
        together = functools.partial(
            _solve_together,
            cube,
            smoothed(span),
            looks,
            training=training,
            train=train,
            stride=stride,
            options=chosen,
        )
        for group in windows.blocks(cells[0], cells[-1] + 1, length):
            solved += _solve_group(together, group, stride)
    solved = np.array(solved) * (1 + options.loading)  # the statistic of noise then averages 1
    return windows.report(cube, steering, solved, stride, flagged, radius)


def sweep_weights(cube, steering, train=40, guard=2, **options):
    """(range, *steering.shape)."""
    return sweep(cube, steering, train, guard, **options).weights


def estimate(cells, **options):
    """The subspace and the n x n covariance, from one set of training cells."""
    options, usable = Options(**options), np.arange(len(cells))
    whole, train = range(len(cells)), max(1, len(cells) - 8)
    flagged, _, [(span, blend)] = prepare(cells, usable, [whole], train, 0, options)
    z = model.runs(cells[~flagged], span)
    smoothed = model.covariances(z)
    fit = model.fit_subspace(smoothed, z.shape[1], options.rank, options.steps)
    mean = model.weighted_mean(smoothed, fit, options.steps)
    block = model.constrain(mean, fit, blend, options.loading)
    moved = model.Fit(np.linalg.qr(mean @ fit.basis).Q, fit.noise)
    return moved, model.full_covariance(block, cells[~flagged], blend / len(z))
