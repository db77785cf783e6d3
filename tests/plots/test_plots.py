import io
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from fastbgvcf import Array, Hit, InputError, Radar, plots
from fastbgvcf.cli.pictures import new_figure
from fastbgvcf.radar.parameters import LIGHT_SPEED
from fastbgvcf.simulation import Target
from fastbgvcf.stages.estimates import Screening

X = np.array([-0.25, 0, 0.25])
# A wavelength of 1 m, 100 m/s for a cycle per pulse, and cells of 1 km from 5 km.
RADAR = Radar(
    carrier=LIGHT_SPEED,
    prf=200,
    spacing=0.5,
    sample_rate=LIGHT_SPEED / 2000,
    delay=1e4 / LIGHT_SPEED,
)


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


def extent(ax):
    return pytest.approx([*ax.get_xlim(), *ax.get_ylim()])


@pytest.mark.parametrize(
    ("plot", "options", "expected", "unit"),
    [
        (plots.sinr_loss, {"radar": RADAR}, [-25, 0, 25], "(m/s)"),
        (plots.improvement_factor, {"radar": replace(RADAR, prf=None)}, X, "per pulse)"),
        (plots.beampattern, {"radar": RADAR}, [-30, 0, 30], "(degrees)"),
        (plots.beampattern, {"radar": RADAR, "along": "doppler"}, [-25, 0, 25], "(m/s)"),
        (plots.beampattern, {"array": Array([0, 3])}, [-30, 0, 30], "(degrees)"),
        (plots.beampattern, {"radar": replace(RADAR, spacing=0.2)}, [np.nan, 0, np.nan], "ees)"),
    ],
)
def test_an_axis_is_physical_where_the_parameters_allow(plot, options, expected, unit, ax):
    plot({"a": [1, 2, 3]}, X, ax=ax, **options)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), expected)
    assert ax.get_xlabel().endswith(unit)


def test_a_short_range_is_in_metres(ax):
    radar = Radar(sample_rate=LIGHT_SPEED / 20)
    plots.power_by_range({"a": [1, 2]}, flagged=[False, True], radar=radar, ax=ax)
    assert ax.get_xlabel() == "Range (m)"
    assert ax.lines[1].get_xdata() == pytest.approx([10])


def test_a_map_and_its_marks_share_their_units(ax):
    hit = SimpleNamespace(cell=1, position=1.2, doppler=0.1)
    target = Target(cell=0.5, doppler=-0.2, spatial=0, snr_db=0)
    fixed = SimpleNamespace(cell=0, doppler=0, clutter=True)
    plots.range_doppler(np.ones((2, 3)), X, hits=[hit, fixed], targets=[target], radar=RADAR, ax=ax)
    assert extent(ax) == [-37.5, 37.5, 4.5, 6.5]
    marks = {line.get_label(): pytest.approx(line.get_xydata()[0]) for line in ax.lines}
    assert marks == {"hit": [10, 6.2], "clutter": [0, 5], "true target": [-20, 5.5]}


def test_beat_samples_are_drawn_with_closing_speed_to_the_right(ax):
    radar = replace(RADAR, slope=1e9, samples=64)
    plots.range_doppler([[1, 1, 10]], X, reference=1, radar=radar, ax=ax)
    mesh = ax.collections[0]
    assert mesh.get_coordinates()[0, 2:, 0].mean() == pytest.approx(-25)
    assert (mesh.get_array().argmax(), ax.xaxis_inverted()) == (2, False)


def test_a_cell_is_drawn_only_at_real_angles(ax):
    hit = SimpleNamespace(doppler=0.25, spatial=0.125)
    radar = replace(RADAR, spacing=0.25)
    plots.angle_doppler(np.ones((3, 5)), X, np.arange(-2, 3) / 4, hits=[hit], radar=radar, ax=ax)
    assert extent(ax) == [-90, 90, -37.5, 37.5]
    assert ax.lines[0].get_xydata()[0] == pytest.approx([30, 25])


def test_the_ridge_wraps_without_a_line_across_the_image(ax):
    ridge = [-0.25, 0, 0.125, 0.25], [0.2, 0.4, 0.6, 0.8]
    plots.angle_doppler(np.ones((3, 3)), X, X, ridge=ridge, radar=RADAR, ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [20, 40, np.nan, -40, -20])
    np.testing.assert_allclose(ax.lines[0].get_xdata()[[0, 1, 4]], [-30, 0, 30])
    assert ax.get_ylim() == pytest.approx((-37.5, 37.5))


def test_a_single_bin_has_a_width(ax):
    assert extent(plots.angle_doppler([[1]], [0], [0], ax=ax)) == [-0.5, 0.5, -0.5, 0.5]


def test_a_target_survives_more_cells_than_pixels(ax):
    power = np.ones((20_000, 3))
    power[12_345, 1] = 1000
    mesh = plots.range_doppler(power, X, ax=ax).collections[0]
    row = mesh.get_array()[:, 1].argmax()
    low, high = mesh.get_coordinates()[row : row + 2, 0, 1]
    assert len(mesh.get_array()) <= ax.bbox.height
    assert low < 12_345 < high
    assert mesh.get_array()[row, 1] == pytest.approx(30)


def test_hits_are_drawn_against_their_cpis(ax):
    hit = Hit(3, 0.1, 0.2, 15.0, 3.2, 1, 8200.0, None, None)
    plots.hits_by_time([[hit], [], [hit, replace(hit, range_m=9000.0)]], ax=ax)
    assert ax.collections[1].get_offsets().tolist() == [[0, 8.2], [2, 8.2], [2, 9]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("CPI", "Range (km)")


def test_a_result_file_is_drawn_against_its_times(ax, tmp_path):
    columns = dict.fromkeys(["cpi", "position", "spatial", "snr_db"], (0, 1, 2))
    known = {"time_s": 1.7e9 + np.arange(3) / 2, "clutter": [False, True, False]}
    np.savez(tmp_path / "a.npz", doppler=X, speed_mps=np.full(3, np.nan), **columns, **known)
    with np.load(tmp_path / "a.npz") as result:
        plots.hits_by_time(result, "speed", ax=ax)
    fixed, movers = (dots.get_offsets().tolist() for dots in ax.collections)
    assert (fixed, movers) == ([[0.5, 0]], [[0, -0.25], [1, 0.25]])
    assert ax.get_ylabel().startswith("Doppler")


def test_a_run_with_no_hits_is_drawn(ax):
    plots.hits_by_time([[], []], ax=ax).figure.savefig(io.BytesIO())
    assert ax.get_ylabel() == "Range cell"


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
        (lambda: plots.angle_doppler([[1]], [0], [0], ridge=X), "ridge"),
        (lambda: plots.angle_doppler([[1]], [0], [0], ridge=(X, [0])), "ridge"),
        (lambda: plots.brauer_boundary(X), "screening"),
        (lambda: plots.sinr_loss({"a": X}, X, radar=1e9), "radar"),
        (lambda: plots.beampattern({"a": X}, X, array=[0, 1]), "array"),
        (lambda: plots.hits_by_time([[]], "height"), "quantity"),
        (lambda: plots.hits_by_time([Hit(0, 0, 0, 0, 0, 1, None, None, None)]), "each CPI"),
        (lambda: plots.hits_by_time({"output": X}), "result of fastbgvcf detect"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_matplotlib_is_imported_only_to_draw():
    pytest.importorskip("matplotlib")
    code = """
import sys
from dataclasses import replace
from fastbgvcf import plots
from fastbgvcf.cli import pictures
assert "matplotlib" not in sys.modules
pictures.new_figure()
assert "matplotlib.pyplot" not in sys.modules
sys.modules["matplotlib"].use("agg")
print(len(plots.power_by_range({"a": [1, 2]}).lines))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "1"
