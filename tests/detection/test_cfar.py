import dataclasses

import numpy as np
import pytest
from scipy import integrate, stats

import fastbgvcf as fb
from fastbgvcf.detection.cfar import KINDS, Cfar, _tables
from fastbgvcf.detection.maps import Searcher
from fastbgvcf.simulation import Scene, simulate
from tests.reference.scenes import gaussian


def searched(cube, exclude=None):
    return Searcher(cube.shape)(cube, exclude)


def slow_crossings(power, usable, cfar, guard=2):
    """Each bin against the sorted or averaged powers of its nearest usable cells."""
    factors, ranks, _ = _tables(cfar)
    passed = np.zeros(power.shape, bool)
    for cell in range(len(power)):
        others = [k for k in usable if abs(k - cell) > guard]
        near = power[sorted(others, key=lambda k: abs(k - cell))[: cfar.references]]
        rank = ranks[len(near)]
        level = np.sort(near, axis=0)[rank - 1] if rank else near.mean(axis=0)
        passed[cell] = power[cell] > factors[len(near)] * level
    return passed


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("references", [1, 7, 32, 100])
def test_the_kernel_matches_its_slow_twin(kind, references):
    exclude = np.isin(np.arange(60), [0, 20, 21, 58])
    search = searched(gaussian(0, 60, 4, 2), exclude)
    power = np.random.default_rng(1).exponential(size=(60, 8, 8)).astype(np.float32)
    search = dataclasses.replace(search, map=dataclasses.replace(search.map, statistic=power))
    cfar = Cfar(0.05, kind, references)
    expected = slow_crossings(power, np.flatnonzero(~exclude), cfar)
    assert expected.sum() > 100
    np.testing.assert_array_equal(cfar.test(search).passed, expected)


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
    return [searched(simulate(Scene(cells=64, targets=()), seed).cube) for seed in range(100)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("pfa", [1e-3, 1e-4])
def test_pfa_is_met_in_clutter_and_at_the_ends(clutter_only, kind, pfa):
    passed = [Cfar(pfa, kind, 32).test(search).passed.mean(axis=(1, 2)) for search in clutter_only]
    rate = np.mean(passed, axis=0) / pfa
    for part in (rate[:12], rate[12:-12], rate[-12:]):
        assert 0.5 < part.mean() < 2


def test_oversampling_in_range_is_measured_and_allowed_for():
    assert searched(gaussian(0, 400, 8, 6)).correlation_length == 1
    pulse = fb.chirp(100, 0.5, 1)
    search = searched(fb.compress(gaussian(0, 2100, 8, 6), pulse)[:2000])
    assert search.correlation_length == pytest.approx(2, abs=0.3)
    assert 0.5e-3 < Cfar(1e-3, "ca", 32).test(search).passed.mean() < 2e-3
