import io
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from fastbgvcf import InputError, plots
from fastbgvcf.cli.pictures import new_figure
from fastbgvcf.estimates import Screening

X = np.array([-0.25, 0, 0.25])


@pytest.fixture
def ax():
    pytest.importorskip("matplotlib")
    return new_figure()[1]


def legend(ax):
    return [text.get_text().strip() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    "plot", [plots.improvement_factor, plots.sinr_loss, plots.output_scnr, plots.beampattern]
)
def test_curves_are_drawn_as_given(plot, ax):
    assert plot({"a": [1, 2, 3], "b": [4, 5, 6]}, X, ax=ax) is ax
    np.testing.assert_array_equal(ax.lines[1].get_xydata().T, [X, [4, 5, 6]])
    assert legend(ax) == ["a", "b"]
    assert "(dB)" in ax.get_ylabel()


def test_power_is_drawn_in_decibels_with_its_flags(ax):
    plots.power_by_range({"a": [0, 10, 100]}, flagged=[False, True, False], cells=[7, 8, 9], ax=ax)
    assert ax.lines[0].get_ydata().tolist() == [-np.inf, 10, 20]
    assert ax.lines[1].get_xdata().tolist() == [8]
    assert ax.get_ylim()[0] > 5


def test_labels_stay_text(ax):
    plots.power_by_range({r"$\broken{$": [1, 2], "_hidden": [2, 3]}, ax=ax)
    ax.figure.savefig(io.BytesIO())
    assert legend(ax) == [r"$\broken{$", "_hidden"]


def test_the_boundary_separates_flagged_cells(ax):
    radius = np.array([1.0, 9, 2])
    plots.brauer_boundary(Screening(radius > 3, radius, np.full(3, 3)), targets=[1, 2], ax=ax)
    drawn = {line.get_label(): line.get_xdata().tolist() for line in ax.lines}
    assert drawn == {"boundary": [0, 1, 2], "kept": [0, 2], "flagged": [1], "true target": [1, 2]}


def test_a_spectrum_has_doppler_upward(ax):
    plots.capon_spectrum([[1, 2], [3, 4], [5, 6]], X, [0, 0.1], ax=ax)
    assert ax.collections[0].get_array().tolist() == [[1, 2], [3, 4], [5, 6]]
    assert ax.get_ylabel().startswith("Doppler")


def test_a_map_sorts_doppler_and_wraps_hits(ax):
    hit = SimpleNamespace(cell=1, doppler=0.75)
    power = [[20, 200, 2000], [0, 2, 2]]
    plots.range_doppler(power, [0, 0.25, -0.25], hits=[hit], reference=2, ax=ax)
    np.testing.assert_allclose(ax.collections[0].get_array(), [[30, 10, 20], [0, 0, 0]])
    assert ax.lines[0].get_xydata().tolist() == [[-0.25, 1]]


def test_a_blank_map_is_drawn(ax):
    plots.range_doppler(np.zeros((2, 3)), X, ax=ax).figure.savefig(io.BytesIO())
    assert not ax.collections[0].get_array().any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.power_by_range({}), "curves"),
        (lambda: plots.power_by_range({"a": [1j]}), "real"),
        (lambda: plots.power_by_range({"a": [-3]}), "decibels"),
        (lambda: plots.power_by_range({"a": [1, 2]}, flagged=[1]), "flagged"),
        (lambda: plots.sinr_loss({"a": [1, 2]}, X), r"curves\['a'\]"),
        (lambda: plots.beampattern({"a": X}, X, along="range"), "along"),
        (lambda: plots.range_doppler(np.ones((3, 2)), X), "power"),
        (lambda: plots.range_doppler(np.ones((2, 3)), X, reference=0), "reference"),
        (lambda: plots.brauer_boundary(X), "screening"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_matplotlib_is_imported_only_to_draw():
    pytest.importorskip("matplotlib")
    code = """
import sys
from fastbgvcf import plots
from fastbgvcf.cli import pictures
assert "matplotlib" not in sys.modules
pictures.new_figure()
assert "matplotlib.pyplot" not in sys.modules
sys.modules["matplotlib"].use("agg")
print(len(plots.power_by_range({"a": [1, 2]}).lines))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "1"
