"""The choice of span and blend, by the likelihood of held-out cells."""

import numpy as np

from fastbgvcf.kernels.clutter import choice as tuned
from fastbgvcf.kernels.core.rank import FLOOR
from tests.reference import model, windows
from tests.reference.cells import levels, upper_median

BLENDS = np.array([tuned._blend(rung) for rung in range(tuned._RUNGS)])


def span_costs(training, tested, longest, oversampling):
    """For spans 1 to `longest`: the cost of predicting a span's last pulse from its others."""
    channels = training.shape[2]
    z, held = model.runs(training, longest), model.runs(tested, longest)
    covariance = model.covariances(z).mean(axis=0)
    covariance += FLOOR * np.trace(covariance) * np.eye(len(covariance))
    costs = []
    for top in range(0, longest * channels, channels):
        past, now = slice(top), slice(top, top + channels)
        predictor = np.linalg.solve(covariance[past, past], covariance[past, now]).conj()
        innovation = covariance[now, now] - predictor.T @ covariance[past, now]
        errors = held[..., now] - held[..., past] @ predictor
        energy = np.einsum("qti,ij,qtj->q", errors.conj(), np.linalg.inv(innovation), errors).real
        overfit = -np.log(
            1 - min((top + channels / 2) * oversampling / (z.shape[0] * z.shape[1]), 0.5)
        )
        volume = np.linalg.slogdet(innovation).logabsdet / channels
        costs.append(volume + np.log(energy).mean() - tuned._CONSTRAINED * overfit)
    return np.array(costs)


def blend_costs(training, tested, span, oversampling, rank=None, loading=1.0):
    """For each of `BLENDS`. A cost that has hardly fallen stands for the heavier blends too."""
    fit, costs = model.fit_terms([training], span, rank=rank, oversampling=oversampling), []
    for blend in BLENDS:
        covariance = model.full_model(fit, training, blend, loading).covariance
        volume = np.linalg.slogdet(covariance).logabsdet / len(covariance)
        costs.append(volume + np.log(model.energies(covariance, tested)).mean())
        if len(costs) > 1 and costs[-1] >= costs[-2] - tuned._PROMISING:
            break
    return np.pad(costs, (0, len(BLENDS) - len(costs)), mode="edge")


def probes(cube, usable, flagged, train, guard):
    """The training and held-out cells of the two probes of a cube that is one section.

    They lie amid its first and last segment of strong clutter, or side by side if that is one.
    """
    count, held = max(1, int(len(usable) / tuned._SEGMENT + 0.5)), tuned.HELD_OUT
    length = len(usable) // count
    starts = length * np.arange(count)
    medians = np.array([upper_median(levels(cube[usable[k : k + length]])) for k in starts])
    early, late = starts[medians >= medians.max() / 2][[0, -1]] + length // 2
    for place in (early - held, late) if early == late else (early - held // 2, late - held // 2):
        tested = usable[max(0, place) :][:held]
        training = windows.training(tested, usable, train, guard, flagged)
        yield cube[training], cube[tested[~flagged[tested]]]
