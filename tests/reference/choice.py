"""The choice of span and blend, by the likelihood of held-out cells."""

import numpy as np

from tests.reference import model, windows
from tests.reference.screening import upper_median

BLENDS = np.array([0, 0.95, 0.995, 0.9995, 0.99995])


def span_costs(training, tested, longest):
    """For spans 1 to `longest`: the cost of predicting a span's last pulse from its others."""
    channels = training.shape[2]
    z, held = model.runs(training, longest), model.runs(tested, longest)
    covariance = model.covariances(z).mean(axis=0)
    covariance += 1e-12 * np.trace(covariance) * np.eye(len(covariance))
    costs = []
    for top in range(0, longest * channels, channels):
        past, now = slice(top), slice(top, top + channels)
        predictor = np.linalg.solve(covariance[past, past], covariance[past, now]).conj()
        innovation = covariance[now, now] - predictor.T @ covariance[past, now]
        errors = held[..., now] - held[..., past] @ predictor
        energy = np.einsum("qti,ij,qtj->q", errors.conj(), np.linalg.inv(innovation), errors).real
        overfit = -np.log(1 - min((top + channels / 2) / (z.shape[0] * z.shape[1]), 0.5))
        volume = np.linalg.slogdet(innovation).logabsdet / channels
        costs.append(volume + np.log(energy).mean() - 0.6 * overfit)
    return np.array(costs)


def blend_costs(training, tested, span, rank=None, loading=1.0):
    """For each of `BLENDS`. A cost that has not fallen by 0.2 stands for the heavier blends too."""
    z, x = model.runs(training, span), tested.reshape(len(tested), -1).T
    smoothed = model.covariances(z)
    fit, costs = model.fit_subspace(smoothed, z.shape[1], rank), []
    for blend in BLENDS:
        block = model.constrain(smoothed.mean(axis=0), fit, blend, loading)
        covariance = model.full_covariance(block, training, blend / len(training))
        energy = np.sum(x.conj() * np.linalg.solve(covariance, x), axis=0).real
        costs.append(np.linalg.slogdet(covariance).logabsdet / len(x) + np.log(energy).mean())
        if len(costs) > 1 and costs[-1] >= costs[-2] - 0.2:
            break
    return np.pad(costs, (0, len(BLENDS) - len(costs)), mode="edge")


def candidate_spans(pulses, channels, train):
    """Longer ones need twice as many runs in the window as they have dimensions."""
    shortest = min(3 if pulses > 4 else 2, pulses)
    longer = range(shortest + 1, min(pulses // 2, 84 // channels, 12) + 1)
    return [shortest] + [s for s in longer if train * (pulses - s + 1) >= 2 * s * channels]


def probes(cube, usable, segment):
    """Two runs of eight cells, amid a segment's first and last stretch of strong clutter."""
    first, stop = np.searchsorted(usable, [segment.start, segment.stop])
    count = max(1, round((stop - first) / 48))
    length = (stop - first) // count
    starts = first + length * np.arange(count)
    level = np.mean(abs(cube.real) + abs(cube.imag), axis=(1, 2))[usable]
    medians = np.array([upper_median(level[k : k + length]) for k in starts])
    early, late = starts[medians >= medians.max() / 2][[0, -1]] + length // 2
    places = (early - 8, late) if early == late else (early - 4, late - 4)
    return [usable[max(first, k) :][:8] for k in places]


def choose(cube, usable, flagged, segment, train, guard, options):
    """The span and the blend of a segment of cells; one that the options give stands."""
    spans = np.array([options.span] if options.span else candidate_spans(*cube.shape[1:], train))
    if options.blend:
        return spans[0], options.blend
    by_span, by_blend = np.zeros(len(spans)), np.zeros(len(BLENDS))
    for tested in probes(cube, usable, segment):
        training = cube[windows.training(tested, usable, train, guard, flagged)]
        held = cube[tested[~flagged[tested]]]
        if len(training) < 2 or not len(held):
            continue
        if len(spans) > 1:
            by_span += span_costs(training, held, spans[-1])[spans - 1] / 2
        if options.blend is None and train <= 256:
            by_blend += blend_costs(training, held, spans[0], options.rank, options.loading) / 2
    rung = np.argmin(by_blend + 0.01 * np.arange(len(BLENDS)))
    if rung and by_blend[0] - by_blend[rung] + 0.1 > by_span[0] - by_span.min():
        return spans[0], BLENDS[rung]
    price = 0.01 * spans / 3 + 0.03 * (spans * cube.shape[2] / 56) ** 3
    return spans[np.argmin(by_span + price)], 0.0
