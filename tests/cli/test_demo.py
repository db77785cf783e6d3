import re
import sys

import numpy as np
import pytest

from fastbgvcf.cli import main


def test_it_finds_the_targets_without_matplotlib(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    out, err = capsys.readouterr()
    assert re.search(r"out of training +(.*)", out)[1] == "30-32, 39-41"
    assert float(re.search(r"SINR loss +(\S+) dB", out)[1]) < 1
    rows = [line.split("|") for line in out.splitlines() if "|" in line][1:]
    true, found = np.array([[side.split()[:3] for side in row] for row in rows], float).swapaxes(
        0, 1
    )
    assert (abs(found - true) < [0.02, 2, 2]).all()
    assert "Found 6 of 6 targets" in out
    assert int(re.search(r"False alarms\D*(\d+)", out)[1]) <= 2
    assert "pip install matplotlib" in err
    assert not list(tmp_path.iterdir())


def test_it_draws_into_the_default_folder(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    assert (tmp_path / "fastbgvcf-demo/demo.png").read_bytes().startswith(b"\x89PNG")


def test_a_bad_folder_is_refused_before_the_work(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    (tmp_path / "file").touch()
    assert main(["demo", "--out", str(tmp_path / "file")]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert "cannot make the folder" in err
