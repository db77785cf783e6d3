"""Random numbers."""

from typing import NamedTuple

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError


class Streams(NamedTuple):
    """A generator for each ingredient. Their order fixes what a seed draws: add new ones last."""

    gains: np.random.Generator
    texture: np.random.Generator
    clutter: np.random.Generator
    noise: np.random.Generator
    jammers: np.random.Generator
    discretes: np.random.Generator
    targets: np.random.Generator
    terrain: np.random.Generator
    jitter: np.random.Generator
    ripple: np.random.Generator
    impulses: np.random.Generator
    packets: np.random.Generator


def generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(checks.integer("seed", seed, 0, 2**128))


def streams_of(seed: int) -> Streams:
    return Streams(*generator(seed).spawn(len(Streams._fields)))


def between(
    rng: np.random.Generator, name: str, bounds: tuple[float, float], count: int
) -> np.ndarray:
    """Uniform numbers within a caller's bounds."""
    pair = checks.finite(name, checks.numbers(name, bounds, real=True))
    if pair.shape != (2,) or pair[0] > pair[1]:
        raise InputError(f"{name} must be a pair (least, most), got {bounds!r:.60}")
    return rng.uniform(pair[0], pair[1], count)


def normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Circular Gaussian samples of power 1."""
    return rng.normal(scale=0.5**0.5, size=(*shape, 2)).view(np.complex128)[..., 0]
