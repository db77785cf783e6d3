import dataclasses

import numpy as np
import pytest
from scipy import integrate, stats

import fastbgvcf as fb
from fastbgvcf.core.runtime import run
from fastbgvcf.filtering.search import Searcher
from fastbgvcf.kernels.threshold.cfar import count_close
from fastbgvcf.simulation import Scene, simulate
from fastbgvcf.threshold.cfar import KINDS, Cfar, _tables
from tests.reference.scenes import gaussian


def searched(cube, exclude=None):
    return Searcher(cube.shape)(cube, exclude)


def holding(search, power):
    return dataclasses.replace(search, map=dataclasses.replace(search.map, statistic=power))


def slow_noise(plane):
    """The mean of the exponential law that has the plane's share over about its lower quartile."""
    noise, quartile = plane.mean(dtype=float), -np.log(0.75)
    for _ in range(16):
        over = (np.count_nonzero(plane > np.float32(quartile * noise)) + 0.5) / (plane.size + 1)
        noise, before = -quartile * noise / np.log(over), noise
        if 0.8 < noise / before < 1.25:
            break
    return noise


def slow_thresholds(power, usable, cfar, wide, guard=2):
    """Each bin's, from the sorted or averaged powers of its nearest usable cells."""
    factors, ranks, _ = _tables(cfar)
    thresholds, noises = np.zeros(power.shape), np.array([slow_noise(plane) for plane in power])
    for cell in range(len(power)):
        others = sorted((k for k in usable if abs(k - cell) > guard), key=lambda k: abs(k - cell))
        near = others[: cfar.references]
        rank, noise = ranks[len(near)], wide * np.sort(noises[near])[len(near) // 2]
        level = np.sort(power[near], axis=0)[rank - 1] if rank else power[near].mean(axis=0)
        own, floor = factors[len(near)] * level, -np.log(cfar.pfa) * noise
        thresholds[cell] = np.where(own > floor + np.log(20) * noise, own, floor)
    return thresholds


@pytest.mark.bounds
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("references", [1, 7, 32, 100])
@pytest.mark.parametrize("pulses", [4, 19])
def test_the_kernel_matches_its_slow_twin(kind, references, pulses):
    exclude = np.isin(np.arange(60), [0, 20, 21, 58])
    search = searched(gaussian(0, 60, pulses, 2), exclude)
    power = np.random.default_rng(1).exponential(size=(60, 2 * pulses, 8)).astype(np.float32)
    power[:, 3] *= 50
    cfar = Cfar(0.05, kind, references)
    found = cfar.test(holding(search, power))
    thresholds = slow_thresholds(power, np.flatnonzero(~exclude), cfar, wide=pulses > 4)
    assert (power > thresholds).sum() > 50
    np.testing.assert_allclose(found.threshold, thresholds * (power > thresholds), rtol=1e-5)
    np.testing.assert_array_equal(found.passes, found.passed.sum(axis=(1, 2)))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_low_references_do_not_pass_what_noise_alone_would_give(kind, unit):
    search, cfar = searched(gaussian(0, 80, 32, 8)), Cfar(1e-6, kind, 32)
    power = np.random.default_rng(1).exponential(size=(80, 64, 16)).clip(0, 10)
    power[:, 5, 5] = power[:, 9, 9] = 0.1
    power[:, 30:33] *= 1e3  # a residue, which must not raise the other bins' thresholds
    power[40, 5, 5], power[40, 9, 9] = 12.5, 15.5
    passed = cfar.test(holding(search, (unit * power).astype(np.float32))).passed
    assert np.argwhere(passed).tolist() == [[40, 9, 9]]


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


@pytest.mark.parametrize(("steps", "lag"), [((1, 1), 1), ((2, 3), 4)])
def test_close_bins_are_counted_as_numpy_counts_them(steps, lag):
    statistic, cells = abs(gaussian(0, 30, 9, 7)).astype(np.float32) ** 2, np.r_[0:9, 12:30]
    counts = np.empty(len(cells) - lag, np.int64)
    run(count_close, len(counts), (statistic, cells, steps, lag, counts), flops=1, threads=None)
    sample = statistic[cells, :: steps[0], :: steps[1]]
    close = abs(np.log(sample[lag:] / sample[:-lag])) < np.log(3)
    assert np.array_equal(counts, close.sum(axis=(1, 2)))


def test_oversampling_in_range_is_measured_and_allowed_for():
    assert searched(gaussian(0, 400, 8, 6)).correlation_length == 1
    pulse = fb.chirp(100, 0.5, 1)
    search = searched(fb.compress(gaussian(0, 2100, 8, 6), pulse)[:2000])
    assert search.correlation_length == pytest.approx(2, abs=0.3)
    assert 0.5e-3 < Cfar(1e-3, "ca", 32).test(search).passed.mean() < 2e-3
