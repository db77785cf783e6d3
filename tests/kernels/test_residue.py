"""One cell under a local model: its plane, and the rivals that are projected out of it."""

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.core.cells import survey_cells
from fastbgvcf.filtering.grid import make_grid
from fastbgvcf.kernels.classify.residual import (
    explain,
    explained,
    modulations,
    new_residue,
    one_doppler,
    one_pulse,
    overlaps,
)
from fastbgvcf.kernels.classify.tones import Tone, fit_tone
from fastbgvcf.kernels.core import status
from fastbgvcf.kernels.core.lattice import depth_beside, plane_gains, plane_powers
from fastbgvcf.kernels.core.rows import adjoint_rows, whiten_rows
from fastbgvcf.kernels.core.whitening import new_whitener
from fastbgvcf.kernels.detection.inquiry import filter_of
from fastbgvcf.kernels.detection.rivals import excess_clutter, impulse, patchiness
from fastbgvcf.kernels.detection.tuning import BESIDE, QUIET, SCATTER, USUAL
from fastbgvcf.kernels.repair.models import Model
from tests.compare import assert_close
from tests.reference import detection as twin
from tests.reference import model
from tests.reference.conditioning import Local, energies, middle
from tests.reference.scenes import gaussian

SIZES = pytest.mark.parametrize(
    ("pulses", "channels", "span"),
    [(4, 2, 1), (9, 5, 4), (3, 9, 3), (12, 1, 5), (32, 8, 2), (5, 7, 2)],
)


def whiteners(memory, pulses, channels, span):
    """A random one, and the same as an (n, n) matrix."""
    block = model.covariances(gaussian(0, 3 * span * channels, span * channels))
    own = new_whitener(memory.put(block), channels, memory.arena())[0]
    return own, model.whitener(block, pulses, channels)


@SIZES
@pytest.mark.parametrize("kind", ["line", "multiplexed"])
def test_a_planes_gains_and_powers(memory, pulses, channels, span, kind):
    delays = np.arange(channels) / channels
    array = None if kind == "line" else fb.Array(np.arange(channels) ** 1.2 / 2, delays)
    grid = make_grid(pulses, (True,) * channels, array, None)
    swept = grid.looks.columns()
    looks = grid.select(swept).reshape(len(swept), -1)
    whitener, dense = whiteners(memory, pulses, channels, span)
    z, out = gaussian(1, pulses * channels, 1), np.empty(looks.shape[1])
    plane_gains(whitener, grid.lattice, pulses, out, memory.arena())
    assert_close(out, np.sum(abs(dense @ looks) ** 2, axis=0))
    plane_powers(memory.put_vectors(z), grid.lattice, out, memory.arena())
    assert_close(out, abs(z[:, 0].conj() @ looks) ** 2)


@pytest.mark.parametrize("channels", [7, 8, 14, 22])
@pytest.mark.parametrize("dead", [None, 0, 3])
def test_the_directions_of_a_uniform_line_pair_up(channels, dead):
    heard = tuple(channel != dead for channel in range(channels))
    assert make_grid(16, heard, None, None).lattice.paired


@SIZES
@pytest.mark.parametrize("count", [1, 2, 5])
def test_whitening_a_few_rows(memory, pulses, channels, span, count):
    whitener, dense = whiteners(memory, pulses, channels, span)
    x = gaussian(1, len(dense), count)
    rows, arena = memory.put_vectors(x), memory.arena()
    whiten_rows(whitener, rows, rows, arena)
    assert_close(memory.get_vectors(rows), dense @ x)
    adjoint_rows(whitener, rows, rows, arena)
    assert_close(memory.get_vectors(rows), dense.conj().T @ dense @ x)


@SIZES
def test_explaining_is_projection(memory, pulses, channels, span):
    whitener, dense = whiteners(memory, pulses, channels, span)
    x, columns = gaussian(1, len(dense), 1), gaussian(2, len(dense), 6)
    columns[:, 4] = columns[:, 0] - 2j * columns[:, 2]  # which adds nothing
    residue, arena = new_residue(whitener, memory.put_vectors(x), 6, memory.arena())
    before = dense @ x
    for first, stop in ((0, 1), (1, 4), (4, 6)):
        white, after = (
            memory.put_vectors(columns[:, first:stop]),
            twin.outside(columns[:, :stop]) @ dense @ x,
        )
        gained = np.linalg.norm(before - after) ** 2
        shares, rest = overlaps(residue, white, arena)
        assert explained(residue, white, shares, rest) == pytest.approx(gained, rel=1e-4)
        assert explain(residue, white, shares, rest)
        assert_close(memory.get_vectors(residue.left), before := after, 1e-4)
    assert not explain(residue, white, shares, rest)
    assert_close(memory.get_vectors(residue.left), after, 1e-4)


def test_the_residue_never_grows_in_a_crowd_of_nearly_dependent_tones(memory):
    whitener, dense = whiteners(memory, 32, 4, 3)
    aperture, rng = make_grid(32, (True,) * 4, None, None).aperture, np.random.default_rng(0)
    x = memory.put_vectors(1e3 * gaussian(1, len(dense), 1))
    residue, arena = new_residue(whitener, x, 60, memory.arena(2**17))
    for _ in range(20):
        before = np.linalg.norm(memory.get(residue.left))
        tone, rest = fit_tone(residue, aperture, np.r_[rng.uniform(-0.1, 0.1, 2), 0, 0], arena)
        white = memory.get(tone.white)
        _, rest = filter_of(residue, tone, rest)
        assert np.array_equal(memory.get(tone.white), white)
        assert explain(residue, tone.white, tone.shares, rest)
        assert np.linalg.norm(memory.get(residue.left)) <= before
    assert np.linalg.norm(memory.get(residue.rows), 2) < 1 + 1e-6


@SIZES
def test_the_spans_of_the_rivals(memory, pulses, channels, span):
    whitener, dense = whiteners(memory, pulses, channels, span)
    heard, time = np.arange(channels) != 1, twin.times(pulses)[:, None]
    aperture = make_grid(pulses, tuple(heard.tolist()), None, None).aperture
    out, arena, wave = (
        memory.put_vectors(np.full((len(dense), channels), np.nan)),
        memory.arena(),
        np.exp(2.6j * np.pi * time),
    )
    one_doppler(whitener, aperture, 1.3, out, arena)
    assert_close(memory.get_vectors(out), dense @ np.kron(wave, np.diag(heard)))
    for pulse in range(pulses):
        first, stop = one_pulse(whitener, aperture, pulse, out)
        found = memory.get_vectors(out)
        assert_close(found, dense @ np.kron(np.eye(pulses)[:, [pulse]], np.diag(heard)))
        assert np.count_nonzero(found[first:stop]) == np.count_nonzero(found)
    out, signature = memory.put_vectors(np.full((len(dense), 2), np.nan)), gaussian(3, 1, channels)
    modulations(whitener, 1.3, memory.put(signature), 3, out, arena)
    polynomials = np.polynomial.chebyshev.chebvander(2 * time[:, 0], 4)[:, 3:]
    assert_close(memory.get_vectors(out), dense @ np.kron(wave * polynomials, signature.T))


def test_a_patch_is_the_greater_median_of_the_two_sides(memory):
    cube, weights = gaussian(0, 40, 3, 2) * np.linspace(0, 2, 40)[:, None, None], gaussian(1, 6, 1)
    flags, guard, own = np.zeros(40, np.uint8), 2, survey_cells(cube).cube
    flags[30] = status.SKIPPED
    outputs = cube.reshape(40, 6) @ weights[:, 0].conj()
    powers, side = np.pad(abs(outputs) ** 2 * (flags == 0), 20), guard + 1 + np.arange(BESIDE)
    held, arena = memory.put_vectors(weights), memory.arena()
    for cell in range(40):
        level = max(middle(powers[20 + cell - side]), middle(powers[20 + cell + side]))
        found = patchiness(own, flags, held, cell, guard, arena)
        assert found == pytest.approx(max(level - QUIET, 0))


@pytest.mark.parametrize(("margin", "likelier"), [(0.99, True), (1.01, False)])
def test_an_impulse_must_explain_more_than_the_tone_and_its_own_freedom(memory, margin, likelier):
    whitener, dense = whiteners(memory, 9, 5, 3)
    x, aperture = gaussian(1, 45, 1), make_grid(9, (True,) * 5, None, None).aperture
    x[20:25] *= 30
    residue, arena = new_residue(whitener, memory.put_vectors(x), 5, memory.arena())
    white, z = dense @ x, memory.put_vectors(dense.conj().T @ dense @ x)
    left = twin.outside(dense[:, 20:25]) @ white
    power = margin * (np.linalg.norm(white - left) ** 2 - 2 * 5)
    assert impulse(residue, aperture, z, power, arena) == likelier
    assert_close(memory.get_vectors(residue.left), left if likelier else white, 1e-4)


def tone_of(memory, times, spaces):
    """A tone with these factors, and two coordinates."""
    unused = [memory.put(np.eye(2, dtype=complex))] * 4
    return Tone(memory.put(times.T), memory.put(spaces.T), *unused, 0j, 1.0, 0.0)


def test_excess_clutter_is_what_the_model_would_fill(memory):
    whitener, dense = whiteners(memory, 9, 5, 3)
    local, rest = Local(dense, 0.2, 7.0), gaussian(1, 45, 5) * [3, 20, 10, 1, 0]
    aperture, wave = (
        make_grid(9, (True,) * 5, None, None).aperture,
        np.exp(2.6j * np.pi * twin.times(9)),
    )
    tone, own = tone_of(memory, gaussian(2, 9, 3), gaussian(3, 5, 3)), Model(whitener, 0.2, 7.0)
    found = excess_clutter(own, aperture, 1.3, tone, memory.put_vectors(rest), 0.0, memory.arena())
    filled = local.keep_filled(rest)
    along = energies((filled - twin.outside(dense @ np.kron(wave[:, None], np.eye(5))) @ filled).T)
    expected = energies(filled.T).max() - SCATTER * 7, along[2] - USUAL, along.max() - USUAL
    assert found[:3] == pytest.approx(expected, rel=1e-4)


def test_the_depth_of_the_notch_a_beam_away():
    lattice = make_grid(5, (True,) * 6, None, None).lattice
    gains = abs(gaussian(0, len(lattice.doppler), len(lattice.directions)))
    depths, along = gains.min(axis=0) / gains.max(axis=0), lattice.directions[:, 0]
    for place in range(gains.size):
        apart = (along - along[place % len(along)]) ** 2
        expected = depths[(apart > 0.6) & (apart < 1.7)].min()
        assert depth_beside(gains.ravel(), lattice, place) == pytest.approx(expected)
