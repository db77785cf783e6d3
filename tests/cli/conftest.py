from types import SimpleNamespace

import numpy as np
import pytest

from fastbgvcf.cli import main
from fastbgvcf.simulation import Scene, Target, simulate


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def cubes(tmp_path):
    """Three CPIs, with a target in cell 20, 30 and 40; saved as a.npy, b.npy, c.npy and all.npy."""
    targets = [Target(cell=cell, doppler=0.3, spatial=-0.1, snr_db=20) for cell in (20, 30, 40)]
    scenes = [Scene(cells=60, pulses=8, channels=6, targets=[target]) for target in targets]
    stack = np.stack([simulate(scene, seed).cube for seed, scene in enumerate(scenes)])
    for name, array in zip(("a", "b", "c", "all"), (*stack, stack), strict=True):
        np.save(tmp_path / f"{name}.npy", array)
    return stack
