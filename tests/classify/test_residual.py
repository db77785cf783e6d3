"""One cell under its model: what is projected out of it, and the tone fitted to the rest."""

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.filtering.grid import make_grid
from fastbgvcf.kernels.classify.residual import energy_in, new_residual, overlaps, project_out
from fastbgvcf.kernels.classify.tones import fit_tone, write_filter
from fastbgvcf.kernels.clutter.model import Model
from fastbgvcf.kernels.core.lattice import pattern
from fastbgvcf.kernels.core.whitening import new_whitener
from tests.compare import assert_close
from tests.reference import detection as twin
from tests.reference.scenes import gaussian

ARRAYS = {
    "line": fb.Array(np.arange(5) / 2),
    "planar": fb.Array([(x / 2, y / 2) for x in range(3) for y in range(2)]),
    "multiplexed": fb.Array(np.arange(6) / 2, np.repeat([0, 0.5], 3), 1 + 0.2 * gaussian(0, 6)),
    "one channel": fb.Array([0.0]),
}


def aperture_of(name, pulses):
    return make_grid(pulses, (True,) * ARRAYS[name].channels, ARRAYS[name], None).aperture


def random_model(memory, length, channels, blended):
    """A model whose sub-CPI is the whole, its whitener A, and R⁻¹ = Aᴴ(I - VᴴV)A."""
    samples = gaussian(0, length, 3 * length)
    covariance = samples @ samples.conj().T / (3 * length)
    whitener, _ = new_whitener(memory.put(covariance), channels, memory.arena())
    a = np.linalg.inv(np.linalg.cholesky(covariance))
    v = 0.9 * np.linalg.qr(gaussian(3, length, 3))[0][:, :blended]
    inverse = a.conj().T @ (np.eye(length) - v @ v.conj().T) @ a
    return Model(whitener, memory.put_vectors(v), 1.0, 0.0, 0), a, inverse


def take_out(memory, residual, white, arena):
    """The residual's energy along some whitened columns, and whether there was room for them."""
    rows = memory.put_vectors(white)
    shares, rest = overlaps(residual, rows, arena)
    return energy_in(residual, rows, shares, rest), project_out(residual, rows, shares, rest)


@pytest.mark.parametrize("blended", [0, 3])
@pytest.mark.parametrize(("pulses", "channels"), [(5, 2), (9, 5), (17, 1)])
def test_projecting_out_is_giving_the_model_unlimited_power(memory, pulses, channels, blended):
    model, a, inverse = random_model(memory, pulses * channels, channels, blended)
    x, columns = gaussian(1, len(a), 1), gaussian(2, len(a), 6)
    columns[:, 4] = columns[:, 0] - 2j * columns[:, 2]  # which adds nothing
    residual, arena = new_residual(model, memory.put_vectors(x), 6, memory.arena())
    before = np.vdot(x, inverse @ x).real
    for first, stop in (0, 1), (1, 4), (4, 6):
        solved = twin.without(inverse, columns[:, :stop]) @ x
        after = np.vdot(x, solved).real
        energy, room = take_out(memory, residual, a @ columns[:, first:stop], arena)
        assert room
        assert (energy, residual.energy[0]) == pytest.approx((before - after, after), rel=1e-4)
        assert_close(a.conj().T @ memory.get_vectors(residual.left), solved, 1e-4)
        before = after
    assert not take_out(memory, residual, a @ columns[:, :1], arena)[1]
    assert_close(a.conj().T @ memory.get_vectors(residual.left), solved, 1e-4)


def test_the_residual_never_grows_in_a_crowd_of_nearly_dependent_tones(memory):
    model, aperture = random_model(memory, 80, 5, 0)[0], aperture_of("line", 16)
    x, rng = memory.put_vectors(1e3 * gaussian(1, 80, 1)), np.random.default_rng(0)
    residual, arena = new_residual(model, x, 60, memory.arena(2**17))
    for _ in range(20):
        before = np.linalg.norm(memory.get(residual.left))
        tone, rest = fit_tone(residual, aperture, np.r_[rng.uniform(-0.1, 0.1, 2), 0, 0], arena)
        assert project_out(residual, tone.white, tone.shares, rest)
        assert np.linalg.norm(memory.get(residual.left)) <= before
    assert np.linalg.norm(memory.get(residual.rows), 2) < 1 + 1e-6


@pytest.mark.parametrize("amplitude", [2j, 20])
@pytest.mark.parametrize("blended", [0, 3])
@pytest.mark.parametrize("name", ARRAYS)
def test_a_tone_is_the_likeliest_and_has_the_cramer_rao_bound(memory, name, blended, amplitude):
    aperture = aperture_of(name, 16)
    channels, size = len(aperture.gains), 1 + aperture.places.shape[1]
    model, a, inverse = random_model(memory, 16 * channels, channels, blended)
    true = np.array([3.3, -0.6, 0.2])[:size]
    other = twin.steering(aperture, 16, true + 1.2)[:, None]  # a stronger object, found before it
    x = amplitude * twin.steering(aperture, 16, true)[:, None] + 50 * other + gaussian(1, len(a), 1)
    residual, arena = new_residual(model, memory.put_vectors(x), 1, memory.arena())
    take_out(memory, residual, a @ other, arena)
    look, weights = np.pad(true - 0.2, (0, 4 - size)), np.empty(len(a), complex)
    tone, rest = fit_tone(residual, aperture, look, arena)
    write_filter(residual, tone, 4.0, weights, rest)

    best = twin.fit_tone(twin.without(inverse, other), x[:, 0], aperture, true)
    root, deviations = memory.get(tone.root).real, np.sqrt(np.diag(best.covariance))
    assert (abs(look[:size] - best.look) < 0.25 * deviations).all()
    assert tone.power == pytest.approx(best.power, rel=0.01)
    assert abs(tone.amplitude) == pytest.approx(abs(best.amplitude), rel=0.02)
    assert_close(root.T @ root, best.covariance, 0.06)
    assert abs(weights @ x[:, 0]) ** 2 == pytest.approx(tone.power / 4, rel=1e-3)
    assert (weights @ np.linalg.solve(inverse, weights.conj())).real == pytest.approx(1 / 4, 1e-4)
    assert abs(weights @ other[:, 0]) < 1e-5


@pytest.mark.parametrize("name", ARRAYS)
def test_the_pattern_is_the_squared_correlation_of_two_responses(name):
    aperture, looks = aperture_of(name, 1), gaussian(0, 2, 4).real * [0, 1, 1, 1]
    a, b = (twin.steering(aperture, 1, x[: 1 + aperture.places.shape[1]]) for x in looks)
    assert pattern(aperture, *looks) == pytest.approx(abs(np.vdot(a, b) / np.vdot(a, a)) ** 2)
