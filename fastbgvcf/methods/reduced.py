"""The baselines that adapt in fewer dimensions than the aperture has: EFA, PAMF and ADPCA."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.cells import Cells
from fastbgvcf.core.errors import InputError
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.methods.batched import TrainedMethod, Training, adjoint
from fastbgvcf.radar.steering import tones

_LARGEST_BLOCK = 2048  # adaptive dimensions
_ROUNDING = 1e-14  # of a covariance, against its trace
_SIDELOBES_DB = 60  # of EFA's taper: under most clutter's rise over the noise


def _sub_cpis(x: np.ndarray, size: int, hop: int) -> Iterator[np.ndarray]:
    """Views of each sub-CPI of `size` rows, `hop` apart, along the last axis but one."""
    return (x[..., top : top + size, :] for top in range(0, x.shape[-2] - size + 1, hop))


def _smoothed(training: Training, pulses: int) -> np.ndarray:
    """Each window's covariance of a sub-CPI of `pulses` pulses, over all those of its cells."""
    parts = list(_sub_cpis(training.x, pulses * training.channels, training.channels))
    return sum(z @ adjoint(z) for z in parts) / (len(parts) * training.count[:, None, None])


@dataclass(frozen=True, kw_only=True)
class _Reduced(TrainedMethod):
    loading_db: float = 10.0

    def __post_init__(self) -> None:
        checks.number("loading_db", self.loading_db, -20, 100)

    @property
    def _shares(self) -> bool:
        return True

    @abstractmethod
    def _depth(self, pulses: int) -> int:
        """How many pulses, or Doppler bins, of each channel are weighed together."""

    def _batch(self, cells: Cells, windows: Windows, looks: int) -> int:
        size = self._depth(cells.cube.pulses) * cells.cube.channels
        checks.integer(f"the adaptive dimensions of {self!r}", size, 1, _LARGEST_BLOCK)
        return super()._batch(cells, windows, looks + 4 * size**2 // cells.length)

    def _whitener(self, covariance: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The lower triangular W for which WᴴW is a multiple of the loaded covariance's inverse Q.

        In noise the statistic of Q averages σ²·tr Q² / tr Q, and the multiple makes that 1.
        """
        power = np.einsum("wii->w", covariance).real
        loading = np.maximum(10 ** (self.loading_db / 10) * noise, _ROUNDING * power)
        loaded = covariance / loading[:, None, None] + np.eye(covariance.shape[-1])
        whitener = np.tril(np.linalg.inv(np.linalg.cholesky(loaded)))
        inverse = adjoint(whitener) @ whitener
        ratio = np.einsum("wii->w", inverse).real / np.einsum("wij,wji->w", inverse, inverse).real
        return whitener * np.sqrt(ratio / noise)[:, None, None]


def _by_doppler(looks: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each course over the pulses among (pulse, channel, look) vectors, and the looks that have it.

    A look's course is that of a strong channel, with a strong sample scaled to 1.
    """

    def first_strong(size: np.ndarray) -> np.ndarray:  # unlike the largest, no rounding moves it
        return np.argmax(size > 0.7 * size.max(axis=0), axis=0)

    every = np.arange(looks.shape[2])
    courses = looks[:, first_strong(abs(looks).max(axis=0)), every]
    courses /= courses[first_strong(abs(courses)), every]
    groups: dict[bytes, list[int]] = {}
    for look, course in enumerate(courses.T.round(10) + 0.0):
        groups.setdefault(course.tobytes(), []).append(look)
    return ((courses[:, group[0]], np.array(group)) for group in groups.values())


@dataclass(frozen=True, kw_only=True)
class EFA(_Reduced):
    """The extended factored algorithm, "efa": post-Doppler STAP on every channel's adjacent bins.

    The bins are centred on each steering vector's Doppler, so none falls between. Untapered bins
    keep the clutter's rank to channels + bins - 1. A window of at most channels + bins cells cannot
    learn even that, so it takes a 60 dB Chebyshev taper. There is no one covariance for all bins,
    so `clutter_covariance` refuses this method.

    Parameters
    ----------
    loading_db : The diagonal loading, over the estimated noise power.
    bins : Doppler bins, one resolution apart. It is cut to the number of pulses.

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> fb.process(drawn.cube, drawn.steering, fb.methods.EFA(bins=5)).statistic.shape
    (72, 2)
    """

    bins: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.integer("bins", self.bins, 1, checks.MAX_PULSES)

    def _depth(self, pulses: int) -> int:
        return min(self.bins, pulses)

    def _taper(self, pulses: int, channels: int, train: int) -> np.ndarray:
        if train > channels + self._depth(pulses):
            return np.ones(pulses)
        from scipy.signal.windows import chebwin

        return chebwin(pulses, _SIDELOBES_DB)

    def _filters(self, course: np.ndarray, taper: np.ndarray) -> np.ndarray:
        """(pulse, bin) orthonormal columns that span a course and its neighbours in Doppler."""
        pulses = len(course)
        offsets = [(k + 1) // 2 * (-1) ** k / pulses for k in range(1, self._depth(pulses))]
        beside = tones(offsets, pulses) * np.exp(1j * np.angle(course + 0.0))
        return np.linalg.qr((np.vstack([course, beside]) * taper).T)[0]

    def _solve(self, training: Training, looks: np.ndarray) -> np.ndarray:
        (count, _, train), channels = training.x.shape, training.channels
        x = training.x / np.sqrt(training.count)[:, None, None]
        x = x.reshape(count, -1, channels * train)
        looks = looks.reshape(-1, channels, looks.shape[1])
        taper = self._taper(len(looks), channels, train)
        solved = np.empty((count, *looks.shape), np.complex128)
        for course, group in _by_doppler(looks):
            filters = self._filters(course, taper)
            y = (adjoint(filters) @ x).reshape(count, -1, train)
            whitener = self._whitener(y @ adjoint(y), training.noise)
            steering = adjoint(filters) @ looks[..., group].reshape(len(looks), -1)
            weights = adjoint(whitener) @ (whitener @ steering.reshape(-1, len(group)))
            weights = weights.reshape(count, filters.shape[1], -1)
            solved[..., group] = (filters @ weights).reshape(count, len(looks), channels, -1)
        return solved.reshape(count, -1, looks.shape[2])

    def _covariance(self, cells: Cells) -> np.ndarray:
        raise InputError("method must estimate one covariance, but efa has one for each Doppler")


@dataclass(frozen=True, kw_only=True)
class PAMF(_Reduced):
    """The parametric adaptive matched filter, "pamf": a multichannel autoregressive whitener.

    Loaded least squares fits each pulse to the `order` pulses before it. The first pulses, which
    the textbook form drops, are whitened by the lower orders of the same fit.

    Parameters
    ----------
    loading_db : The diagonal loading, over the estimated noise power.
    order : Of the model. It is cut to half the number of pulses.

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> fb.process(drawn.cube, drawn.steering, fb.methods.PAMF(order=2), train=10).statistic.shape
    (72, 2)
    """

    order: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.integer("order", self.order, 0, checks.MAX_PULSES)

    def _depth(self, pulses: int) -> int:
        return min(self.order, pulses // 2) + 1

    def _solve(self, training: Training, looks: np.ndarray) -> np.ndarray:
        hop = training.channels
        covariance = _smoothed(training, self._depth(len(looks) // hop))
        whitener, size = self._whitener(covariance, training.noise), covariance.shape[-1]
        solved = np.zeros((len(whitener), *looks.shape), np.complex128)
        for part, out in zip(
            _sub_cpis(looks, size, hop), _sub_cpis(solved, size, hop), strict=True
        ):
            out += adjoint(whitener) @ (whitener @ part)
            whitener = whitener[:, -hop:]  # each later sub-CPI adds one pulse's prediction errors
        return solved


@dataclass(frozen=True, kw_only=True)
class ADPCA(_Reduced):
    """Adaptive displaced phase centre processing, "adpca": pre-Doppler STAP on a few pulses.

    One covariance, averaged over all sub-CPIs of `span` pulses, filters each, and the outputs are
    summed at the target's Doppler. Each is steered by its own part of the steering vector, which
    loses less than the binomial taper of the textbook form.

    Parameters
    ----------
    loading_db : The diagonal loading, over the estimated noise power.
    span : Pulses in a sub-CPI. It is cut to the number of pulses.

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> fb.process(drawn.cube, drawn.steering, fb.methods.ADPCA(span=2)).statistic.shape
    (72, 2)
    """

    span: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.integer("span", self.span, 1, checks.MAX_PULSES)

    def _depth(self, pulses: int) -> int:
        return min(self.span, pulses)

    def _solve(self, training: Training, looks: np.ndarray) -> np.ndarray:
        hop, pulses = training.channels, len(looks) // training.channels
        span = self._depth(pulses)
        whitener = self._whitener(_smoothed(training, span), training.noise)
        # The sub-CPIs overlap, so their noise adds coherently: a pulse counts once for each.
        uses = np.convolve(np.ones(span), np.ones(pulses - span + 1))
        whitener *= np.sqrt(uses.sum() / (uses @ uses))
        solved, size = np.zeros((len(whitener), *looks.shape), np.complex128), span * hop
        for part, out in zip(
            _sub_cpis(looks, size, hop), _sub_cpis(solved, size, hop), strict=True
        ):
            out += adjoint(whitener) @ (whitener @ part)
        return solved
