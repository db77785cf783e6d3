"""The tables of docs/results.md: `python -m benchmarks.accuracy [TABLE ...] [--data DIR]`."""

import argparse
import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.tables import publish
from fastbgvcf import InputError, metrics, process, screen, steering_vector
from fastbgvcf.experiments import measured, simulated
from fastbgvcf.experiments.rows import FORMS
from fastbgvcf.experiments.simulated import with_snr
from fastbgvcf.methods import BGVCF, BY_NAME, MAP
from fastbgvcf.methods.base import Method
from fastbgvcf.simulation import Discrete, Jammer, Scene, Target, simulate

Table = Iterator[Sequence[object]]  # the header, then the rows
SEEDS = 10
BASELINES = "pamf", "adpca", "efa"


class Case(NamedTuple):
    """A scene, its training cells, and the most mean SINR loss in dB that the tests allow."""

    scene: Scene
    train: int = 40
    goal: float = 2.0


def _convoy(gap: int, snr_db: float, doppler: float = 0.25) -> Scene:
    """A target in every `gap` cells, beside the paper's second target."""
    convoy = [Target(cell=k, doppler=doppler, spatial=0, snr_db=snr_db) for k in range(1, 72, gap)]
    return Scene(targets=[*convoy, replace(Scene().targets[1], snr_db=snr_db)])


def _spread(extent: int) -> Scene:
    return Scene(targets=[Target(cell=24, doppler=0.25, spatial=0, snr_db=20, extent=extent)])


def _traffic() -> Scene:
    """Twelve targets that differ in Doppler, angle and power."""
    return Scene(
        targets=[
            Target(cell=6 * k + 2, doppler=0.14 * k + 0.3, spatial=0.08 * k, snr_db=3 * k)
            for k in range(12)
        ]
    )


_JAMMERS = Jammer(spatial=0.2), Jammer(spatial=-0.3)
_DISCRETES = [Discrete(cell=9 * k + 6, azimuth_deg=17 * k - 55, cnr_db=70) for k in range(7)]
_FLAWED = Scene(clutter_motion=1.5, channel_errors=0.03, speed=120, crab_deg=6, texture_shape=1)

PAPER = {
    f"SNR {snr} dB, {train} cells": Case(with_snr(Scene(), snr), train, goal)
    for snr, train, goal in [
        (5, 24, 1.2),
        (10, 24, 1.2),
        (5, 50, 0.8),
        (10, 50, 0.8),
        (30, 50, 0.8),
    ]
}
HARD = {
    "10 training cells": Case(Scene(), 10),
    "spiky clutter, shape 0.5": Case(Scene(texture_shape=0.5), goal=0.8),
    "two 40 dB jammers": Case(Scene(jammers=_JAMMERS), goal=1.0),
    "clutter motion, 3 m/s": Case(Scene(clutter_motion=3), goal=2.5),
    "all flaws": Case(_FLAWED, goal=1.8),
    "convoy, 1 cell in 6, SNR 10 dB": Case(_convoy(6, 10), goal=1.5),
    "convoy, 1 cell in 6, SNR 30 dB": Case(_convoy(6, 30), goal=1.5),
}
FURTHER = {
    "the paper's targets at SNR -5 dB": Case(with_snr(Scene(), -5)),
    "12 unlike targets, SNR 0 to 33 dB": Case(_traffic()),
    "target over 8 cells, SNR 20 dB": Case(_spread(8)),
    "target over 16 cells, SNR 20 dB": Case(_spread(16)),
    "clutter edge of 30 dB": Case(Scene(profile_db=[-30] * 36 + [0] * 36)),
    "clutter 30 dB up in 8 cells": Case(Scene(profile_db=[-30] * 50 + [0] * 8 + [-30] * 14)),
    "seven 70 dB discretes": Case(Scene(discretes=_DISCRETES)),
    "crab 30°": Case(Scene(crab_deg=30)),
    "forward-looking, 2 ambiguous rings": Case(Scene(crab_deg=90, slant_range=15e3, ambiguities=2)),
    "ridge of slope 2.5": Case(Scene(prf=1200)),
    "channel errors of 10%": Case(Scene(channel_errors=0.1)),
    "14 channels, 16 pulses, motion 1.5 m/s": Case(
        Scene(channels=14, pulses=16, clutter_motion=1.5)
    ),
    "convoy at Doppler -0.1, 1 in 6, SNR 0 dB": Case(_convoy(6, 0, -0.1)),
    "convoy, 1 cell in 4, SNR 30 dB": Case(_convoy(4, 30)),
    "convoy, 1 cell in 3, SNR 30 dB": Case(_convoy(3, 30)),
    "convoy, 1 cell in 3, SNR -5 dB": Case(_convoy(3, -5)),
    "convoy in spiky clutter": Case(replace(_convoy(6, 10), texture_shape=0.5)),
    "target over 24 cells, SNR 20 dB": Case(_spread(24)),
}
# Scenes that were searched out because screening misses targets in them.
LIMITS = {
    "convoy, 1 cell in 2, SNR 30 dB": Case(_convoy(2, 30)),
    "target over 40 cells, SNR 20 dB": Case(_spread(40)),
}
CHANNELS, PULSES, CNRS = (4, 8, 16), (8, 16, 32, 64), (20, 40, 60)


@functools.lru_cache(SEEDS)
def _draw(scene: Scene, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The cube, the looks, the cells' true covariances, and the best SINR of each cell and look."""
    drawn = simulate(scene, seed)
    looks = np.unique(drawn.steering if scene.targets else simulate().steering, axis=0)
    covariances = drawn.covariance[None]
    if scene.texture_shape or scene.profile_db or scene.discretes:
        covariances = np.array([drawn.covariance_at(k) for k in range(scene.cells)])
    best = np.einsum("li,cil->cl", looks.conj(), np.linalg.solve(covariances, looks.T[None])).real
    return drawn.cube, looks, covariances, best


def losses(
    case: Case,
    method: str | Method = "bgvcf",
    stride: int | None = None,
    seeds: int = SEEDS,
    screened: bool = False,
) -> np.ndarray:
    """(cell,) SINR loss against each cell's own covariance: the mean over seeds and targets.

    A scene with no targets has the looks of the paper's. `screened` lends a method the default's
    screening, by excluding the cells that it flags.
    """
    total = np.zeros(case.scene.cells)
    for seed in range(seeds):
        cube, looks, covariances, best = _draw(case.scene, seed)
        exclude = screen(cube).flagged if screened else None
        weights = process(cube, looks, method, case.train, 2, stride, True, exclude=exclude).weights
        assert weights is not None
        residual = np.sum((weights.conj() @ covariances) * weights, axis=-1).real
        gain = abs(np.sum(weights.conj() * looks, axis=-1)) ** 2
        total += metrics.decibels(best * residual / gain).mean(axis=1)
    return total / seeds


def margin(power: np.ndarray) -> float:
    """Mountain-Top's target over the strongest other cell shown, three neighbours a side apart."""
    others = [cell for cell in measured.CELLS if abs(cell - measured.TARGET) > 3]
    return float(metrics.decibels(power[measured.TARGET] / power[others].max()))


def _quiet(done: int, total: int) -> None:
    pass


def _method(name: str, scene: Scene) -> str | Method:
    return MAP(prior=scene.prior_covariance()) if name == "map" else name


def _ideas(channels: int) -> dict[str, tuple[BGVCF, BGVCF]]:
    """The default with each of the paper's ideas, and without. A rank needs a stated span."""
    return {
        "Brauer screening": (BGVCF(), BGVCF(screen=False)),
        "Burg regularization": (BGVCF(), BGVCF(regularization=0)),
        "subspace constraint": (BGVCF(span=4), BGVCF(span=4, rank=4 * channels)),
        "sine weighting": (BGVCF(), BGVCF(steps=0)),
    }


def paper() -> Table:
    """Mean SINR loss in dB of a sweep over the paper's scene."""
    names = [*BY_NAME, *(f"{name}, screened" for name in BASELINES)]
    columns = [
        [losses(case, _method(name, case.scene), seeds=3).mean() for name in BY_NAME]
        + [losses(case, name, seeds=3, screened=True).mean() for name in BASELINES]
        for case in PAPER.values()
    ]
    yield "method", *PAPER
    yield from zip(names, *columns, strict=True)


def training() -> Table:
    """Mean SINR loss in dB against the number of training cells, in the paper's clutter alone."""
    cases = [Case(Scene(targets=()), train) for train in (4, 10, 24, 50)]
    yield "method", *(f"{case.train} cells" for case in cases)
    for name in ("bgvcf", *BASELINES, "lsmi"):
        yield name, *(losses(case, name).mean() for case in cases)


def improvement() -> Table:
    """Improvement factor under the optimum, in dB, from the curves of the paper's figure 6."""
    rows = simulated.improvement_factor(simulated.TRIALS, _quiet)
    doppler = rows[0].columns["doppler"]
    places = {"all Dopplers": abs(doppler) <= 0.5, "targets": np.isin(doppler, (0.25, -0.1))}
    yield "method", *(f"{row.title}, {place}" for row in rows for place in places)
    for name in BY_NAME:
        gaps = [row.columns["optimal_db"] - row.columns[f"{name}_db"] for row in rows]
        yield name, *(gap[where].mean() for gap in gaps for where in places.values())


def scnr() -> Table:
    """Output SCNR in dB against the input's, from the paper's figure 7."""
    columns = simulated.output_scnr(simulated.TRIALS, _quiet)[0].columns
    yield "method", *(f"{level:.0f} dB" for level in columns["input_scnr_db"])
    for name in ("optimal", *BY_NAME):
        yield name, *columns[f"{name}_db"]


def patterns() -> Table:
    """Gain in dB along the spatial slice through target 1, from the paper's figure 5."""
    columns = simulated.beampatterns(simulated.TRIALS, _quiet)[0].columns
    spatial = columns["frequency"]
    yield "method", "clutter notch", "highest sidelobe"
    for name in ("optimal", *BY_NAME):
        gain = columns[f"{name}_db"]
        yield name, gain[spatial == 0.25][0], gain[abs(spatial) > 0.1].max()


def screening() -> Table:
    """Cells outside the Brauer boundary among the paper's 50 samples, over 20 draws."""
    yield "form", "SNR (dB)", "targets flagged (%)", "others flagged (%)", "draws with all six"
    draws = {
        snr: [simulated.brauer_boundary(_quiet, seed, snr)[1].columns for seed in range(20)]
        for snr in (-10, -5, 0, 5, 10)
    }
    for form in FORMS:
        for snr, each in draws.items():
            flagged, target = np.array([c[f"{form}_flagged"] for c in each]), each[0]["target"]
            hits, others = flagged[:, target], flagged[:, ~target]
            yield form, snr, 100 * hits.mean(), 100 * others.mean(), int(hits.all(axis=1).sum())


def _scenes(cases: dict[str, Case]) -> Table:
    others = *BASELINES, "lsmi", "gip", "map"
    yield "scene", "bgvcf", "worst cell", "stride 1", "pamf, screened", *others
    for name, case in cases.items():
        ours, unshared = losses(case), losses(case, stride=1)
        helped = losses(case, "pamf", screened=True)
        rest = [losses(case, _method(other, case.scene)).mean() for other in others]
        yield name, ours.mean(), ours.max(), unshared.mean(), helped.mean(), *rest


def hard() -> Table:
    """SINR loss in dB with few cells, spiky or moving clutter, jammers and convoys."""
    return _scenes(HARD)


def further() -> Table:
    """SINR loss in dB among edges, discretes, spread targets and other geometries."""
    return _scenes(FURTHER)


def limits() -> Table:
    """SINR loss in dB where screening misses targets."""
    return _scenes(LIMITS)


def sizes() -> Table:
    """Mean SINR loss in dB of the default with 40 training cells, and then at stride 1."""
    yield "channels", "pulses", *(f"CNR {cnr} dB" for cnr in CNRS)
    for channels in CHANNELS:
        for pulses in PULSES:
            cases = [Case(Scene(channels=channels, pulses=pulses, cnr_db=cnr)) for cnr in CNRS]
            pairs = [[losses(c, stride=k, seeds=3).mean() for k in (None, 1)] for c in cases]
            yield channels, pulses, *(f"{shared:.2f} / {own:.2f}" for shared, own in pairs)


def stages() -> Table:
    """What each of the paper's ideas earns: the dB of mean SINR that the default loses without."""
    ideas = _ideas(Scene().channels)
    yield "scene", "loss of the default", *ideas
    for name, case in ({"the paper's, 50 cells": Case(Scene(), 50)} | HARD).items():
        lost = {method: losses(case, method).mean() for method in set().union(*ideas.values())}
        yield name, lost[BGVCF()], *(f"{lost[off] - lost[on]:+.2f}" for on, off in ideas.values())


def mountaintop(cube: np.ndarray) -> Table:
    """The target in cells 109 to 179, and the residual on the transmitter's copy of the clutter."""
    doppler, spatial = zip(measured.LOOK, (-0.08, -0.15), strict=True)
    looks = steering_vector(doppler, spatial, *cube.shape[1:])
    cells = np.array(measured.CELLS)
    clutter = [cell for cell in range(60, 240) if abs(cell - measured.TARGET) > 3]
    methods = BY_NAME | {
        "`regularization=0`": BGVCF(regularization=0),
        "`steps=0`": BGVCF(steps=0),
        "`blend=0`": BGVCF(blend=0),
        "`span=4`": BGVCF(span=4),
        "`span=4`, full rank": BGVCF(span=4, rank=4 * cube.shape[2]),
    }
    sweeps = {name: process(cube, looks, method) for name, method in methods.items()}
    sweeps["`stride=1`"] = process(cube, looks, stride=1)
    lsmi = np.mean(abs(sweeps["lsmi"].output[clutter, 1]) ** 2)
    yield "method", "peak cell", "margin (dB)", "146 flagged", "others flagged", "residual (dB)"
    for name, sweep in sweeps.items():
        power, hit = abs(sweep.output) ** 2, sweep.flagged[measured.TARGET]
        peak, others = cells[power[cells, 0].argmax()], sweep.flagged[cells].sum() - hit
        residual = metrics.decibels(power[clutter, 1].mean() / lsmi)
        yield name, peak, margin(power[:, 0]), "yes" if hit else "no", others, residual


def main() -> None:
    tables = improvement, scnr, patterns, screening, paper, training, stages, hard, further, limits
    simulations = {table.__name__: table for table in (*tables, sizes)}
    names = [*simulations, "mountaintop"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(names)}")
    parser.add_argument("--data", metavar="DIR", help="the Mountain-Top folder (FASTBGVCF_DATA)")
    parser.add_argument("--write", action="store_true", help="put the tables in the docs")
    args = parser.parse_args()
    if unknown := set(args.tables) - set(names):
        parser.error(f"TABLE must be one of {', '.join(names)}, got {', '.join(sorted(unknown))}")
    try:
        cube = measured.mountain_top(args.data)
    except InputError as error:
        parser.error(str(error))
    threadpool_limits(1, "blas")  # its idle threads would spin on the cores that the kernels need
    for name in args.tables or names:
        if name in simulations:
            publish("results.md", name, simulations[name](), args.write)
        elif cube is None:
            print(f"{name}: left out; pass --data\n")
        else:
            publish("results.md", name, mountaintop(cube), args.write)


if __name__ == "__main__":
    main()
