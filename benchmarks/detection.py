"""The Monte Carlo figures of docs/detection.md: `python -m benchmarks.detection [--write]`."""

import dataclasses
import itertools
import sys

import numpy as np
from scipy import stats

import fastbgvcf as fb
from benchmarks.tables import DOCS, Table, publish
from fastbgvcf.cli.pictures import new_figure, save_figure
from fastbgvcf.detection.cfar import KINDS, Cfar
from fastbgvcf.detection.maps import Searcher
from fastbgvcf.simulation import Scene, Target, simulate

TRIALS = 400
PFAS = 1e-3, 1e-4
END = 10  # cells
CLUTTER = {
    "the paper's": Scene(targets=()),
    "spiky, shape 2": Scene(targets=(), texture_shape=2),
    "spiky, shape 0.5": Scene(targets=(), texture_shape=0.5),
}
SNRS_DB = np.arange(-13, -3)
PFA = 1e-6


def false_alarms() -> Table:
    """The share of bins that pass, over `pfa`."""
    tests = [Cfar(pfa, kind, 32) for kind, pfa in itertools.product(KINDS, PFAS)]
    rows: Table = [["clutter", "cells", *(f"`{test.kind}`, {test.pfa:.0e}" for test in tests)]]
    for name, scene in CLUTTER.items():
        rates = np.zeros((len(tests), scene.cells))
        for seed in range(TRIALS):
            cube = simulate(scene, seed).cube
            search = Searcher(cube.shape)(cube)
            rates += [test.test(search).passed.mean(axis=(1, 2)) / test.pfa for test in tests]
        parts = {"all": rates, f"first {END}": rates[:, :END], f"last {END}": rates[:, -END:]}
        for cells, part in list(parts.items())[: 1 if scene.texture_shape else None]:
            rows.append([name, cells, *(f"{x:.2f}" for x in part.mean(axis=1) / TRIALS)])
    return rows


def _found(hits: list[fb.Hit], target: Target) -> bool:
    return any(
        hit.cell == target.cell
        and abs(hit.doppler - target.doppler) < 1 / 12
        and abs(hit.spatial - target.spatial) < 1 / 10
        for hit in hits
    )


def probabilities(trials: int = TRIALS // 4) -> dict[str, np.ndarray]:
    """Of a steady target at a random place between the bins, by SNR."""
    curves = {name: np.zeros(len(SNRS_DB)) for name in ("known covariance", "bgvcf", "lsmi")}
    inverse, rng = np.linalg.inv(simulate().covariance), np.random.default_rng(0)
    for (k, snr_db), trial in itertools.product(enumerate(SNRS_DB), range(trials)):
        doppler, spatial = rng.uniform((0.2, -0.05), (0.3, 0.05))
        target = Target(cell=36, doppler=doppler, spatial=spatial, snr_db=snr_db)
        drawn = simulate(dataclasses.replace(Scene(), targets=[target]), k * trials + trial)
        sinr = 10 ** (snr_db / 10) * np.vdot(drawn.steering[0], inverse @ drawn.steering[0]).real
        curves["known covariance"][k] += stats.ncx2.sf(-2 * np.log(PFA), 2, 2 * sinr) / trials
        for method in ("bgvcf", "lsmi"):
            curves[method][k] += _found(fb.detect(drawn.cube, PFA, method=method), target) / trials
    return curves


def main() -> None:
    write = "--write" in sys.argv
    publish("detection.md", "false alarms", false_alarms(), write)
    curves, (figure, ax) = probabilities(), new_figure()
    rows: Table = [["detector", "SNR for a probability of 0.5", "of 0.8"]]
    for name, curve in curves.items():
        needed = np.interp([0.5, 0.8], np.maximum.accumulate(curve), SNRS_DB, right=np.nan)
        beyond = f"over {SNRS_DB[-1]} dB"
        rows.append([name, *(beyond if np.isnan(snr) else f"{snr:.1f} dB" for snr in needed)])
        ax.plot(SNRS_DB, curve, "k--" if name == "known covariance" else "o-", label=name)
    publish("detection.md", "probabilities", rows, write)
    ax.set(xlabel="SNR per element and pulse (dB)", ylabel="Probability of detection")
    ax.grid(alpha=0.3)
    ax.legend()
    if write:
        save_figure(figure, DOCS / "images" / "detection.png")


if __name__ == "__main__":
    main()
