"""Named scenes of raw echoes with random targets, which the tests and the benchmarks share.

drawn = draw("terrain", seed=1, pulses=32, channels=4, carrier=9.6e9)
result = fb.metrics.score(fb.detect(drawn.cube), drawn.scene)
"""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

import fastbgvcf as fb
from fastbgvcf.simulation import Discrete, Flaws, Jammer, Scene, Simulation, Target, Waveform

_CHIRP = Waveform(duration=10e-6, sample_rate=6e6)
_AIRBORNE = Scene(
    cells=400,
    pulses=16,
    channels=8,
    targets=(),
    cnr_db=40,
    carrier=1.3e9,
    prf=2000,
    bandwidth=5e6,
    speed=100,
    altitude=3000,
    slant_range=25e3,
    crab_deg=3,
    patches=64,
    clutter_motion=0.2,
    channel_errors=0.01,
    backlobe_db=-40,
    waveform=_CHIRP,
)
_MAST = {"speed": 0, "altitude": 15, "slant_range": 2500}
_BEAM = {"beam_elements": 8, "crab_deg": 0, "cnr_db": 45}
_CAR = {
    "cells": 128,
    "pulses": 64,
    "carrier": 77e9,
    "prf": 1e4,
    "bandwidth": 3e8,
    "waveform": Waveform(duration=1 / 3e8, sample_rate=3e8),
    "speed": 8,
    "altitude": 0.5,
    "slant_range": 5,
    "crab_deg": 90,
    "clutter_motion": 0,
    "cnr_db": -20,
}


@dataclass(frozen=True)
class Recipe:
    """How a scene differs from the airborne one, and what is scattered over it at random."""

    changes: Mapping[str, object] = field(default_factory=dict)
    targets: int = 12
    snr_db: tuple[float, float] = (0, 10)
    off_ridge: tuple[float, float] = (0.12, 0.5)  # cycles per pulse from the ground beneath it
    doppler_walk: float = 0  # Doppler bins
    range_walk: float = 0  # cells
    discretes: int = 0  # each 5 to 20 dB over a cell's clutter
    parked_db: float | None = None  # of a discrete at each target's range
    sparse_db: tuple[float, float] | None = None  # of 40 bright points on the ground
    column: int = 1  # targets that follow each other, 3 to 8 cells apart
    paced: bool = False  # a target keeps its distance, and `off_ridge` bounds its spatial frequency


RECIPES = {
    "plain": Recipe(),
    "weak": Recipe(snr_db=(-7, -1)),
    "slow": Recipe(snr_db=(15, 25), off_ridge=(0.02, 0.05)),
    "traffic": Recipe(targets=80, snr_db=(0, 20)),
    "strong": Recipe(targets=6, snr_db=(35, 55)),
    "untapered": Recipe({"waveform": replace(_CHIRP, taper=None)}, snr_db=(-3, 45)),
    "swerving": Recipe({"pulses": 64, "channels": 4}, snr_db=(10, 25), doppler_walk=2),
    "walking": Recipe({"pulses": 64, "channels": 4}, snr_db=(10, 25), range_walk=2),
    "terrain": Recipe({"terrain_db": 8}),
    "coast": Recipe({"cnr_db": 50, "profile_db": np.repeat([-30, 0], 200)}),
    "discretes": Recipe(discretes=15),
    "jammed": Recipe({"jammers": [Jammer(spatial=0.42)]}),
    "forward": Recipe({"crab_deg": 90, "slant_range": 3600}),
    "at rest": Recipe(
        _MAST | {"cnr_db": 55, "clutter_motion": 0.5, "terrain_db": 10}, discretes=10
    ),
    "parked": Recipe(
        _MAST | {"pulses": 32, "channels": 4, "cnr_db": 10, "clutter_motion": 0}, parked_db=50
    ),
    "uncalibrated": Recipe({"channel_errors": 0.25}, snr_db=(5, 25)),
    "jitter": Recipe({"flaws": Flaws(phase_jitter_deg=3, gain_jitter_db=0.1)}),
    "lost pulse": Recipe({"flaws": Flaws(lost_pulses=[5])}),
    "lost packets": Recipe({"flaws": Flaws(lost_packets=2, packet_samples=96)}),
    "dead channel": Recipe({"flaws": Flaws(dead_channels=[1])}),
    "impulses": Recipe(
        {"waveform": Waveform(duration=0.2e-6, sample_rate=5e6), "flaws": Flaws(impulses=30)},
        snr_db=(3, 13),
    ),
    "everything": Recipe(
        {
            "terrain_db": 8,
            "clutter_motion": 0.5,
            "channel_errors": 0.05,
            "flaws": Flaws(phase_jitter_deg=1, ripple=0.02),
        },
        targets=40,
        snr_db=(-3, 30),
        discretes=15,
    ),
    "beam": Recipe(_BEAM, snr_db=(5, 25), off_ridge=(0.04, 0.2)),
    "paced": Recipe(_BEAM, snr_db=(15, 25), off_ridge=(0.05, 0.15), paced=True),
    "pairs": Recipe(snr_db=(15, 25), column=2),
    "slow pairs": Recipe(snr_db=(15, 25), off_ridge=(0.05, 0.15), column=2),
    "columns": Recipe(snr_db=(5, 15), column=6),
    "sparse": Recipe({"cnr_db": -20}, sparse_db=(5, 40)),
    "street": Recipe(_CAR, targets=6, snr_db=(-5, 20), sparse_db=(-5, 30)),
    "street paced": Recipe(
        _CAR, targets=4, snr_db=(5, 20), off_ridge=(0, 0.15), sparse_db=(-5, 30), paced=True
    ),
    "sky": Recipe({"cnr_db": -40}, targets=40, snr_db=(0, 20)),
}


def scene(name: str, seed: int = 0, **changes: object) -> Scene:
    """A named scene, with any arguments of `Scene` changed, such as pulses, channels or carrier.

    Unless it is given, the PRF follows the carrier, so that the ground fills the same share of the
    Doppler band. Fewer cells hold fewer targets and discretes, at the same density.
    """
    recipe, rng = RECIPES[name], np.random.default_rng([seed, 1])
    options: dict = {**recipe.changes, **changes}
    usual = replace(_AIRBORNE, **recipe.changes)
    if "prf" not in changes:
        options["prf"] = usual.prf * options.get("carrier", usual.carrier) / usual.carrier
    cells = options.get("cells", usual.cells)
    if "profile_db" in recipe.changes and "profile_db" not in changes:
        options["profile_db"] = options["profile_db"][np.arange(cells) * _AIRBORNE.cells // cells]
    empty = replace(_AIRBORNE, **options)

    def scaled(count: int) -> int:
        return -(-count * cells // usual.cells)

    def places(count: int, room: int = 0) -> list[float]:
        return rng.uniform(5, cells - 6 - room, scaled(count)).tolist()

    leaders = places(recipe.targets // recipe.column, 8 * (recipe.column - 1))
    targets = [_target(empty, recipe, cell, rng) for cell in leaders]
    if recipe.column > 1:
        columns = [x.column(recipe.column, seed=int(rng.integers(2**32))) for x in targets]
        targets = [replace(x, snr_db=rng.uniform(*recipe.snr_db)) for own in columns for x in own]
    fixed = [(cell, empty.cnr_db + rng.uniform(5, 20)) for cell in places(recipe.discretes)]
    if recipe.parked_db is not None:
        fixed += [(target.cell, recipe.parked_db) for target in targets]
    discretes = [Discrete(cell=k, azimuth_deg=rng.uniform(-55, 55), cnr_db=db) for k, db in fixed]
    if recipe.sparse_db:
        discretes += empty.sparse_ground(scaled(40), recipe.sparse_db, int(rng.integers(2**32)))
    scattered: dict = {"targets": targets, "discretes": discretes}
    return replace(empty, **{key: value for key, value in scattered.items() if key not in changes})


def _target(empty: Scene, recipe: Recipe, cell: float, rng: np.random.Generator) -> Target:
    beam = {"beam_elements": 1, "beam_deg": 0} | vars(empty)  # asv runs releases that have none
    reach = min(40, 70 / beam["beam_elements"])  # degrees: within the main lobe
    doppler, spatial, v = empty.ground(cell, beam["beam_deg"] + rng.uniform(-reach, reach))
    own, way = rng.uniform(*recipe.off_ridge), rng.choice([-1, 1], 2).tolist()
    return Target(
        cell=cell,
        doppler=0.0 if recipe.paced else (doppler + way[0] * own + 0.5) % 1 - 0.5,
        spatial=way[0] * own if recipe.paced else spatial,
        v=v,
        snr_db=rng.uniform(*recipe.snr_db),
        doppler_walk=way[1] * recipe.doppler_walk / empty.pulses,
        range_walk=-way[0] * recipe.range_walk,
    )


def draw(name: str, seed: int = 0, **changes: object) -> Simulation:
    """One CPI of `scene`."""
    return fb.simulate(scene(name, seed, **changes), seed)


def tally(name: str, seeds: Iterable[int] = range(3), **changes: object) -> tuple[float, float]:
    """The share of the targets that `detect` finds with its defaults, and its false alarms."""
    found, false = [], []
    for seed in seeds:
        drawn = draw(name, seed, **changes)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "dead channels")  # one scene has them on purpose
            result = fb.metrics.score(fb.detect(drawn.cube), drawn.scene)
        found.append(result.found / len(result.matches))
        false.append(len(result.ghosts))
    return float(np.mean(found)), float(np.mean(false))
