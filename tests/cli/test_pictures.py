import pickle
import re
import sys
from functools import partial

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf import InputError
from fastbgvcf.cli import pictures
from fastbgvcf.cli.pictures import check_picture, new_figure, save_figure
from fastbgvcf.simulation import Target, Waveform

pytest.importorskip("matplotlib")


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml"), ("a.jpg", b"\xff\xd8")],
)
def test_the_extension_sets_the_format(tmp_path, name, start):
    save_figure(new_figure()[0], tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.docx", "must end in"), ("a", "must end in"), ("no/a.png", "folder"), ("in.png", "input")],
)
def test_a_bad_destination_is_refused_early_and_late(tmp_path, name, message):
    source = tmp_path / "in.png"
    source.write_text("samples")
    with pytest.raises(InputError, match=message):
        check_picture(tmp_path / name, [source])
    with pytest.raises(InputError, match=message):
        save_figure(new_figure()[0], tmp_path / name, [source])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["samples"]


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(InputError, match="pip install matplotlib"):
        check_picture(tmp_path / "a.png")


def searched(**options):
    """The first arguments of a picture, for a target that closes at 90 m/s from -30 degrees."""
    target = Target(cell=20, doppler=0.3, spatial=-0.25, snr_db=20)
    scene = fb.Scene(**{"pulses": 8, "channels": 6, "speed": 30, "targets": [target]} | options)
    cube = fb.simulate(scene).cube
    return cube, fb.search(cube), fb.detect(cube, radar=scene.radar), scene.radar


def panels(picture):
    figure = pickle.loads(pickle.dumps(picture)).figure(r"$\broken{$")
    figure.draw_without_rendering()
    return figure.axes[: len(picture.panels)]


def level_at(ax, x, y):
    corners = ax.collections[0].get_coordinates()
    row, column = np.searchsorted(corners[:, 0, 1], y), np.searchsorted(corners[0, :, 0], x)
    return ax.collections[0].get_array()[row - 1, column - 1]


def test_range_doppler_shows_the_ground_before_and_the_target_after():
    cube, found, hits, radar = searched()
    cube[5, 0, 0] = np.nan
    before, after = panels(pictures.range_doppler(cube, found, hits, radar))
    assert level_at(before, 0, 40.3) > 15 > level_at(before, 90, 40.3)
    assert level_at(after, 90, 40.3) > 15 > level_at(after, 0, 40.6)
    assert after.lines[0].get_xydata()[0] == pytest.approx(
        [hits[0].speed_mps, hits[0].range_m / 1e3]
    )


@pytest.mark.parametrize("by_hit", [True, False])
def test_angle_doppler_shows_the_ridge_its_notch_and_the_target(by_hit):
    cube, found, hits, radar = searched()
    weigh, chosen = partial(fb.process, cube, keep_weights=True), hits[0] if by_hit else 20
    picture = pictures.angle_doppler(cube, found, hits, radar, None, chosen, weigh)
    before, gain, after = panels(picture)
    assert picture.subject == "cell 20 at 40,300 m"
    assert level_at(before, 30, 15) > level_at(before, -30, 90) + 10
    assert level_at(gain, 30, 15) < -40
    assert level_at(gain, -30, 90) == pytest.approx(0, abs=1)
    assert level_at(after, -30, 90) > level_at(after, 30, 15) + 20
    assert before.get_xlim() == after.get_xlim() == pytest.approx((-90, 90))


@pytest.mark.parametrize(("axis", "label"), [("channels", "Closing speed"), ("pulses", "Angle")])
def test_one_channel_or_pulse_gives_curves(axis, label):
    cube, *rest = searched(**{axis: 1})
    picture = pictures.angle_doppler(
        cube, *rest, None, 20, partial(fb.process, cube, keep_weights=True)
    )
    assert all(ax.get_xlabel().startswith(label) and ax.lines for ax in panels(picture))


def test_a_planar_arrays_target_is_one_unbroken_peak_in_angle():
    array = fb.Array([[x / 2, y / 2] for x in range(4) for y in range(3)])
    target = Target(cell=20, doppler=0.3, spatial=-0.25, v=0.3, snr_db=20)
    scene = fb.Scene(pulses=8, channels=12, speed=30, array=array, targets=[target])
    cube = fb.simulate(scene).cube
    found, weigh = fb.search(cube, array=array), partial(fb.process, cube, keep_weights=True)
    after = panels(pictures.angle_doppler(cube, found, [], scene.radar, array, 20, weigh))[2]
    levels = [level_at(after, angle, 90) for angle in np.arange(-40, -20, 0.5)]
    assert min(levels) > 10 * np.log10(found.statistic[20].max()) - 4


def test_a_cell_outside_the_cube_is_refused():
    with pytest.raises(InputError, match="cell to draw"):
        pictures.angle_doppler(*searched(), None, 72, fb.process)


def test_the_spectrum_is_that_of_the_arrays_steering_vectors():
    array = fb.Array([[0, 0], [0.7, 0.3], [1.1, 0.9]], [0, 0.3, 0.6], [1, 2j, -1])
    samples, grid = np.random.default_rng(0).normal(size=(4, 3)), np.linspace(-0.4, 0.4, 5)
    looks = fb.steering_vector(grid[:, None], grid, 4, array=array, v=0.2)
    expected = abs(looks.conj() @ samples.ravel()) ** 2
    np.testing.assert_allclose(pictures._spectrum(samples, grid, grid, 0.2, array), expected)


def test_ranges_are_in_kilometres():
    drawn = fb.simulate()
    sweep = fb.process(drawn.cube, drawn.steering[0])
    (ax,) = panels(pictures.ranges(drawn.cube[:, 0, 0], sweep, "bgvcf", drawn.scene.radar, "look"))
    assert ax.get_xlim() == pytest.approx((40, 41.064), abs=1e-3)


def test_a_history_leaves_out_what_was_not_measured():
    result = dict.fromkeys(["cpi", "position", "doppler", "snr_db"], np.arange(3))
    axes = panels(pictures.history(result | {"spatial": np.zeros(3)}))
    assert [ax.get_title() for ax in axes] == ["Range", "Speed"]


def flight(**options):
    return fb.Scene(cells=128, pulses=16, channels=8, cnr_db=40, patches=64, targets=(), **options)


def airborne(crab_deg, down=False):
    pulse = Waveform(duration=4e-6, sample_rate=6e6, down=down)
    radar = {"carrier": 1.3e9, "prf": 2000, "bandwidth": 5e6, "waveform": pulse}
    return flight(**radar, speed=80, altitude=1000, slant_range=20e3, crab_deg=crab_deg)


def driving(crab_deg, down=False):
    sweep = Waveform(duration=25.6e-6, sample_rate=5e6, fmcw=True, down=down)
    radar = {"carrier": 77e9, "prf": 2e4, "bandwidth": 600e6, "waveform": sweep}
    return flight(**radar, speed=12, altitude=0.5, slant_range=0, crab_deg=crab_deg)


FLIGHTS = [airborne(10), airborne(-150, True), driving(70), driving(-120, True)]


@pytest.mark.parametrize("scene", FLIGHTS)
def test_the_command_gives_the_radars_own_velocity(command, scene):
    np.save("raw.npy", fb.simulate(scene).raw)
    radar, wave = scene.radar, scene.waveform
    sweep = -scene.bandwidth if wave.down else scene.bandwidth
    flags = f"--fmcw {radar.slope:f}" if wave.fmcw else f"--chirp {wave.duration} {sweep:f}"
    for name in ("carrier", "prf", "sample_rate", "spacing"):
        flags += f" --{name.replace('_', '-')} {getattr(radar, name)}"
    done = command(f"detect raw.npy {flags} --taper hamming --plot p.png --plot-cell 64")
    assert done.status == 0, done.err
    said = re.search(r"(\S+) m/s along the array, (\S+) m/s toward broadside", done.out + done.err)
    velocity = scene.speed * np.exp(1j * np.radians(scene.crab_deg))
    assert complex(*map(float, said.groups())) == pytest.approx(velocity, rel=0.03)


@pytest.mark.parametrize("scene", FLIGHTS[1:3])
def test_the_drawn_ridge_is_that_of_the_ground(scene):
    cube, radar = fb.simulate(scene).cube, scene.radar
    report = fb.Detector(cube.shape, radar=radar).report(cube, keep_map=True)
    weigh = partial(fb.process, cube, keep_weights=True)
    picture = pictures.angle_doppler(cube, report.map, [], radar, None, 64, weigh, report.ground)
    doppler, spatial, _ = np.transpose([scene.ground(64, azimuth) for azimuth in (-50, 0, 35)])
    for ax in panels(picture):
        (line,) = (line for line in ax.lines if line.get_label() == "clutter ridge")
        drawn = np.interp([*map(radar.angle_deg, spatial)], *line.get_data())
        assert drawn == pytest.approx(radar.speed_mps(doppler), abs=0.03 * scene.speed)
