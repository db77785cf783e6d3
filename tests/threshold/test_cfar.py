"""The threshold of each bin, and the rate at which noise and clutter pass it."""

import numpy as np
import pytest
from scipy import integrate, stats

import fastbgvcf as fb
from fastbgvcf.filtering.search import Searcher
from fastbgvcf.kernels.threshold.cfar import find_references, passes
from fastbgvcf.simulation import Scene, simulate
from fastbgvcf.threshold.cfar import KINDS, Cfar, _tables, as_references, peaked_cells
from tests.reference.detection import thresholds
from tests.reference.scenes import gaussian


def searched(cube, exclude=None):
    """The statistic of a cube, its cells, and those that are references."""
    searcher = Searcher(cube.shape)
    repair = searcher.mend(cube, exclude)
    found = searcher(repair)
    windows = as_references(searcher.window.over(repair.cells, found.flagged))
    return found.statistic, repair.cells, windows


def passing(cfar, statistic, cells, windows):
    test = cfar.test(statistic, 0, cells, windows)
    return test.power > thresholds(test)


@pytest.mark.bounds
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("references", [1, 7, 32, 100])
@pytest.mark.parametrize(("pulses", "first"), [(4, 0), (19, 0), (19, 11)])
def test_the_kernels_match_their_twin(memory, kind, references, pulses, first):
    excluded = [0, 20, 21, 58]
    _, cells, windows = searched(gaussian(0, 60, pulses, 2), np.isin(np.arange(60), excluded))
    power = np.random.default_rng(1).exponential(size=(60 - first, 14 * pulses)).astype(np.float32)
    power[:, 3] *= 50
    test = Cfar(0.7 / power.shape[1], kind, references).test(power, first, cells, windows)
    assert (test.floor > 0) == (pulses > 4)
    assert not np.isin(excluded, test.windows.usable).any()
    limits, arena = thresholds(test), memory.arena()
    for row in range(0, len(power), 3):
        own, _ = find_references(test, first + row, arena)
        for place in (0, 3, power.shape[1] - 1):
            sides = [passes(test, own, place, limits[row, place] * k) for k in (0.9999, 1.0001)]
            assert sides == [False, True]
    beside = np.pad(power, ((1, 1), (0, 0)))
    peaked = ((power > limits) & (power >= np.maximum(beside[:-2], beside[2:]))).any(axis=1)
    assert 5 < peaked.sum() < len(peaked)
    assert peaked_cells(test, cells).tolist() == (first + np.flatnonzero(peaked)).tolist()


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_a_planes_noise_hardly_counts_its_residual_clutter(unit):
    _, cells, windows = searched(gaussian(0, 80, 32, 8))
    power = np.random.default_rng(1).exponential(size=(80, 1023))
    power[:, :30] *= 1e4
    levels = Cfar(1e-6, "os", 32).test((unit * power).astype("f4"), 0, cells, windows).levels / unit
    np.testing.assert_allclose(levels[:, 0], power.mean(axis=1), rtol=1e-5)
    assert levels[:, 1].mean() == pytest.approx(1023 / 993, rel=0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_low_references_do_not_pass_what_noise_alone_would_give(kind):
    _, cells, windows = searched(gaussian(0, 80, 32, 8))
    power = np.random.default_rng(1).exponential(size=(80, 64, 16)).clip(0, 10).astype("f4")
    power[:, 5, 5] = power[:, 9, 9] = 0.1
    power[:, 30:33] *= 1e3  # residual clutter, which must not raise the other bins' thresholds
    power[20, 5, 5], power[40, 9, 9] = 12.5, 15.5
    test = Cfar(1e-6, kind, 32).test(power, 0, cells, windows)
    assert peaked_cells(test, cells).tolist() == [40]


@pytest.mark.parametrize("pfa", [0.5, 1e-3, 1e-9])
@pytest.mark.parametrize("count", [4, 13, 32])
def test_the_factors_give_pfa_by_integration(pfa, count):
    factor = _tables(Cfar(pfa, "ca", 32))[0][count]
    assert stats.f.sf(factor, 2, 2 * count) == pytest.approx(pfa)
    factor, rank, _ = (table[count] for table in _tables(Cfar(pfa, "os", 32)))

    def density(power):  # of this power in the bin, with the order statistic under it
        below = -np.expm1(-power / factor)
        return np.exp(-power) * stats.binom.sf(rank - 1, count, below)

    assert integrate.quad(density, 0, 200, epsabs=0)[0] == pytest.approx(pfa, rel=1e-6)


@pytest.fixture(scope="module")
def clutter_only():
    return [searched(simulate(Scene(cells=64, targets=()), seed).cube) for seed in range(60)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("pfa", [1e-3, 1e-4])
def test_pfa_is_met_in_clutter_and_at_the_ends(clutter_only, kind, pfa):
    passed = [passing(Cfar(pfa, kind, 32), *each).mean(axis=1) for each in clutter_only]
    rate = np.mean(passed, axis=0) / pfa
    for part in (rate[:12], rate[12:-12], rate[-12:]):
        assert 0.5 < part.mean() < 2


def test_oversampling_in_range_is_measured_and_allowed_for():
    assert searched(gaussian(0, 400, 8, 6))[1].oversampling == 1
    found = searched(fb.compress(gaussian(0, 2100, 8, 6), fb.chirp(100, 0.5, 1))[:2000])
    assert found[1].oversampling == pytest.approx(2, abs=0.3)
    assert 0.5e-3 < passing(Cfar(1e-3, "ca", 32), *found).mean() < 2e-3
