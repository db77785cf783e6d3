"""The walk-through's commands and the tracking example find the targets that they plant."""

import re
import runpy
import sys

import numpy as np
import pytest

from benchmarks.walkthrough import PAGE, follow

pytest.importorskip("matplotlib")


def test_the_pulsed_page_leads_to_its_targets_and_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    page = follow(PAGE.read_text("utf-8"))
    assert "range_m" in page[page.rindex("```text") :]
    pictures = re.findall(r"images/pulsed-(\w+\.png)", page)
    assert sorted(path.name for path in tmp_path.glob("*.png")) == sorted(pictures)
    with np.load("hits.npz") as hits:
        start = hits["range_m"] + hits["speed_mps"] * hits["cpi"]
        found = np.c_[start, hits["speed_mps"], hits["angle_deg"]]
    for target in ((21_500, 80, -10), (22_000, -60, 15), (23_500, 30, -25)):
        assert (abs(found - target) < (30, 3, 3)).all(axis=1).sum() == 6


def test_stone_soup_follows_each_target_with_one_track(tmp_path, monkeypatch, capsys):
    pytest.importorskip("stonesoup")
    monkeypatch.setattr(sys, "argv", ["tracking.py", str(tmp_path / "tracks.png")])
    names = runpy.run_path(str(PAGE.parents[1] / "examples" / "tracking.py"))
    rows = re.findall(r"at (\S+) (\S+) m, moving at (\S+) (\S+)", capsys.readouterr().out)
    place, velocity = names["TRUTH"][:, ::2], names["TRUTH"][:, 1::2]
    truth = np.c_[place + names["TIMES"][-1] * velocity, velocity]
    assert len(rows) == len(truth)
    assert (abs(np.array(rows, float) - truth) < (60, 60, 5, 5)).all()
    assert (tmp_path / "tracks.png").read_bytes().startswith(b"\x89PNG")
