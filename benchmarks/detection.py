"""The tables of docs/detection.md: `python -m benchmarks.detection [TABLE ...] [--write]`."""

import argparse
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import fastbgvcf as fb
from benchmarks.scenes import RECIPES, draw, tally
from benchmarks.tables import DOCS, publish
from fastbgvcf.cli.pictures import new_figure, save_figure
from fastbgvcf.filtering.search import Searcher
from fastbgvcf.simulation import Scene, Simulation, Target, simulate
from fastbgvcf.threshold.cfar import KINDS, Cfar, as_references
from tests.reference.detection import thresholds

Table = Iterator[Sequence[object]]  # the header, then the rows

PFAS = 1e-4, 1e-5
END = 10  # cells
CLUTTER = {
    "Gaussian": Scene(targets=()),
    "spiky, shape 2": Scene(targets=(), texture_shape=2),
    "spiky, shape 0.5": Scene(targets=(), texture_shape=0.5),
}
SNRS_DB = np.arange(-12, -3)
PFA = 1e-6
BASELINES = "pamf", "efa"
CONTESTED = "plain", "weak", "slow", "traffic", "terrain", "everything", "paced", "pairs", "street"


def alarms(draws: int = 200) -> Table:
    """The bins that pass, and the hits that are listed, over `pfa` times the number of bins."""
    tests = [Cfar(pfa, kind, 32) for kind, pfa in itertools.product(KINDS, PFAS)]
    yield "clutter", "counted", *(f"`{test.kind}`, {test.pfa:.0e}" for test in tests)
    for name, scene in CLUTTER.items():
        bins, hits = np.zeros((len(tests), scene.cells)), np.zeros(len(tests))
        searcher = Searcher((scene.cells, scene.pulses, scene.channels))
        for seed in range(draws):
            cube = simulate(scene, seed).cube
            repair = searcher.mend(cube, None)
            found = searcher(repair)
            references = as_references(searcher.window.over(repair.cells, found.flagged))
            for k, test in enumerate(tests):
                own = test.test(found.statistic, 0, repair.cells, references)
                bins[k] += (own.power > thresholds(own)).mean(axis=1) / test.pfa
                allowed = test.pfa * found.statistic.size
                hits[k] += len(fb.detect(cube, test.pfa, cfar=test.kind)) / allowed
        yield name, "bins", *bins.mean(axis=1) / draws
        if not scene.texture_shape:
            ends = np.c_[bins[:, :END], bins[:, -END:]]
            yield name, f"bins within {END} cells of an end", *ends.mean(axis=1) / draws
        yield name, "hits", *hits / draws


def _curves(draws: int) -> dict[str, np.ndarray]:
    """The probability, by SNR, of finding a steady target at a random place between the bins."""
    bound, ours = np.zeros((2, len(SNRS_DB)))
    inverse, rng = np.linalg.inv(simulate().covariance), np.random.default_rng(0)
    for (k, snr_db), trial in itertools.product(enumerate(SNRS_DB), range(draws)):
        doppler, spatial = rng.uniform((0.2, -0.05), (0.3, 0.05))
        target = Target(cell=36, doppler=doppler, spatial=spatial, snr_db=snr_db)
        drawn = simulate(Scene(targets=[target]), k * draws + trial)
        sinr = 10 ** (snr_db / 10) * np.vdot(drawn.steering[0], inverse @ drawn.steering[0]).real
        bound[k] += stats.ncx2.sf(-2 * np.log(PFA), 2, 2 * sinr)
        ours[k] += fb.metrics.score(fb.detect(drawn.cube, PFA), drawn.scene).found
    return {"known covariance": bound / draws, "bgvcf": ours / draws}


def probabilities(draws: int = 200, write: bool = False) -> Table:
    """The SNR that a target needs. `write` draws the curves too."""
    curves = _curves(draws)
    yield "detector", "SNR for a probability of 0.5", "of 0.8"
    for name, curve in curves.items():
        needed = np.interp([0.5, 0.8], np.maximum.accumulate(curve), SNRS_DB, right=np.nan)
        yield name, *(f"over {SNRS_DB[-1]} dB" if np.isnan(x) else f"{x:.1f} dB" for x in needed)
    if write:
        figure, ax = new_figure()
        for (name, curve), style in zip(curves.items(), ("k--", "o-"), strict=True):
            ax.plot(SNRS_DB, curve, style, label=name)
        ax.set(xlabel="SNR per element and pulse (dB)", ylabel="Probability of detection")
        ax.grid(alpha=0.3)
        ax.legend()
        save_figure(figure, DOCS / "images" / "detection.png")


def scenes(draws: int = 10) -> Table:
    """The default on every named scene."""
    yield "scene", "targets in a cube", "found", "false alarms in a cube"
    for name, recipe in RECIPES.items():
        found, false = tally(name, range(draws))
        yield name, recipe.targets, f"{found:.0%}", f"{false:.1f}"


def _outcome(drawn: Simulation, method: str) -> np.ndarray:
    result = fb.metrics.score(fb.detect(drawn.cube, method=method), drawn.scene)
    return np.array([len(result.matches), result.found, len(result.ghosts)])


def baselines(draws: int = 3) -> Table:
    """Targets found and false alarms, with each method on the same cubes."""
    methods = "bgvcf", *BASELINES
    yield "scene", "targets", *(f"`{name}`: found, false" for name in methods)
    counts = {}
    for name in CONTESTED:
        cubes = [draw(name, seed) for seed in range(draws)]
        counts[name] = np.sum([[_outcome(x, method) for method in methods] for x in cubes], axis=0)
    counts["all of these"] = np.sum(list(counts.values()), axis=0)
    for name, rows in counts.items():
        yield name, rows[0, 0], *(f"{found}, {false}" for _, found, false in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="the default is all")
    parser.add_argument("--write", action="store_true", help="put the tables in the docs")
    args = parser.parse_args()
    tables = {
        "scenes": scenes(),
        "baselines": baselines(),
        "alarms": alarms(),
        "probabilities": probabilities(write=args.write),
    }
    if unknown := set(args.tables) - set(tables):
        parser.error(f"TABLE must be one of {', '.join(tables)}, got {', '.join(sorted(unknown))}")
    threadpool_limits(1, "blas")  # its idle threads would spin on the cores that the kernels need
    for name in args.tables or tables:
        publish("detection.md", name, tables[name], args.write)


if __name__ == "__main__":
    main()
