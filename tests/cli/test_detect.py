import csv
import dataclasses
import json
import os
from pathlib import Path

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.simulation import Discrete, Flaws, Scene, Target, simulate


def test_json_holds_the_hits_fields(command, cubes):
    done = command("detect a.npy --json --pfa 1e-4 --cfar ca --sample-rate 1e6")
    hits = fb.detect(cubes[0], 1e-4, cfar="ca", radar=fb.Radar(sample_rate=1e6))
    assert json.loads(done.out) == [vars(hit) | {"cpi": 0, "file": "a.npy"} for hit in hits]
    assert hits[0].cell == 20
    assert "read as range, pulse, channel" in done.err


def test_the_table_shows_only_what_is_known(command, cubes):
    header, row = command("detect a.npy").out.splitlines()
    known = [name for name, x in vars(fb.detect(cubes[0])[0]).items() if x is not None]
    ground = [name for name in known if name.startswith("ground_")]
    assert header.split() == ["cell", "doppler", "spatial", "snr_db", "extent", *ground]
    assert [float(x) for x in row.split()[:3]] == pytest.approx([20, 0.3, -0.1], abs=0.01)
    header, *rows = command("detect all.npy --carrier 1e9 --prf 1e3").out.splitlines()
    assert header.split()[:7:6] == ["cpi", "speed_mps"]
    assert [row.split()[:2] for row in rows] == [["0", "20"], ["1", "30"], ["2", "40"]]


def test_csv_keeps_a_files_name_as_text(command, cubes):
    os.rename("a.npy", "=1+1,x.npy")
    (row,) = csv.DictReader(command("detect =1+1,x.npy --csv").out.splitlines())
    assert (row["file"], row["cell"], row["range_m"]) == ("'=1+1,x.npy", "20", "")
    assert float(row["spatial"]) == pytest.approx(-0.1, abs=0.01)


def test_a_sector_can_be_empty(command, cubes):
    assert command("detect a.npy --doppler -0.2 0.2").out == "no hits\n"
    assert json.loads(command("detect a.npy --json --cells 30 59").out) == []
    assert "20" in command("detect a.npy --spatial -0.2 0 --bins 24 24").out


def test_plot_and_result(command, cubes):
    cubes[0, 3] = np.nan
    np.save("a.npy", cubes[0])
    assert command("detect a.npy --skip-invalid --plot map.svg --out hits.npz").status == 0
    assert "<svg" in Path("map.svg").read_text()
    assert np.load("hits.npz")["cell"].tolist() == [20]
    assert {field.name for field in dataclasses.fields(fb.Hit)} <= {*np.load("hits.npz")}


@pytest.mark.parametrize("flags", ["--pfa 2", "--references 0", "--bins 0 8", "--cells 9 3"])
def test_bad_flags(command, cubes, flags):
    done = command(f"detect a.npy {flags}")
    assert done.status == 2
    assert flags.split()[0][2:] in done.err.splitlines()[-1]


def test_new_csv_columns_come_after_the_old_ones(command, cubes):
    flags = "--carrier 1e9 --prf 1e3 --sample-rate 1e6 --spacing 0.15"
    (row,) = csv.DictReader(command(f"detect a.npy --csv {flags}").out.splitlines())
    deviations = ["range_std_m", "speed_std_mps", "angle_std_deg"]
    old = ["cpi", "file", "u", "v", "ambiguous", "clutter", *deviations, "time_s"]
    assert list(row)[9:] == old + [field.name for field in dataclasses.fields(fb.Hit)[17:]]
    (hit,) = fb.detect(
        cubes[0], radar=fb.Radar(carrier=1e9, prf=1e3, sample_rate=1e6, spacing=0.15)
    )
    for name in ("u", *deviations):
        assert float(row[name]) == pytest.approx(getattr(hit, name), rel=1e-4)
    assert (row["v"], row["time_s"]) == ("", "")


def test_fixed_returns_are_counted_or_listed(command):
    building = Discrete(cell=15, azimuth_deg=20, cnr_db=60)
    np.save("a.npy", simulate(Scene(speed=0, cnr_db=10, discretes=[building])).cube)
    done = command("detect a.npy --pfa 1e-8")
    assert len(done.out.splitlines()) == 3
    assert "fixed returns set aside: 1; --keep-clutter lists them" in done.err
    done = command("detect a.npy --pfa 1e-8 --keep-clutter")
    assert [row.split()[0] for row in done.out.splitlines() if row.endswith("clutter")] == ["15"]
    assert "set aside" not in done.err


@pytest.mark.parametrize("line", ["detect a.npy", "process a.npy --doppler 0.25 --spatial 0"])
def test_the_commands_say_what_they_mended_unless_told_not_to_mend(command, line):
    flaws = Flaws(phase_jitter_deg=3, lost_pulses=[4, 5], dead_channels=[2])
    np.save("a.npy", simulate(Scene(cells=120, pulses=16, flaws=flaws)).cube)
    notes = (
        "dead channels, left out: 2",
        "pulses with lost or spoiled samples: 4-5",
        "gains varied by",
        "120 missing",
    )
    done = command(line)
    assert (done.status, [note for note in notes if note not in done.err]) == (0, [])
    done = command(f"{line} --no-repair")
    assert (done.status, [note for note in notes[1:] if note in done.err]) == (0, [])
    np.save("a.npy", simulate().cube)
    assert not any(note in command(line).err for note in ("dead", "lost", "gains", "missing"))


def test_no_repair_reaches_the_hits(command):
    np.save("a.npy", cube := simulate(Scene(flaws=Flaws(phase_jitter_deg=3))).cube)
    found = [hit["snr_db"] for hit in json.loads(command("detect a.npy --json --no-repair").out)]
    assert found == [hit.snr_db for hit in fb.detect(cube, repair=False)]
    assert found != [hit.snr_db for hit in fb.detect(cube)]


def test_an_array_from_a_file_gives_elevations_and_names_ambiguity(command):
    positions = [[x, y / 2] for x in range(4) for y in range(2)]
    target = Target(cell=20, doppler=0.3, spatial=0.1, v=0.2, snr_db=15)
    scene = Scene(channels=8, array=fb.Array(positions), cnr_db=20, targets=[target])
    np.save("a.npy", simulate(scene).cube)
    np.save("positions.npy", positions)
    line = "detect a.npy --pfa 1e-8 --array positions.npy"
    header, row = command(line).out.splitlines()
    assert ("v" in header.split(), header.split()[-1], row.split()[-1]) == (
        True,
        "note",
        "ambiguous",
    )
    (hit,) = json.loads(command(f"{line} --json --spatial -0.2 0.2").out)
    assert (hit["u"], hit["v"], hit["ambiguous"]) == pytest.approx((0.2, 0.2, False), abs=0.03)
    np.save("positions.npy", positions[:6])
    done = command(line)
    assert done.status
    assert "6 positions" in done.err.splitlines()[-1]


@pytest.mark.parametrize(("flags", "cell"), [("--plot-hit 0", 20), ("--plot-cell 33", 33)])
def test_the_picture_of_one_cell(command, cubes, flags, cell):
    assert command(f"detect a.npy --plot cell.svg {flags}").status == 0
    assert f"cell {cell}" in Path("cell.svg").read_text().lower()


def test_the_picture_of_a_history(command, cubes):
    assert command("detect all.npy --plot-history hits.svg").status == 0
    assert "all.npy" in Path("hits.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--plot-hit 0", "give --plot too"),
        ("--plot-cell 0", "give --plot too"),
        ("--plot p.svg --plot-hit 1", "it has 1 hits"),
        ("--plot p.svg --plot-hit -1", "counts from 0"),
        ("--plot p.svg --plot-cell 60", "60"),
        ("--plot p.svg --plot-history p.svg", "different files"),
        ("--plot-history p.txt", "must end in"),
        ("b.npy --plot-history p.svg", "one file"),
    ],
)
def test_bad_pictures(command, cubes, flags, cause):
    done = command(f"detect a.npy {flags}")
    assert done.status
    assert cause in done.err
    assert not list(Path().glob("p.*"))
