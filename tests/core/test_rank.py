import numpy as np
import pytest

from fastbgvcf import Fallback
from fastbgvcf.kernels.core.rank import find_clutter, split_spectrum
from tests.compare import assert_close, assert_same_span
from tests.reference import model
from tests.reference.scenes import gaussian
from tests.reference.stages import descending_eigh


def spiked(seed, samples, size, spikes):
    """A sample covariance of unit noise, with more power in its first few directions."""
    power = 1 + np.pad(spikes, (0, size - len(spikes)))
    return model.covariances(gaussian(seed, samples, size) * np.sqrt(power))


def eigenvalues(covariance):
    return np.linalg.eigvalsh(covariance)[::-1].copy()


@pytest.mark.parametrize("samples", [1, 2, 12, 24, 300])
@pytest.mark.parametrize("size", [1, 2, 9, 24])
def test_split_against_a_search_of_every_rank(samples, size):
    for seed in range(10):
        values = eigenvalues(spiked(seed, samples, size, np.logspace(3, -1, size // 2)))
        assert split_spectrum(values, samples) == pytest.approx(
            model.split_spectrum(values, samples)
        )


@pytest.mark.parametrize("rank", [0, 1, 7, 20])
def test_recovers_a_known_rank_and_noise_power(rank):
    values = 5 * eigenvalues(spiked(rank, 600, 32, np.logspace(5, 0.5, rank)))
    assert split_spectrum(values, 600) == (rank, pytest.approx(5, rel=0.06))


@pytest.mark.parametrize(("asked", "rank", "signal"), [(-1, 3, 3), (0, 0, 0), (2, 2, 2), (5, 5, 3)])
def test_clutter_of_an_estimated_or_a_given_rank(memory, asked, rank, signal):
    covariance = spiked(0, 200, 12, [1000, 100, 10])
    values, vectors = descending_eigh(covariance)
    clutter, _ = find_clutter(memory.put(covariance), 4, 200, asked, memory.arena())
    assert_close(clutter.values, values)
    assert_same_span(memory.get(clutter.basis), vectors[:, :rank])
    assert (clutter.noise, clutter.status) == (pytest.approx(values[signal:].mean()), 0)


def test_a_dead_channel_is_not_taken_for_the_noise(memory):
    live = np.arange(12) % 4 != 2
    covariance = spiked(0, 400, 12, [1000, 100]) * np.outer(live, live)
    clutter, _ = find_clutter(memory.put(covariance), 4, 400, -1, memory.arena())
    assert (clutter.basis.cols, clutter.status) == (2, Fallback.SINGULAR)
    assert clutter.noise == pytest.approx(1, rel=0.06)
