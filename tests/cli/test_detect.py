import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest

import fastbgvcf as fb


def test_json_holds_the_hits_fields(command, cubes):
    done = command("detect a.npy --json --pfa 1e-4 --cfar ca --sample-rate 1e6")
    hits = fb.detect(cubes[0], 1e-4, cfar="ca", radar=fb.Radar(sample_rate=1e6))
    assert json.loads(done.out) == [vars(hit) | {"cpi": 0, "file": "a.npy"} for hit in hits]
    assert hits[0].cell == 20
    assert "read as range, pulse, channel" in done.err


def test_the_table_shows_only_what_is_known(command, cubes):
    header, row = command("detect a.npy").out.splitlines()
    assert header.split() == ["cell", "doppler", "spatial", "snr_db", "extent"]
    assert [float(x) for x in row.split()[:3]] == pytest.approx([20, 0.3, -0.1], abs=0.01)
    header, *rows = command("detect all.npy --carrier 1e9 --prf 1e3").out.splitlines()
    assert header.split()[::6] == ["cpi", "speed_mps"]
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


@pytest.mark.parametrize("flags", ["--pfa 2", "--references 0", "--bins 0 8", "--cells 9 3"])
def test_bad_flags(command, cubes, flags):
    done = command(f"detect a.npy {flags}")
    assert done.status == 2
    assert flags.split()[0][2:] in done.err.splitlines()[-1]
