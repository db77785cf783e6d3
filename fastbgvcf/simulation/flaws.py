"""What real hardware does to the samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.simulation.chance import normal
from fastbgvcf.simulation.sources import check_level


@dataclass(frozen=True, kw_only=True)
class Flaws:
    """Faults of the hardware. Errors in the channels' gains are `Scene.channel_errors`.

    Parameters
    ----------
    phase_jitter_deg, gain_jitter_db : Standard deviations of the transmitter's phase and gain,
        drawn for each pulse. They change the echoes, and not the jamming or the noise.
    ripple : Root-mean-square error of each channel's frequency response over the band, as a
        share of its gain. It needs a `Waveform`.
    lost_pulses, dead_channels : The numbers of the pulses and channels that hold only zeros.
    lost_packets : How many runs of samples hold only zeros, each in all channels of one pulse.
    packet_samples : The length of such a run.
    impulses : How many samples another radar's pulses strike, all from one random direction.
    impulse_db : Their power in each element, before pulse compression.

    Examples
    --------
    >>> flaws = fb.simulation.Flaws(phase_jitter_deg=3, lost_pulses=[4])
    >>> bool(fb.simulate(fb.Scene(flaws=flaws)).cube[:, 4].any())
    False
    """

    phase_jitter_deg: float = 0.0
    gain_jitter_db: float = 0.0
    ripple: float = 0.0
    lost_pulses: Sequence[int] = ()
    dead_channels: Sequence[int] = ()
    lost_packets: int = 0
    packet_samples: int = 64
    impulses: int = 0
    impulse_db: float = 30.0

    def __post_init__(self) -> None:
        checks.number("phase_jitter_deg", self.phase_jitter_deg, 0, 360)
        checks.number("gain_jitter_db", self.gain_jitter_db, 0, 20)
        checks.number("ripple", self.ripple, 0, 1)
        for name in ("lost_pulses", "dead_channels"):
            given = getattr(self, name)
            if not (isinstance(given, Sequence) or np.ndim(given) == 1):
                raise InputError(
                    f"{name} must list their numbers, such as [0, 3], got {given!r:.80}"
                )
            listed = tuple(checks.integer(f"each of {name}", index, 0) for index in given)
            object.__setattr__(self, name, listed)
        checks.integer("lost_packets", self.lost_packets, 0, 2**16)
        checks.integer("packet_samples", self.packet_samples, 1)
        checks.integer("impulses", self.impulses, 0, 2**16)
        check_level("impulse_db", self.impulse_db)


def draw_pulse_gains(flaws: Flaws, rng: np.random.Generator, pulses: int) -> np.ndarray:
    level, phase = rng.standard_normal((2, pulses))
    size = 10 ** (flaws.gain_jitter_db * level / 20)
    return size * np.exp(1j * math.radians(flaws.phase_jitter_deg) * phase)


def draw_taps(flaws: Flaws, rng: np.random.Generator, gains: np.ndarray) -> dict[int, np.ndarray]:
    """The channels' impulse responses, by delay in cells. A ripple is a pair of weak echoes."""
    if not flaws.ripple:
        return {0: gains}
    early, late = gains * flaws.ripple * normal(rng, 2, len(gains)) / math.sqrt(2)
    return {-1: early, 0: gains, 1: late}


def add_impulses(
    flaws: Flaws, rng: np.random.Generator, samples: np.ndarray, response: np.ndarray
) -> None:
    """Strike (sample, pulse, channel) samples with a wave of the (channel,) response."""
    where = rng.integers(samples.shape[:2], size=(flaws.impulses, 2))
    heights = 10 ** (flaws.impulse_db / 20) * np.exp(2j * np.pi * rng.random((flaws.impulses, 1)))
    np.add.at(samples, tuple(where.T), heights * response)


def draw_losses(flaws: Flaws, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Which of the (sample, pulse, channel) samples never arrive."""
    lost = np.zeros(shape, np.bool_)
    lost[:, list(flaws.lost_pulses)] = lost[..., list(flaws.dead_channels)] = True
    starts = max(shape[0] - flaws.packet_samples, 0) + 1
    for first, pulse in rng.integers((starts, shape[1]), size=(flaws.lost_packets, 2)):
        lost[first : first + flaws.packet_samples, pulse] = True
    return lost
