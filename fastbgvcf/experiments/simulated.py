"""The paper's figures 3 to 7, on its simulated scene. Curves are means of dB over the trials."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fastbgvcf import metrics, plots
from fastbgvcf.core.cells import survey_cells
from fastbgvcf.experiments.rows import (
    FREQUENCIES,
    Row,
    Update,
    boundary_row,
    curves_row,
    spectrum_row,
)
from fastbgvcf.methods import BY_NAME, EFA, MAP
from fastbgvcf.methods.base import Method
from fastbgvcf.radar.steering import steering_vector
from fastbgvcf.simulation import Scene, Simulation, simulate
from fastbgvcf.stages.estimates import clutter_covariance

TRIALS = 10
_PAPER = Scene()
_TRAINING = range(15, 65)  # the paper's 50 samples, which hold all six targets

Filters = Callable[[np.ndarray], np.ndarray]  # the (..., n) weights toward (..., n) looks


def with_snr(scene: Scene, snr_db: float) -> Scene:
    return replace(scene, targets=[replace(target, snr_db=snr_db) for target in scene.targets])


def capon_spectrum(update: Update) -> list[Row]:
    """Of the true covariance, with the targets' mean contribution to the training cells."""
    drawn = simulate(_PAPER)
    power = [10 ** (t.snr_db / 10) * t.extent / len(_TRAINING) for t in _PAPER.targets]
    covariance = drawn.covariance + (drawn.steering.T * power) @ drawn.steering.conj()
    row = spectrum_row("Clutter, noise and targets", covariance, _PAPER.pulses, _PAPER.channels)
    update(1, 1)
    return [row]


def brauer_boundary(update: Update, seed: int = 0, snr_db: float = 10) -> list[Row]:
    cube, rows = simulate(with_snr(_PAPER, snr_db), seed).cube, []
    targets = [cell for target in _PAPER.targets for cell in target.cells]
    for count in (25, 50):
        rows.append(boundary_row(f"{count} samples", cube, _TRAINING[:count], targets))
        update(len(rows), 2)
    return rows


def beampatterns(trials: int, update: Update) -> list[Row]:
    """Through each target along spatial frequency, and through the first along Doppler."""
    one, two = _PAPER.targets
    slices = [
        (f"Target 1, at Doppler {one.doppler:g}", "spatial", 0, _looks(one.doppler, FREQUENCIES)),
        (f"Target 2, at Doppler {two.doppler:g}", "spatial", 1, _looks(two.doppler, FREQUENCIES)),
        (f"Target 1, at spatial {one.spatial:g}", "doppler", 0, _looks(FREQUENCIES, one.spatial)),
    ]

    def measure(drawn: Simulation, filters: Filters) -> np.ndarray:
        weights = filters(drawn.steering)
        return np.array([metrics.beampattern(weights[k], looks) for *_, k, looks in slices])

    (patterns,) = _averaged([_PAPER], measure, trials, update)
    return [
        curves_row(
            title,
            "frequency",
            FREQUENCIES,
            {name: pattern[k] for name, pattern in patterns.items()},
            partial(plots.beampattern, along=along),
            hidden="matched",  # its exact nulls would look like clutter notches
        )
        for k, (title, along, *_) in enumerate(slices)
    ]


def improvement_factor(trials: int, update: Update) -> list[Row]:
    """Against Doppler, at the targets' spatial frequency."""
    looks, levels = _looks(FREQUENCIES, _PAPER.targets[0].spatial), (5, 10)

    def measure(drawn: Simulation, filters: Filters) -> np.ndarray:
        return metrics.improvement_factor(filters(looks), looks, drawn.covariance)

    results = _averaged([with_snr(_PAPER, level) for level in levels], measure, trials, update)
    return [
        curves_row(f"SNR {level} dB", "doppler", FREQUENCIES, curves, plots.improvement_factor)
        for level, curves in zip(levels, results, strict=True)
    ]


def output_scnr(trials: int, update: Update) -> list[Row]:
    """For target 1, as all the targets grow stronger, those among the training cells too."""
    levels = range(-20, 31, 10)

    def measure(drawn: Simulation, filters: Filters) -> np.ndarray:
        look, level = drawn.steering[0], drawn.scene.targets[0].snr_db
        return metrics.output_scnr(filters(look), look, drawn.covariance, level)

    results = _averaged([with_snr(_PAPER, level) for level in levels], measure, trials, update)
    curves = {name: np.array([result[name] for result in results]) for name in results[0]}
    incoming = np.array(levels) - metrics.decibels(1 + 10 ** (_PAPER.cnr_db / 10))
    return [curves_row("Target 1", "input_scnr_db", incoming, curves, plots.output_scnr)]


def _looks(doppler: float | np.ndarray, spatial: float | np.ndarray) -> np.ndarray:
    return steering_vector(doppler, spatial, _PAPER.pulses, _PAPER.channels)


def _filters(training: np.ndarray, method: Method) -> Filters:
    if not isinstance(method, EFA):
        return partial(metrics.optimal_weights, covariance=clutter_covariance(training, method))
    solve = method._inverse(survey_cells(training))  # it has a covariance for each Doppler

    def filters(looks: np.ndarray) -> np.ndarray:
        solved = solve(looks.reshape(-1, looks.shape[-1]).T).T.reshape(looks.shape)
        return solved / np.sum(looks.conj() * solved, axis=-1, keepdims=True)

    return filters


def _averaged(
    scenes: Sequence[Scene],
    measure: Callable[[Simulation, Filters], np.ndarray],
    trials: int,
    update: Update,
) -> list[dict[str, np.ndarray]]:
    """For each scene and method, the mean measure of the filters that the training cells give."""
    means: list[dict[str, np.ndarray]] = [{} for _ in scenes]
    for k, (scene, mean) in enumerate(zip(scenes, means, strict=True)):
        methods = BY_NAME | {"map": MAP(prior=scene.prior_covariance())}
        for seed in range(trials):
            drawn = simulate(scene, seed)
            training = drawn.cube[_TRAINING]
            trained = {name: _filters(training, method) for name, method in methods.items()}
            optimal = partial(metrics.optimal_weights, covariance=drawn.covariance)
            for name, filters in ({"optimal": optimal} | trained).items():
                mean[name] = mean.get(name, 0) + measure(drawn, filters) / trials
            update(k * trials + seed + 1, len(scenes) * trials)
    return means
