import json
import os
import shutil
import threading
import warnings
import weakref
from pathlib import Path

import numpy as np
import pytest

from fastbgvcf.cli import detect, terminal
from fastbgvcf.diagnostics.findings import runs, warn
from fastbgvcf.io import read_options
from fastbgvcf.io.cpis import Source

ALL = "detect a.npy b.npy c.npy --json --out results"


def cells(done):
    return [hit["cell"] for hit in json.loads(done.out)]


def finished(done):
    return [line.split(":")[0] for line in done.err.splitlines() if "finished already" in line]


def test_a_bad_file_is_reported_and_the_rest_go_on(command, cubes):
    os.truncate("b.npy", 300)
    done = command(ALL)
    assert (done.status, cells(done)) == (2, [20, 40])
    assert "error: b.npy: truncated" in done.err
    assert sorted(os.listdir("results")) == ["a.npy.hits.npz", "c.npy.hits.npz"]


def test_an_interrupted_run_resumes(command, cubes, monkeypatch):
    work, seen = detect._Detect.work, []

    def counted(task, cpi, drawn):
        seen.append([np.array_equal(cpi.samples(), cube) for cube in cubes].index(True))
        if len(seen) == 3:
            raise KeyboardInterrupt
        return work(task, cpi, drawn)

    monkeypatch.setattr(detect._Detect, "work", counted)
    assert command(ALL).status == 130
    done = command(ALL)
    assert seen == [0, 1, 2, 2]
    assert (done.status, cells(done)) == (0, [20, 30, 40])
    assert command(f"{ALL} --redo").out == done.out
    assert len(seen) == 7


def test_a_changed_input_option_or_result_is_redone(command, cubes):
    command(ALL)
    np.save("a.npy", cubes[2, :55])
    os.truncate("results/b.npy.hits.npz", 900)
    done = command(ALL)
    assert (finished(done), cells(done)) == (["c.npy"], [40, 30, 40])
    assert finished(command(f"{ALL} --threads 1")) == ["a.npy", "b.npy", "c.npy"]
    assert finished(command(f"{ALL} --guard 1")) == []


def test_inputs_of_one_name_keep_their_own_results(command, cubes):
    for folder, name in (("x", "a.npy"), ("y", "b.npy"), ("z", "c.npy")):
        os.mkdir(folder)
        shutil.copy(name, f"{folder}/run.npy")
    command("detect x/run.npy --out results/")
    command("detect y/run.npy --out results")
    done = command("detect x/run.npy y/run.npy z/run.npy ./z/run.npy --out results --json")
    assert (finished(done), cells(done)) == (["x/run.npy", "y/run.npy"], [20, 30, 40])
    assert sorted(np.load(path)["cell"][0] for path in Path("results").iterdir()) == [20, 30, 40]


@pytest.mark.parametrize("flags", ["--out r.npz", "--out c.npy", "--plot p.png"])
def test_one_destination_for_several_files_is_refused(command, cubes, flags):
    done = command(f"detect a.npy b.npy {flags}")
    assert (done.status, done.out) == (2, "")


def test_progress_reaches_a_log(command, cubes, monkeypatch):
    bar = terminal.progress_bar
    monkeypatch.setattr(terminal, "progress_bar", lambda label: bar(label, delay=0))
    assert "3/3" in command(ALL).err
    assert "1/3" in command("detect all.npy").err


def test_runs_of_cells():
    assert runs([]) == "none"
    assert runs([3, 7, 8, 9]) == "3, 7-9"
    assert runs([0, 2, 4, 5], most=2) == "0, 2 and 2 more"


def test_a_bad_cpi_is_reported_and_the_others_are_kept_but_not_finished(command, cubes):
    cubes[1, 5] = np.nan
    np.save("all.npy", cubes)
    for _ in range(2):
        done = command("detect all.npy --json --out results")
        assert (done.status, cells(done), finished(done)) == (2, [20, 40], [])
        assert "all.npy: CPI 1" in done.err
    assert read_options("results/all.npy.hits.npz")["failed_cpis"] == [1]


def test_a_recording_is_never_the_destination(command, cubes):
    np.savez("x.npz", cube=cubes[0])
    assert command("detect --out x.npz a.npy").status == 2
    np.testing.assert_array_equal(np.load("x.npz")["cube"], cubes[0])


def test_results_beside_their_inputs_are_not_read_as_inputs(command, cubes):
    command("detect a.npy b.npy --out .")
    os.mkdir("sub")
    done = command("detect a.npy sub/../a.npy a.npy.hits.npz b.npy --out . --json")
    assert (done.status, cells(done)) == (0, [20, 30])


@pytest.mark.parametrize("out", ["results", "all.npz"])
def test_a_run_interrupted_inside_a_file_goes_on_from_that_cpi(command, cubes, monkeypatch, out):
    whole, work, seen = command("detect all.npy --json").out, detect._Detect.work, []

    def counted(task, cpi, drawn):
        seen.append(cpi.number)
        if len(seen) in (3, 6):
            raise KeyboardInterrupt
        return work(task, cpi, drawn)

    monkeypatch.setattr(detect._Detect, "work", counted)
    line = f"detect all.npy --json --out {out}"
    assert command(line).status == 130
    assert command(f"{line} --guard 1").status == 130  # other options start afresh
    (kept,) = Path().rglob("*.unfinished")
    os.truncate(kept, kept.stat().st_size - 1)  # which spoils its last CPI
    assert command(f"{line} --guard 1").out == command("detect all.npy --json --guard 1").out
    assert seen[:8] == [0, 1, 2, 0, 1, 2, 1, 2]
    assert not kept.exists()
    assert command(line).out == whole


def test_the_next_cpi_is_read_while_this_one_is_filtered_and_no_more(command, cubes, monkeypatch):
    np.save("all.npy", np.concatenate([cubes] * 2))
    usual, work, held = Source.read, detect._Detect.work, []
    read = [threading.Event() for _ in range(6)]

    def reading(source, number):
        read[number].set()
        return usual(source, number)

    def working(task, cpi, drawn):
        assert all(event.wait(60) for event in read[: cpi.number + 2])
        assert not any(event.is_set() for event in read[cpi.number + 2 :])
        assert not any(earlier() is not None for earlier in held)
        held.append(weakref.ref(cpi))
        return work(task, cpi, drawn)

    monkeypatch.setattr(Source, "read", reading)
    monkeypatch.setattr(detect._Detect, "work", working)
    assert cells(command("detect all.npy --json")) == [20, 30, 40] * 2


def test_notes_and_warnings_are_told_once_for_each_file(command, cubes, monkeypatch):
    usual = Source.read

    def reading(source, number):
        warn(f"{number + 9} odd samples")
        return usual(source, number)

    monkeypatch.setattr(Source, "read", reading)
    monkeypatch.setattr(detect._Detect, "notes", lambda _, x: [f"{len(x['cell'])} odd hits"])
    told = [line for line in command("detect all.npy a.npy").err.splitlines() if "odd" in line]
    assert told == [
        "all.npy: warning: 9 odd samples",
        "all.npy: 3 odd hits",
        "a.npy: warning: 9 odd samples",
        "a.npy: 1 odd hits",
    ]


def test_another_librarys_warning_takes_one_line(command, cubes, monkeypatch):
    monkeypatch.setattr(
        detect._Detect, "notes", lambda *_: warnings.warn("a\nb", stacklevel=1) or []
    )
    assert command("detect a.npy b.npy").err.count("fastbgvcf: warning: a b\n") == 1
