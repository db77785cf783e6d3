import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import fastbgvcf as fb
from fastbgvcf.io import read_options

LOOK = "--doppler 0.3 --spatial -0.1"
STEERING = fb.steering_vector(0.3, -0.1, 8, 6)


def test_the_result_holds_the_sweep_and_the_options(command, cubes):
    done = command(f"process a.npy {LOOK} --out r.npz --keep-weights --train 30 --set span=4")
    assert done.status == 0
    assert "peak at cell 20 (flagged)" in done.out
    assert "60 x 8 x 6 read as range, pulse, channel" in done.err
    sweep = fb.process(cubes[0], STEERING, fb.methods.BGVCF(span=4), 30, keep_weights=True)
    with np.load("r.npz") as result:
        assert result["format_version"] == 1
        for name, array in vars(sweep).items():
            if name != "diagnostics":
                np.testing.assert_array_equal(result[name], array)
    options = read_options("r.npz")
    assert (options["train"], options["method_options"]["span"]) == (30, 4)


def test_several_cpis_get_a_leading_axis(command, cubes):
    done = command(f"process all.npy {LOOK} --method lsmi --out r.npz")
    assert "CPI 2: peak at cell 40" in done.out
    assert np.load("r.npz")["statistic"].argmax(axis=1).tolist() == [20, 30, 40]
    command(f"process all.npy {LOOK} --cpi 1 --out r.npz")
    np.testing.assert_array_equal(np.load("r.npz")["output"], fb.process(cubes[1], STEERING).output)


def test_cpis_of_two_shapes_are_taken_one_at_a_time(command, cubes):
    np.savez("mixed.npz", cpi1=cubes[0], cpi2=cubes[1, :50])
    assert "--cpi" in command(f"process mixed.npz {LOOK}").err
    assert "cell 30" in command(f"process mixed.npz {LOOK} --cpi 1").out


def test_matlab_axes_and_raw_samples(command, cubes):
    scipy.io.savemat("données 1.MAT", {"x": cubes[0].swapaxes(1, 2), "note": "hello"})
    assert "cell 20" in command(f"process {LOOK} --axes matlab", "données 1.MAT").out
    cubes.astype(">c8").tofile("raw.bin")
    assert "cell 40" in command(f"process raw.bin {LOOK} --shape 60,8,6 --dtype float32-be").out


@pytest.mark.parametrize(
    ("flags", "taper"),
    [
        ("--chirp 8e-6 5e5 --sample-rate 1e6", None),
        ("--chirp 8e-6 5e5 --sample-rate 1e6 --delay -1e-6 --spatial -1e-1", None),
        ("--replica pulse.npy --taper kaiser,3", ("kaiser", 3)),
    ],
)
def test_compression(command, cubes, flags, taper):
    np.save("pulse.npy", pulse := fb.chirp(8e-6, 5e5, 1e6))
    assert "8-sample pulse" in command(f"process a.npy {LOOK} --out r.npz {flags}").err
    expected = fb.process(fb.compress(cubes[0], pulse, taper=taper), STEERING)
    np.testing.assert_array_equal(np.load("r.npz")["output"], expected.output)


def test_invalid_samples_and_excluded_cells(command, cubes):
    cubes[1, 7, 2, 3] = np.inf
    np.save("bad.npy", cubes)
    refused = command(f"process bad.npy {LOOK}")
    assert refused.status == 2
    assert all(word in refused.err for word in ("CPI 1", "cell 7", "--skip-invalid"))
    done = command(f"process bad.npy {LOOK} --skip-invalid --exclude 3-5,9 --out r.npz")
    assert "1 skipped" in done.err
    expected = fb.process(cubes[0], STEERING, exclude=np.isin(range(60), [3, 4, 5, 9]))
    np.testing.assert_array_equal(np.load("r.npz")["output"][0], expected.output)


def test_a_plot_keeps_a_files_name_as_text(command, cubes):
    os.rename("a.npy", r"$\bad{$.npy")
    assert command(f"process {LOOK} --plot p.png", r"$\bad{$.npy").status == 0
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--method best", "method must be one of"),
        ("--set spam=4", "options of bgvcf are screen, span"),
        ("--set span=wide", "needs a number"),
        ("--set span=40", "span"),
        ("--train 0", "train"),
        ("--train 100", "60 range cells"),
        ("--threads 0", "threads"),
        ("--doppler 156", "cycles per pulse"),
        ("--spatial nan", "--spatial"),
        ("--exclude 9-3", "--exclude"),
        ("--exclude 60", "--exclude"),
        ("--cpi 1", "from 0 to 0"),
        ("--prf -1", "prf"),
        ("--chirp 1e-5 1e5", "--sample-rate"),
        ("--taper hamming", "--chirp or --replica"),
        ("--replica=", "error"),
        ("--replica b.npy", "one vector"),
        ("--max-bytes 100", "over the limit"),
        ("--out a.npy", "overwrite the input"),
        ("--out r.csv", "writes an .npz"),
        ("--out nowhere/r.npz", "no folder"),
        ("--plot p.doc", "must end in"),
    ],
)
def test_bad_flags_get_one_line_and_status_2(command, cubes, flags, cause):
    before = sorted(os.listdir())
    done = command(f"process a.npy {LOOK} {flags}")
    assert (done.status, done.out) == (2, "")
    assert cause in done.err.splitlines()[-1]
    assert sorted(os.listdir()) == before
    np.testing.assert_array_equal(np.load("a.npy"), cubes[0])


@pytest.mark.parametrize("name", ["info", "detect", f"process {LOOK}"])
@pytest.mark.parametrize("keep", [0, 3, 500])
def test_a_damaged_file_gets_one_line_and_status_2(command, cubes, name, keep):
    os.truncate("a.npy", keep)
    done = command(f"{name} a.npy")
    assert (done.status, done.out, len(done.err.splitlines())) == (2, "", 1)


def test_info(command, cubes):
    done = command("info all.npy missing.npy")
    assert done.status == 2
    assert "3 x 60 x 8 x 6 read as cpi, range, pulse, channel" in done.out
    cubes.tofile("raw.bin")
    assert "3 CPIs" in command("info raw.bin --shape 60,8,6 --dtype float64").out


def test_a_real_process_with_an_ascii_terminal(cubes, tmp_path):
    (tmp_path / "a.npy").rename(tmp_path / "é.npy")
    line = [sys.executable, "-m", "fastbgvcf", "process", "é.npy", *LOOK.split()]
    env = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(line, cwd=tmp_path, env=env, capture_output=True, text=True, check=True)
    assert "peak at cell 20" in done.stdout


def test_mountain_top_is_compressed_and_its_target_flagged(command, data_dir):
    path = data_dir / "t38pre01v1_cpi_6.mat"
    assert command("process --doppler 0.25 --spatial 0.125 --out r.npz", path).status == 0
    result = np.load("r.npz")
    assert result["statistic"].argmax() == abs(result["output"]).argmax() == 146
    assert result["flagged"][146]
