"""Random numbers."""

from typing import NamedTuple

import numpy as np

from fastbgvcf.core import checks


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


def streams_of(seed: int) -> Streams:
    root = np.random.default_rng(checks.integer("seed", seed, 0, 2**128))
    return Streams(*root.spawn(len(Streams._fields)))


def normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Circular Gaussian samples of power 1."""
    return rng.normal(scale=0.5**0.5, size=(*shape, 2)).view(np.complex128)[..., 0]
