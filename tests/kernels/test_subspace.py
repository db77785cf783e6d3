import numpy as np
import pytest

from fastbgvcf.kernels.clutter.subspace import (
    Anchor,
    Options,
    constrain,
    weigh_cells,
)
from fastbgvcf.kernels.core.smoothing import mean_covariance
from fastbgvcf.kernels.vcf import gradient_step
from tests.compare import assert_close, assert_same_span
from tests.kernels.cubes import hold
from tests.reference import model
from tests.reference.scenes import clutter, gaussian

SPAN, SIZE, RANK = 3, 12, 5
CUBE = clutter(15, 8, 4, cnr_db=15)[0] * np.linspace(1, 4, 15)[:, None, None]
SMOOTHED = model.covariances(model.runs(CUBE, SPAN))
BASIS = np.linalg.qr(gaussian(1, SIZE, RANK)).Q
OUTSIDE = np.eye(SIZE) - BASIS @ BASIS.conj().T


def subspace(memory, noise=1.0):
    return Anchor(memory.put(BASIS), memory.put(OUTSIDE), noise, 0)


def reweighted(memory, cube):
    """The kernels' weight for each cell, and the mean covariance under those weights."""
    ring, positions = hold(memory, cube, SPAN)
    weigh_cells(ring, positions, subspace(memory), Options(SPAN, 0.0, 0.0, -1, 1), memory.arena())
    mean = memory.blank(SIZE, SIZE)
    mean_covariance(ring, positions, mean, memory.arena())
    return ring.weights, memory.get(mean)


@pytest.mark.parametrize("seed", range(3))
def test_gradient_against_finite_differences(memory, seed):
    _, mean = reweighted(memory, CUBE)
    gradient = -OUTSIDE @ mean @ BASIS * np.sum(model.residues(SMOOTHED, BASIS) ** -0.5)
    direction = gaussian(10 + seed, SIZE, RANK)
    ahead, behind = (
        model.objective(SMOOTHED, np.linalg.qr(BASIS + step * direction).Q)
        for step in (1e-6, -1e-6)
    )
    assert np.vdot(gradient, direction).real == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)


def test_a_step_follows_the_preconditioned_gradient_downhill(memory):
    _, mean = reweighted(memory, CUBE)
    out = memory.blank(RANK, SIZE)
    gradient_step(memory.put(mean), memory.put(BASIS), 1.0, out, memory.arena())
    moved = np.linalg.qr(memory.get(out).conj().T).Q
    step = OUTSIDE @ mean @ BASIS @ np.linalg.inv(BASIS.conj().T @ mean @ BASIS)
    assert_same_span(moved, np.linalg.qr(BASIS + step).Q)
    assert model.objective(SMOOTHED, moved) < model.objective(SMOOTHED, BASIS)


def test_the_weight_of_a_nearly_silent_cell_is_capped(memory):
    cube = np.concatenate([CUBE, 1e-9 * CUBE[:1]])
    weights, _ = reweighted(memory, cube)
    expected = model.cell_weights(model.covariances(model.runs(cube, SPAN)), model.Fit(BASIS, 1.0))
    assert_close(weights, expected / expected[-1])


@pytest.mark.parametrize(("blend", "loading"), [(0.0, 0.0), (0.0, 1.0), (0.9, 2.5)])
def test_constrained_model(memory, blend, loading):
    mean, options = memory.put(SMOOTHED.mean(axis=0)), Options(SPAN, blend, loading, -1, 1)
    constrain(mean, subspace(memory, 3.0), options, memory.arena())
    block = model.constrain(SMOOTHED.mean(axis=0), model.Fit(BASIS, 3.0), blend, loading)
    assert_close(np.triu(memory.get(mean)), np.triu(block))
