import re
import sys

import pytest

from fastbgvcf.cli import main

TARGETS = ["30", "31", "32", "39", "40", "41"]


def test_it_finds_the_targets_without_matplotlib(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    out, err = capsys.readouterr()
    assert re.search(r"flagged cells: +(.*)", out)[1].split() == TARGETS
    found = re.findall(r"^ +(\d+) +(\S+)", out, re.MULTILINE)
    assert found == list(zip(TARGETS, ["0.25"] * 3 + ["-0.10"] * 3, strict=True))
    loss = {name: float(value) for name, value in re.findall(r"(\w+) +([\d.]+) dB\n", out)}
    assert loss["bgvcf"] < 1 < 10 < loss["lsmi"]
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
