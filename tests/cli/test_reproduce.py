import csv
import sys

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.cli import main
from fastbgvcf.experiments import measured
from fastbgvcf.methods import BY_NAME

pytest.importorskip("matplotlib")


@pytest.fixture(scope="module")
def figures(tmp_path_factory):
    """One run, with the Mountain-Top figures if FASTBGVCF_DATA is set."""
    folder = tmp_path_factory.mktemp("figures")
    assert main(["reproduce", "--out", str(folder), "--trials", "1"]) == 0
    return folder


def read(folder, figure, case=""):
    (path,) = folder.glob(f"fig{figure}-*.csv")
    assert path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    rows = [row for row in csv.DictReader(path.read_text().splitlines()) if case in row.pop("case")]
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def test_the_spectrum_shows_the_ridge_and_the_targets(figures):
    table = read(figures, 3)
    doppler, spatial, power = table.values()
    assert np.median(power[doppler == spatial]) > np.median(power) + 40
    assert power[(doppler == 0.25) & (spatial == 0)] > np.median(power) + 15


@pytest.mark.parametrize(("case", "count"), [("25", 4), ("50", 6)])
def test_the_boundary_parts_the_targets(figures, case, count):
    table = read(figures, 4, case)
    assert table["target"].sum() == count
    np.testing.assert_array_equal(table["bgvcf_radius"] > table["bgvcf_boundary"], table["target"])


@pytest.mark.parametrize(("case", "look"), [("0.25", 0), ("-0.1", 0), ("spatial", 0.25)])
def test_every_pattern_has_unit_gain(figures, case, look):
    table = read(figures, 5, case)
    for name in BY_NAME:
        assert table[f"{name}_db"][table["frequency"] == look] == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize("figure", [6, 7])
def test_no_method_beats_the_optimum(figures, figure):
    table = read(figures, figure)
    for name in BY_NAME:
        assert (table[f"{name}_db"] <= table["optimal_db"] + 1e-3).all()
    assert np.median(table["optimal_db"] - table["bgvcf_db"]) < 1


def test_the_measured_boundary_shows_the_target(data_dir, figures):
    boundary = read(figures, 9)
    assert boundary["cell"][boundary["bgvcf_radius"].argmax()] == 146


def test_the_measured_figures_show_the_target(data_dir, figures):
    spectrum, power = read(figures, 8), read(figures, 10)
    assert spectrum["doppler"][spectrum["power_db"].argmax()] == pytest.approx(0.25, abs=0.1)
    for form in ("bgvcf", "bgvcf-published"):
        assert power["cell"][power[f"{form}_db"].argmax()] == 146
    look = fb.steering_vector(*measured.LOOK, 16, 14)
    own = fb.process(measured.mountain_top(None), look, train=40, stride=1).output[measured.CELLS]
    np.testing.assert_allclose(power["bgvcf_db"], 20 * np.log10(abs(own)), atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--trials", "0"], "--trials"),
        (["--data", "."], measured.FILE),
        (["--data", "other"], "raw"),
    ],
)
def test_bad_input_is_refused_before_the_work(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other").mkdir()
    with (tmp_path / "other" / measured.FILE).open("wb") as file:
        np.save(file, np.ones((50, 4, 2), complex))
    assert main(["reproduce", *flags]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "fastbgvcf-figures").exists()


def test_it_needs_matplotlib(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert main(["reproduce", "--out", str(tmp_path)]) == 2
    assert "pip install matplotlib" in capsys.readouterr().err
