"""Files of element positions, as people type and export them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastbgvcf.io import load_array
from fastbgvcf.radar.parameters import LIGHT_SPEED
from tests.io.files import refused

PLANE = np.array([[0, 0], [0.5, 0], [2, -0.25], [3, 1.5]])
CARRIER = LIGHT_SPEED / 0.004


@pytest.fixture
def typed(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "array.csv").write_bytes(text.encode(encoding))
        return tmp_path / "array.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "0,0\n0.5,0\n2,-0.25\n3,1.5",
        "0 0\r\n.5   0\r\n\r\n 2 −0.25\r\n3e0 +1.5\r\n",
        "0,0.5,2,3\n0,0,-0.25,1.5",
        "X;Y\n0;0\n0,5;0\n2;-0,25\n3;1,5\n;\n",
        'sep=,\n"x","y",\n"0","0",\n"0,5","0",\n"2","-0,25",\n"3","1,5",',
        "Mast 2, as built\n\ny\tx\n0\t0\n0\t0.5\n-0.25\t2\n1.5\t3",
        "# x y\n0 0\n0.5 0 # spare\n% next row\n2 -0.25\n3 1.5",
        "# surveyed by tape\n0,0\n0.5,0\n2,-0.25\n3,1.5",
        ",x,y\n0,0,0\n1,0.5,0\n2,2,-0.25\n3,3,1.5",
        "Element,x [λ],y [λ],Notes\nRX4,3,1.5,\nRX1,0,0,left end\nRX2,0.5,0,\nRX3,2,-0.25,",
        "x (mm),y_m\n0,0\n2,0\n8,-0.001\n12,0.006",
        "x (mm) y (mm)\n0 0\n2 0\n8 -1\n12 6",
        "x,y\n[mm],[mm]\n0,0\n2,0\n8,-1\n12,6",
        "```csv\nx_mm,y (mm)\nmm,mm\n0,0\n2,0\n8,-1\n12,6\n```",
        "x,y\nmm,mm\n0,0\n2,0\n8,-1\n12,6",
        "Positions in millimetres\nx,y\n0,0\n2,0\n8,-1\n12,6",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plane(typed, text, encoding):
    assert_allclose(load_array(typed(text, encoding), carrier=CARRIER).positions, PLANE)


@pytest.mark.parametrize(
    "text",
    ["0\n0.5\n2\n3", "0, 0.5, 2, 3", "0 0,5 2 3", "position\n0\n0,5\n2\n3", "x_cm\n0\n.2\n.8\n1.2"],
)
def test_a_line(typed, text):
    assert_allclose(load_array(typed(text), carrier=CARRIER).positions, PLANE[:, :1])


@pytest.mark.parametrize(
    "text",
    [
        "x,delay,gain\n0,0,1\n0.5,0.5,0+2i",
        "x,delay,gain\n0,0,(1+0j)\n0.5,0.5, (0.0e+00+2.0e+00j)",
        "x,delay_us,gain_re,gain_im\n0,0,1,0\n0.5,50,0,2",
        "x,Delay,Gain (dB),Phase (°)\n0,0,0,0\n0.5,0.5,6.0206,90",
    ],
)
def test_delays_and_gains(typed, text):
    array = load_array(typed(text), prf=1e4)
    assert_allclose([array.delays, array.gains], [[0, 0.5], [1, 2j]], atol=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x_m\n0\n0.002", "--carrier"),
        ("x,delay_us\n0,0\n0.5,9", "--prf"),
        ("0\n0.002\n0.004", "x_m"),
        ("1,0\n2,0.5\n3,2.0", "channel numbers or positions"),
        ("0,0\n0,5\n1,0", "decimal marks"),
        ("x_ft\n0\n1", "'x_ft'"),
        ("x,tilt\n0,0\n1.5,1", "'tilt'"),
        ("x,y\n0,0\n0.5\n1,1", "line 3"),
        ("x,y\nn/a,n/a\n0.5,0\n1,1", "'n/a'"),
        ("0.O,O.5\n0.5,0\n1,1", "0.O"),
        ("x\n0\n0.5\nnan", "line 4"),
        ("x\n0\n(0.5)", "line 3"),
        ("about 0.0\n0.5\n1", "'about 0.0'"),
        ("x,phase\n0,0\n0.5,1", "phase_deg"),
        ("x,x\n0,0\n0.5,1", "the same thing"),
        ("x_mm,y\n0,0\n0.5,1", "all or none"),
        ("channel,x\n0,0\n2,0.5", "no gap"),
        ("In half wavelengths\nx,y\n0,0\n1.0,1", "unit in doubt"),
        ("0.5,0,0,0\n" * 5, "one to three"),
        ("x,y\n", "no rows"),
    ],
)
def test_refusals(typed, text, cause):
    refused(typed(text), cause, load_array)


def test_named_variables(save):
    gains = np.exp(1j * np.arange(4))
    array = load_array(save(positions=PLANE.T, delays=np.arange(4) / 4, gains=gains))
    assert_allclose(array.positions, PLANE)
    assert_allclose([array.delays, array.gains], [np.arange(4) / 4, gains])
    for variables in (
        {"mast": PLANE},
        {"mast_mm": 4 * PLANE},
        {"x_mm": 4 * PLANE[:, 0], "y_mm": 4 * PLANE[:, 1]},
        {"pos": PLANE / 250, "units": "m"},
    ):
        assert_allclose(load_array(save(**variables), carrier=CARRIER).positions, PLANE)
    refused(save(a=PLANE, b=PLANE), "name one", load_array)
    refused(save(positions=PLANE, gains=np.ones(3)), "3 values for 4", load_array)
    refused(save(positions=PLANE * 1j), "real numbers", load_array)
    with pytest.warns(UserWarning, match="'cal'.*not used"):
        load_array(save(positions=PLANE, cal=gains))


def test_npy(tmp_path):
    for stored in (PLANE, np.rec.fromarrays(PLANE.T, names="x,y")):
        np.save(tmp_path / "a.npy", stored)
        assert_allclose(load_array(tmp_path / "a.npy").positions, PLANE)
    np.save(tmp_path / "a.npy", [np.zeros(4), *PLANE.T])
    with pytest.warns(UserWarning, match="as in MATLAB"):
        load_array(tmp_path / "a.npy")
