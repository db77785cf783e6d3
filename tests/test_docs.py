"""The code in the README, the manual and the examples runs, and their links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import fastbgvcf as fb

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def code_in(page):
    return re.findall(r"(?s)```python\n(.*?)```", page.read_text("utf-8"))


@pytest.mark.parametrize("page", list(filter(code_in, PAGES)), ids=lambda page: page.name)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    scipy.io.savemat("run.mat", {"rx": {"iq": np.ones((403, 14, 16), complex)}})
    names = {}
    for code in code_in(page):
        exec(code, names)
    assert names["fb"] is fb


def test_the_readme_finds_both_targets(capsys):
    exec(code_in(PAGES[0])[0], {})
    dopplers = [float(line.split()[1]) for line in capsys.readouterr().out.splitlines()]
    assert sorted(dopplers) == pytest.approx([-0.1, 0.25], abs=0.01)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


def test_the_api_page_has_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in fb.__all__ if not re.search(rf"`{name}\b", text)] == []


def output_of(example):
    line = [sys.executable, ROOT / "examples" / example]
    return subprocess.run(line, capture_output=True, text=True, check=True).stdout.splitlines()


def test_the_embedded_example():
    losses = [float(line.split()[2]) for line in output_of("embedded.py")]
    assert 2 > losses[0] > losses[1] > losses[2] > 0


def test_the_cluster_example():
    pytest.importorskip("distributed")
    lines = output_of("cluster.py")
    assert len(lines) == 8
    assert all(re.search(r"\[3[012], (39|4[01])\]$", line) for line in lines)
