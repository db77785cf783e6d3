"""The stages from a map to its objects, against their twins."""

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.core.runtime import run
from fastbgvcf.detection import objects
from fastbgvcf.filtering.grid import make_grid
from fastbgvcf.filtering.search import Searcher
from fastbgvcf.kernels.classify.merging import Candidates, Ranges, find_runs, merge_objects
from fastbgvcf.kernels.detection.peaks import find_peaks
from fastbgvcf.kernels.detection.tuning import REACH
from fastbgvcf.threshold.cfar import Cfar
from tests.compare import assert_close
from tests.reference import detection as twin
from tests.reference.conditioning import fit_local
from tests.reference.scenes import clutter, gaussian

PULSES, CELL = 12, 20
ARRAYS = {
    "line": None,
    "planar": fb.Array([[x / 2, y / 2] for x in range(3) for y in range(2)]),
    "calibrated": fb.Array([0, 0.5, 1.5, 2, 3, 3.5], gains=1 + 0.3 * gaussian(5, 6)),
    "multiplexed": fb.Array(np.arange(6) / 2, delays=np.arange(6) // 2 / 3),
}
NAMES = [pytest.param("line", marks=pytest.mark.bounds), "planar", "calibrated", "multiplexed"]


@pytest.fixture
def examine(monkeypatch):
    """Gives a cube's objects, and the twin of their local model: one, as the cube is short."""
    training, chosen = objects._training, []

    def remembered(*arguments):
        chosen[:] = training(*arguments)
        return chosen

    def find(cube, array):
        search = Searcher(cube.shape, array=array)(cube)
        found = objects.find_objects(search, Cfar(1e-8, "os", 32))
        windows, span = chosen
        assert windows.train == len(windows.usable)
        assert (found.cell == CELL).all()
        return found.objects, fit_local(cube[windows.usable], span).whitener

    monkeypatch.setattr(objects, "_training", remembered)
    return find


def scene(name, *targets):
    """A cube with some (amplitude, look) in one cell, its aperture, and their whole looks."""
    aperture = make_grid(PULSES, (True,) * 6, ARRAYS[name], None).aperture
    cube = clutter(48, PULSES, 6, cnr_db=30 if name == "line" else -100)[0]
    looks = [np.array(look[: 1 + aperture.places.shape[1]]) for _, look in targets]
    for (amplitude, _), look in zip(targets, looks, strict=True):
        cube[CELL] += amplitude * twin.steering(aperture, PULSES, look).reshape(PULSES, 6)
    return cube, aperture, looks


def assert_fits(found, k, fit, cube):
    """The iteration stops early, so the look need only be well within its own error."""
    size, deviations = len(fit.look), np.sqrt(np.diag(fit.covariance))
    assert (abs(found.look[k, :size] - fit.look) < 0.3 * deviations).all()
    scale = np.outer(deviations, deviations)
    assert_close(found.covariance[k, :size, :size] / scale, fit.covariance / scale, 0.15)
    assert found.strength[k] == pytest.approx(abs(fit.amplitude) ** 2, rel=0.03)
    outputs = cube[CELL - REACH : CELL + REACH + 1].reshape(2 * REACH + 1, -1) @ fit.weights.conj()
    assert_close(found.profile[k], outputs, 0.03)


@pytest.mark.parametrize("amplitude", [2, 10j, -300])
@pytest.mark.parametrize("name", NAMES)
def test_a_fit_is_the_likeliest_look_and_has_the_cramer_rao_covariance(examine, name, amplitude):
    cube, aperture, (look,) = scene(name, (amplitude, (3.73, -0.81, 0.2)))
    found, whitener = examine(cube, ARRAYS[name])
    assert len(found.look) == 1
    assert_fits(found, 0, twin.fit_tone(whitener, cube[CELL].ravel(), aperture, look), cube)


@pytest.mark.parametrize("name", NAMES[:3])
def test_a_second_fit_is_made_outside_the_first_and_its_slopes(examine, name):
    cube, aperture, looks = scene(name, (100, (3.73, -0.81, 0.2)), (4j, (5.6, -0.4, 0.1)))
    found, whitener = examine(cube, ARRAYS[name])
    assert len(found.look) == 2
    first = found.look[0, : len(looks[0])]
    taken = twin.with_slopes(lambda look: whitener @ twin.steering(aperture, PULSES, look), first)
    fit = twin.fit_tone(twin.outside(taken) @ whitener, cube[CELL].ravel(), aperture, looks[1])
    assert_fits(found, 1, fit, cube)


@pytest.mark.parametrize("name", NAMES[:3])
def test_peaks(name):
    lattice, rng = make_grid(3, (True,) * 6, ARRAYS[name], None).lattice, np.random.default_rng(0)
    shape = 200, len(lattice.doppler), len(lattice.directions)
    statistic = (rng.random(shape) * 3 ** rng.normal(size=(200, 1, 1))).astype(np.float32)
    passes = rng.random(shape) < rng.choice([0, 0.02, 0.6], (200, 1, 1))
    maps = statistic.reshape(200, -1), passes.reshape(200, -1).astype(np.float32)
    peaked = np.ones(200, bool)
    run(find_peaks, 200, (*maps, lattice, peaked), flops=1, threads=1)
    np.testing.assert_array_equal(peaked, twin.peaked(statistic, passes, lattice.neighbours))
    assert 0 < peaked.sum() < passes.any(axis=(1, 2)).sum()


@pytest.mark.parametrize(("guard", "wrap"), [(0, 0), (2, 0), (5, 0), (2, 20), (5, 8)])
@pytest.mark.parametrize("name", NAMES[:3])
def test_runs_and_merging(name, guard, wrap):
    aperture, rng = make_grid(8, (True,) * 6, ARRAYS[name], None).aperture, np.random.default_rng(0)
    statistic = (10 ** rng.uniform(0, 3, (120, 5))).astype(np.float32)
    passes, cell = statistic > 8, np.sort(rng.integers(120, size=80))
    found = Candidates(
        cell,
        rng.random(80) < 0.3,
        rng.uniform(-1, 1, (80, 4)) * [4, 1.5, 1, 1],
        rng.random(80) < 0.1,
        rng.integers(5, size=80),
        10 ** rng.uniform(0, 4, 80),
        rng.choice([0, 0, 4], 80),
        cell.copy(),
        cell.copy(),
    )
    run(find_runs, 80, (passes.astype(np.float32), found), flops=1, threads=1)
    rows = [Candidates(*row) for row in zip(*found, strict=True)]
    for row in rows:
        assert (row.first, row.last) == twin.run_through(passes[:, row.place], row.cell)
    merged = np.empty(80, bool)
    ranges, setting = Ranges(statistic, guard, wrap), (aperture, statistic, 8, guard, wrap)
    run(merge_objects, 80, (found, aperture, ranges, 8, merged), flops=1, threads=1)
    expected = [any(twin.is_part(a, b, *setting) for b in rows) for a in rows]
    assert merged.tolist() == expected
    assert 10 < merged.sum() < 70
