from pathlib import Path

import numpy as np
import pytest

import fastbgvcf as fb
from tests.diagnostics.captures import ARRAYS
from tests.radar.test_calibration import errors, reflector

LINE = "calibrate x.npy --axes cpi,range,pulse,channel --angle 17.4576 --cell"


@pytest.mark.parametrize("flags", ["", "--array mimo.csv", "--spacing 0.03 --carrier 1e10"])
def test_it_writes_what_array_reads(command, flags):
    wide = fb.Array(np.arange(8) * 0.03 / 0.0299792458)
    array = ARRAYS["mimo"] if "mimo" in flags else wide if flags else ARRAYS["line"]
    table = np.c_[array.positions, array.delays]
    np.savetxt("mimo.csv", table, delimiter=",", header="x,delay", comments="")
    np.save("x.npy", [reflector(array, errors(array), seed=seed) for seed in range(3)])
    done = command(f"{LINE} 20 --out a.csv {flags}")
    assert done.status == 0, done.err
    assert "100.0% of its cell in 3 CPIs" in done.out
    found = fb.io.load_array("a.csv")
    assert found.gains == pytest.approx(errors(array), abs=0.01)
    assert np.c_[found.positions, found.delays] == pytest.approx(table, abs=1e-5)


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("30 --out a.csv", "no reflector"),
        ("20 --out x.npy", "overwrite the input"),
        ("20 --out a.csv --spacing 0.01", "--carrier"),
        ("20 --out a.csv --elevation 100", "--elevation"),
    ],
)
def test_refusals_write_nothing(command, rest, cause):
    np.save("x.npy", [reflector(ARRAYS["line"], 1)])
    done = command(f"{LINE} {rest}")
    assert (done.status, cause in done.err) == (2, True)
    assert not Path("a.csv").exists()
