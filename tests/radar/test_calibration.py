import numpy as np
import pytest

import fastbgvcf as fb
from tests.cubes import gaussian
from tests.diagnostics.captures import ARRAYS, assert_right, capture


def reflector(array, gains, *, doppler=0.0, v=0.0, size=100, seed=0):
    board = fb.Array(array.positions, array.delays, gains)
    cube = gaussian(48, 16, array.channels, seed=seed)
    echo = fb.steering_vector(doppler, 0.15, 16, array=board, v=v).reshape(16, -1)
    cube[20] += size * np.exp(1j * seed) * echo
    return cube


def errors(array):
    gains = np.exp(0.2 * gaussian(array.channels).real + 9j * gaussian(array.channels).imag)
    return gains / gains[0] * abs(gains[0]) / np.sqrt(np.mean(abs(gains) ** 2))


@pytest.mark.parametrize("name", ARRAYS)
@pytest.mark.parametrize("doppler", [0, -0.25])
def test_the_gains_are_measured(name, doppler):
    array, v = ARRAYS[name], 0.2 * (name == "panel")
    cube = reflector(array, errors(array), doppler=doppler, v=v).astype(np.complex64)
    found = fb.calibrate(cube, 20, 0.3, v, fb.Array(array.positions, array.delays, 1j))
    assert found.gains == pytest.approx(errors(array), abs=0.02)
    assert (found.positions == array.positions).all()
    assert (found.snr_db, found.fit) == (pytest.approx(52, abs=1.5), pytest.approx(1, abs=1e-3))


@pytest.mark.parametrize("form", [list, np.array, iter])
def test_cpis_are_averaged_whatever_their_phase(form):
    line = ARRAYS["line"]
    cubes = [reflector(line, errors(line), size=2.5, seed=seed) for seed in range(40)]
    assert fb.calibrate(form(cubes), 20, 0.3).gains == pytest.approx(errors(line), abs=0.06)


def test_a_deaf_channel_gets_no_gain():
    gains = fb.calibrate(reflector(ARRAYS["line"], np.r_[0, np.ones(7)]), 20, 0.3).gains
    assert gains[0] == 0
    assert gains[1:] == pytest.approx(np.sqrt(8 / 7), abs=0.02)


def test_a_calibration_mends_the_list():
    taken = capture("fmcw")
    taken.echoes *= (gains := errors(taken.array))
    report = taken.report(array=fb.calibrate(reflector(taken.array, gains), 20, 0.3))
    assert report.diagnostics == ()
    assert_right(report)


CUBE = reflector(ARRAYS["line"], 1)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"cell": 30}, "no reflector.*near it is 20"),
        ({"cube": CUBE + np.roll(CUBE, 1, 0) / 5, "cell": 21}, "no reflector.*near it is 20"),
        ({"cube": 0 * CUBE}, "no reflector"),
        ({"cube": [CUBE, CUBE * np.resize([1, -1], 8)]}, "explains only 5"),
        ({"cell": 48}, "cell must"),
        ({"cell": "a"}, "cell must"),
        ({"cube": CUBE[..., 0]}, "axes"),
        ({"cube": iter([])}, "at least one"),
        ({"cube": CUBE * np.nan}, "finite"),
        ({"u": 11.5}, "u must"),
        ({"v": 0.1}, "needs an array"),
        ({"v": 0.99}, "at most 1"),
        ({"array": ARRAYS["panel"]}, "12 positions"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(fb.InputError, match=cause):
        fb.calibrate(**{"cube": CUBE, "cell": 20, "u": 0.3} | changes)
