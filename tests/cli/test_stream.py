"""`detect` on standard input and named pipes, and `--jsonl`."""

import contextlib
import csv
import json
import os
import queue
import re
import shlex
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.cli import detect
from fastbgvcf.cli.stream import Inbox
from tests.io.files import packets
from tests.processes import PATIENCE, ROOT

RAW = "--shape 60,8,6 --dtype float32"
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


@pytest.fixture
def data(cubes):
    return cubes.astype("<c8").tobytes()


@pytest.fixture
def piped(command, monkeypatch):
    def run(data, flags=f"{RAW} --jsonl"):
        Path("sent").write_bytes(data)
        with open("sent") as file:
            monkeypatch.setattr(sys, "stdin", file)
            done = command(f"detect - {flags}")
            done.read = os.lseek(file.fileno(), 0, os.SEEK_CUR)
        return done

    return run


def lines(done):
    return [json.loads(line) for line in done.out.splitlines()]


def cells(done):
    return {line["cpi"]: [hit["cell"] for hit in line["hits"]] for line in lines(done)}


@contextlib.contextmanager
def running(*words, **pipes):
    with subprocess.Popen([sys.executable, *words], **PIPES | pipes) as process:
        (timer := threading.Timer(PATIENCE, process.kill)).start()
        try:
            yield process
        finally:
            timer.cancel()
            process.kill()


@pytest.mark.parametrize(
    "layout",
    [
        "--shape 60,8,6 --dtype int16-iiqq",
        "--shape 8,60,2,6 --axes pulse,range,iq,channel --dtype int16-be",
        "--shape 3,8,6,60 --axes cpi,pulse,channel,range --dtype int16-qi",
        "--shape 60,3,8,6 --axes range,cpi,pulse,channel --dtype int16",
        "--shape 120,8,6 --dtype int16-real --fmcw 1e12 --exclude 59",
    ],
)
def test_a_stream_gives_what_its_file_gives(piped, command, layout):
    words = np.random.default_rng(0).normal(0, 50, 3 * 60 * 8 * 6 * 2).round()
    flags = f"{layout} --pfa 1e-2 --frame-period 0.5 --json"
    live = piped(words.astype(">i2" if "-be" in layout else "<i2").tobytes(), flags)
    assert (live.status, live.out) == (0, command(f"detect sent {flags}").out.replace("sent", "-"))
    times = {(hit["cpi"], hit["time_s"]) for hit in json.loads(live.out)}
    assert times == {(0, 0), (1, 0.5), (2, 1)}
    assert re.search(r"3 CPIs came; latency [\d.]+ ms", live.err)


def test_the_other_forms(piped, data):
    rows = csv.DictReader(piped(data, f"{RAW} --csv").out.splitlines())
    assert [row["cell"] for row in rows] == ["20", "30", "40"]
    assert piped(data, RAW).out.splitlines()[1].split()[:2] == ["0", "20"]
    done = piped(b"", f"{RAW} --json")
    assert (done.status, done.out, done.err.endswith("0 CPIs came\n")) == (0, "[]\n", True)


def test_an_end_within_a_cpi(piped, data):
    done = piped(data[: len(data) // 3 + 1234])
    assert (done.status, cells(done)) == (2, {0: [20]})
    assert "1,234 of its 23,040 bytes left over" in done.err


def test_bad_cpis_and_warnings_are_told_once_and_end_nothing(piped, cubes):
    frames = cubes[[0, 0, 1, 1, 2]].astype("<c8")
    frames[1, 5] = frames[2, 7] = np.nan
    sent = packets(frames.tobytes())
    done = piped(b"".join(x for k, x in enumerate(sent) if k not in (2, 50, 51)))
    assert (done.status, cells(done)) == (2, {0: [20], 1: [], 2: [], 3: [30], 4: [40]})
    assert [line["cpi"] for line in lines(done) if "error" in line] == [1, 2]
    assert (done.err.count("error: CPI"), done.err.count("packets were lost")) == (1, 1)
    assert "5 CPIs came, and 2 failed" in done.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (f"{RAW} --out r.npz", "--out is for files"),
        (f"{RAW} --plot p.png", "--plot is for files"),
        (f"{RAW} --plot-history p.png", "--plot-history is for files"),
        (f"{RAW} --cpi 0", "--cpi is for files"),
        (f"{RAW} --train 100", "60 range cells"),
        (f"{RAW} --exclude 60", "--exclude"),
        (f"{RAW} --max-bytes 100", "over the limit"),
        (f"{RAW} --frame-period 0", "--frame-period"),
        (f"a.npy {RAW}", "only input"),
        ("--shape 60,8,6", "needs --shape"),
    ],
)
def test_refusals_come_before_any_reading(piped, data, flags, cause):
    done = piped(data, flags)
    assert (done.status, done.out, done.read) == (2, "", 0)
    assert cause in done.err


def test_what_is_no_stream_of_samples(piped, command, cubes):
    assert "a file with a header" in piped(Path("all.npy").read_bytes()).err
    assert "--latest is for a stream" in command("detect a.npy --latest").err
    assert "only `fastbgvcf detect`" in command("process - --doppler 0 --spatial 0").err


@pytest.mark.parametrize(("latest", "taken"), [(False, [1, 2, 3]), (True, [3])])
def test_the_sender_waits_or_only_the_newest_is_kept(latest, taken):
    sent, asked = queue.Queue(), threading.Semaphore(0)
    inbox = Inbox(iter(lambda: asked.release() or sent.get(), None), latest)
    sent.put("a")
    assert next(frames := iter(inbox))[::2] == (0, "a")
    for frame in ("b", "c", "d", None):
        sent.put(frame)
    assert all(asked.acquire(timeout=PATIENCE) for _ in range(5 if latest else 3))
    assert latest or sent.qsize() >= 2  # no more than one is read past the one that is held
    assert [(k, frame) for k, _, frame in frames] == [(k, "abcd"[k]) for k in taken]
    assert (inbox.came, inbox.behind == 2 or not latest) == (4, True)


def test_dropped_cpis_are_counted(piped, data, monkeypatch):
    work, ended = detect._Detect.work, threading.Event()
    read = Inbox._read
    monkeypatch.setattr(Inbox, "_read", lambda inbox: read(inbox) or ended.set())
    monkeypatch.setattr(detect._Detect, "work", lambda *x: ended.wait(PATIENCE) and work(*x))
    done = piped(data * 3, f"{RAW} --jsonl --latest")
    dropped = 9 - len(lines(done))
    assert (cells(done)[8], lines(done)[-1]["dropped"], dropped >= 7) == ([40], dropped, True)
    assert f"it did not keep up, and {dropped} were dropped" in done.err


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes and signals")
def test_a_named_pipe_is_answered_in_step_until_ctrl_c(data, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    start = "import signal; signal.signal(2, signal.default_int_handler); import runpy; "
    start += "runpy.run_module('fastbgvcf', run_name='__main__')"
    line = "-c", start, "detect", pipe, *RAW.split(), "--jsonl"
    with running(*line) as process, open(pipe, "wb", buffering=0) as sender:
        for k, cell in enumerate((20, 30)):
            sender.write(data[23040 * k : 23040 * (k + 1)])
            assert json.loads(process.stdout.readline())["hits"][0]["cell"] == cell
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        assert re.search(rb"2 CPIs came; .* it kept up\ninterrupted\n$", process.stderr.read())


def test_the_manuals_command_follows_the_walker_until_its_reader_goes():
    line = re.search(r"(?s)```sh\n(.*?)```", (ROOT / "docs" / "streams.md").read_text("utf-8"))[1]
    (_, script), (_, *words) = map(shlex.split, line.replace("\\\n", "").split("|"))
    with (
        running(ROOT / script) as radar,
        running("-m", "fastbgvcf", *words, stdin=radar.stdout) as process,
    ):
        for k in range(2):
            (hit,) = json.loads(process.stdout.readline())["hits"]
            assert (hit["cell"], round(hit["speed_mps"], 1)) == (70 - k, 1.2)
            assert hit["time_s"] == pytest.approx(0.1 * k, abs=0.002)
        process.stdout.close()
        assert process.wait() == 141
        assert not re.search(rb"(?i)error|warning|came", process.stderr.read())


def test_lines_from_files_and_from_their_finished_results(command, cubes):
    line = "detect all.npy a.npy --cells 25 59 --jsonl --out results"
    done, again = command(line), command(line)
    found = [(x["file"], x["cpi"], len(x["hits"])) for x in lines(done)]
    assert found == [("all.npy", 0, 0), ("all.npy", 1, 1), ("all.npy", 2, 1), ("a.npy", 0, 0)]
    assert (again.out, again.err.count("finished already")) == (done.out, 2)
    hits = json.loads(command("detect all.npy --cells 25 59 --json").out)
    assert [hit for x in lines(done) for hit in x["hits"]] == hits


def test_a_captures_parts_are_read_once_and_watched_for_changes(command, data):
    for k, part in enumerate((data[:30000], data[30000:])):
        Path(f"adc_data_{k}.bin").write_bytes(part)
    line = f"detect adc_data_0.bin adc_data_1.bin {RAW} --jsonl --out results"
    assert [x["hits"][0]["cell"] for x in lines(command(line))] == [20, 30, 40]
    assert "finished" in command(line).err
    Path("adc_data_1.bin").write_bytes(data[30000:46080])
    assert cells(command(line)) == {0: [20], 1: [30]}


def test_the_radars_own_velocity_is_stated(command, cubes, monkeypatch):
    class Ground:
        def velocity_mps(self, radar):
            return radar.prf and (radar.prf / 10, None, -2.0)

    report = fb.Detector.report

    def with_ground(*given, **more):
        return fb.Report(**vars(report(*given, **more)) | {"ground": Ground()})

    monkeypatch.setattr(fb.Detector, "report", with_ground)
    done = command("detect a.npy --prf 1e3 --jsonl")
    assert "+100.00 m/s along the array, -2.00 m/s toward broadside\n" in done.err
    assert lines(done)[0]["velocity_mps"] == [100, None, -2]
    assert "velocity" not in command("detect a.npy").err
