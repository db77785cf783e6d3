"""The flags that say how to read a file, and the manual's commands for FMCW radars."""

import argparse
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import fastbgvcf as fb
from fastbgvcf.cli.reading import Reader, add_file_flags, add_radar_flags
from fastbgvcf.compression.frontend import Frontend
from tests.compression.test_fmcw import mixed, noise
from tests.io.files import write_sigmf
from tests.released import surface

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "fmcw.md").read_text("utf-8")
SWEEP = "--fmcw 30e12 --sample-rate 5e6"


def blocks(language, page=PAGE):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page)


def hits_of(command, line):
    done = command("", *shlex.split(line.replace("\\\n", ""))[1:], "--json")
    assert done.status == 0, done.err
    return json.loads(done.out)


def cpis_of(path, flags=""):
    parser = argparse.ArgumentParser()
    add_file_flags(parser)
    add_radar_flags(parser)
    return Reader(parser.parse_args(flags.split())).open(str(path))[0]


def warnings_of(command, path, flags=""):
    return [x for x in command(f"detect {flags}", path).err.splitlines() if ": warning: " in x]


def cells_of(cpi):
    return Frontend(cpi.shape[0], **cpi.compression)(cpi.samples())[0]


def capture():
    """(chirp, receiver, sample) from 10 m, receding at 3 m/s."""
    beats = mixed(distance=10, samples=256, chirps=64) * 30 + 30 * noise(256, 64, 4)
    return np.round(beats.transpose(1, 2, 0))


def test_the_walk_through(command):
    exec(blocks("python")[0], {})
    assert "--fmcw" in warnings_of(command, "frame.npy", "--axes pulse,channel,range")[0]
    hits = sorted(hits_of(command, blocks("sh")[0])[:2], key=lambda hit: hit["range_m"])
    found = [[hit[name] for name in ("range_m", "speed_mps", "angle_deg")] for hit in hits]
    # half a cell, a sixth of a Doppler bin, and a tenth of the beam's width
    assert (abs(np.subtract(found, [[5, 5.8, 12], [9, -3.9, -30]])) < [0.1, 0.1, 3]).all()


@pytest.mark.parametrize("block", [1, 2, 3], ids=["two lanes", "four lanes", "two transmitters"])
def test_the_commands_for_the_dca1000(command, block):
    chirps, two, four = capture(), [], []
    chirps[1::2] *= np.exp(2j * np.pi * 0.4) if block == 3 else 1
    for chirp in np.round(chirps):
        for first, second in chirp.reshape(-1, 2):
            two += [first.real, second.real, first.imag, second.imag]
        for lanes in chirp.T:
            four += [*lanes.real, *lanes.imag]
    np.array(two, "<i2").tofile("two_lanes.bin")
    np.array(four, "<i2").tofile("four_lanes.bin")
    Path("mimo.csv").write_text(blocks("csv")[0])
    hit = hits_of(command, [x for x in blocks("sh") if "calibrate" not in x][block])[0]
    assert (hit["range_m"], hit["speed_mps"]) == pytest.approx((10, -3), abs=0.05)
    if block < 3:
        assert hit["spatial"] == pytest.approx(0.1, abs=0.01)
    else:
        flags = f"--shape 32,8,256 --axes pulse,channel,range --dtype int16-iiqq {SWEEP}"
        (cpi,) = cpis_of("two_lanes.bin", f"{flags} --array mimo.csv")
        echo = np.exp(-2j * np.pi * hit["doppler"] * np.arange(32)) @ cells_of(cpi)[hit["cell"]]
        cycles = 0.2 * cpi.array.positions[:, 0] + hit["doppler"] * cpi.array.delays
        assert abs(np.exp(-2j * np.pi * cycles) @ echo) > 0.99 * abs(echo).sum()
        flags = re.search(r"With four lanes, use `(.*?)`", PAGE)[1]
        (cpi,) = cpis_of("four_lanes.bin", f"{flags} --dtype int16")
        assert np.array_equal(
            cpi.stored[0], np.round(chirps).reshape(32, 8, 256).transpose(2, 0, 1)
        )


def test_beat_samples_without_the_flag_get_one_warning(command, tmp_path):
    np.save(path := tmp_path / "x.npy", [capture().transpose(2, 0, 1)] * 3)
    (warning,) = warnings_of(command, path)
    assert "--fmcw" in warning
    assert warnings_of(command, path, SWEEP) == warnings_of(command, path, "--no-compress") == []


@pytest.mark.parametrize(
    ("flag", "taper"), [("", "hann"), ("none", None), ("kaiser,6", ("kaiser", 6))]
)
def test_the_taper_and_real_samples(tmp_path, flag, taper):
    beats = np.stack([mixed().real, np.zeros((128, 16, 4))])
    np.save(path := tmp_path / "x.npy", beats)
    flags = f"--axes cpi,range,pulse,channel {SWEEP}" + f" --taper {flag}" * bool(flag)
    for cpi, samples in zip(cpis_of(path, flags), beats, strict=True):
        assert np.array_equal(cells_of(cpi), fb.range_fft(samples, taper))


def test_process_takes_a_down_sweep(command):
    np.save("x.npy", 30 * mixed(-30e12) + noise(128, 16, 4))
    done = command("process x.npy --fmcw -30e12 --sample-rate 5e6 --doppler 0.154 --spatial 0.1")
    assert re.search(r"peak at cell 2[56]\b", done.out)


def test_skip_invalid_drops_a_chirp_and_not_every_cell(command):
    beats = 3 * mixed() + noise(128, 16, 4)
    beats[7, 3, 1] = np.nan
    np.save("x.npy", beats)
    assert command(f"detect x.npy {SWEEP}").status == 2
    hit = hits_of(command, f"fastbgvcf detect x.npy {SWEEP} --skip-invalid")[0]
    assert hit["range_m"] == pytest.approx(5, abs=0.1)


def test_a_cluster_gives_the_same_hits_and_the_warning(command):
    distributed = pytest.importorskip("distributed")
    np.save("x.npy", [3 * mixed(distance=x) + noise(128, 16, 4) for x in (5, 8)])
    local = hits_of(command, line := f"fastbgvcf detect x.npy {SWEEP}")
    assert {(hit["cpi"], round(hit["range_m"])) for hit in local} >= {(0, 5), (1, 8)}
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
        remote = f"--scheduler {cluster.scheduler_address}"
        assert hits_of(command, f"{line} {remote}") == local
        assert command(f"detect x.npy {remote}").err.count("--fmcw") == 1


def test_info_names_the_file_in_a_warning(command, tmp_path):
    write_sigmf(tmp_path / "x", np.ones((170, 2)))
    assert "x.sigmf-meta: warning: the last CPI" in command("info x.sigmf-meta --shape 20,4").err


def test_the_manual_has_every_flag():
    page = (DOCS / "commands.md").read_text("utf-8")
    flags = {words.split()[1] for words in surface.flags()} - {"-h", "files"}
    assert [flag for flag in flags if not re.search(rf"{flag}[` ]", page)] == []


def test_matlabs_chirp(command):
    raw, pulse = noise(400, 8, 4), fb.chirp(50e-6, 1e5, 1e6, interval="positive")
    raw[100:150] += 10 * pulse[:, None, None] * fb.steering_vector(0.2, 0.1, 8, 4).reshape(8, 4)
    scipy.io.savemat("raw.mat", {"x": raw.swapaxes(1, 2), "fs": 1e6})
    line = blocks("sh", (DOCS / "matlab.md").read_text("utf-8"))[1]
    (cpi,) = cpis_of("raw.mat", line.split(maxsplit=3)[3])
    assert abs(cells_of(cpi)).sum(axis=(1, 2)).argmax() == 100
    flags = "--axes matlab --chirp 50e-6 1e5"
    assert warnings_of(command, "raw.mat", f"{flags} --chirp-interval positive") == []
    assert "--chirp-interval positive" in warnings_of(command, "raw.mat", flags)[0]


@pytest.mark.parametrize(("sent", "other"), [("positive", "symmetric"), ("symmetric", "positive")])
def test_the_wrong_interval_is_noticed_when_the_chirp_fills_the_band(
    command, tmp_path, sent, other
):
    cube = noise(200, 8, 4)
    cube[70:120] += 3 * fb.chirp(50e-6, 1e6, 1e6, interval=sent)[:, None, None]
    np.save(path := tmp_path / "full.npy", cube)
    flags = "--sample-rate 1e6 --chirp 50e-6 1e6 --chirp-interval"
    assert warnings_of(command, path, f"{flags} {sent}") == []
    assert f"--chirp-interval {sent}" in warnings_of(command, path, f"{flags} {other}")[0]


def test_doubtful_flags_about_the_array_are_named(command, cubes):
    np.savetxt("turns.csv", np.c_[np.arange(6) / 2, [0, 0, 0, 50, 50, 50]], header="x delay")
    done = command("detect a.npy --array turns.csv --spacing 0.01")
    assert "span 50 pulse intervals" in done.err
    assert "--spacing is for a uniform line" in done.err


def test_a_cpi_carries_its_array_and_time(tmp_path):
    points = [{"point": [0, y, 0]} for y in (0, 0.015)]
    captures = [{"datetime": "1970-01-02T00:00:00Z", "spatial:element_geometry": points}]
    meta = write_sigmf(tmp_path / "x", np.ones((160, 2)), captures=captures)
    flags = "--shape 20,4 --sample-rate 1e4 --carrier 1e10"
    cpi = cpis_of(meta, flags)[1]
    assert (cpi.time, cpi.array.positions[1, 0]) == pytest.approx((86400.008, 0.5), abs=1e-3)
    assert cpis_of(meta, f"{flags} --spacing 0.01")[1].array is None
    (tmp_path / "a.csv").write_text("x_cm\n0\n6")
    array = cpis_of(meta, f"{flags} --array {tmp_path / 'a.csv'}")[1].array
    assert array.positions[1, 0] == pytest.approx(2, abs=0.01)


def test_a_changed_array_is_not_taken_as_finished(command, cubes):
    for spacing, finished in ((0.5, False), (0.5, True), (0.4, False)):
        if not finished:
            np.savetxt("array.csv", spacing * np.arange(6))
        assert (
            "finished" in command("detect a.npy --array array.csv --out results").err
        ) == finished


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--fmcw 0", "slope in Hz/s"),
        ("--fmcw nan", "--fmcw must be"),
        ("--fmcw 30 --sample-rate 5e6", "30e12"),
        ("--fmcw 30e12 --taper x", "taper must be"),
        ("--chirp-interval positive", "needs --chirp"),
        ("--array three.csv", "3 positions.*6 channels"),
        ("--array metres.csv", "--carrier"),
        ("--array absent.csv", "absent.csv: cannot be opened"),
        ("--verify", "does not apply"),
    ],
)
def test_bad_flags(command, cubes, flags, cause):
    np.savetxt("three.csv", [0, 0.5, 1])
    np.savetxt("metres.csv", np.arange(6) / 100, header="x_m")
    done = command(f"detect a.npy {flags}")
    assert done.status == 2
    assert re.search(cause, done.err.splitlines()[-1])
