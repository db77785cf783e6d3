"""`--scheduler`, with a scheduler and workers in processes of their own, on loopback."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import fastbgvcf as fb
from tests.processes import PATIENCE, start

pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
ABSENT, OLDER = "raise ModuleNotFoundError('no such package')", "__version__ = '0.0.1'"
# Makes a worker stand still at CPI 12, until the test has stopped its scheduler.
STALLING = """
import time
from fastbgvcf.cli.reading import Cpi

def samples(cpi, usual=Cpi.samples):
    if cpi.number == 12:
        open({!r}, "w").close()
        time.sleep(900)
    return usual(cpi)

Cpi.samples = samples
"""


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def _start(self, program, *words, package=None):
        """`package` is the source of a module that hides the real one."""
        home = self.folder / f"process{len(self.processes)}"
        home.mkdir()
        if package:
            (home / "fastbgvcf.py").write_text(package)
        line = [sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, *words]
        process = subprocess.Popen(line, cwd=home, stderr=subprocess.DEVNULL)
        self.processes.append(process)
        return process

    def scheduler(self):
        """The commands need no package on it."""
        file = self.folder / f"scheduler{len(self.processes)}.json"
        process = self._start("scheduler", "--port", "0", "--scheduler-file", file, package=ABSENT)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
        self.address = json.loads(file.read_text())["address"]
        return process

    def worker(self, *words, package=None):
        words = self.address, "--no-nanny", "--nthreads", "1", *words
        return self._start("worker", *words, package=package)


@pytest.fixture
def cluster(tmp_path):
    yield (own := Cluster(tmp_path))
    for process in own.processes:
        process.kill()
        process.wait()


def command_in_process(cluster, *words):
    line = ["detect", *map(str, words), "--json", "--scheduler", cluster.address]
    process = start(f"from fastbgvcf.cli import main; raise SystemExit(main({line}))")
    cluster.processes.append(process)
    return process


def test_a_wait_is_announced_and_unfit_workers_are_refused_by_name(cluster, cubes, tmp_path):
    cluster.scheduler()
    for package, fault in ((ABSENT, "cannot import fastbgvcf"), (OLDER, "has fastbgvcf 0.0.1")):
        process = command_in_process(cluster, tmp_path / "all.npy")
        assert f"Waiting for a worker to join {cluster.address}" in process.stderr.readline()
        worker = cluster.worker(package=package)
        out, err = process.communicate(timeout=PATIENCE)
        assert (process.returncode, out) == (2, "")
        assert err.splitlines()[-1].startswith("fastbgvcf: error: the worker tcp://127.0.0.1:")
        assert fault in err
        assert f"install fastbgvcf {fb.__version__} there" in err
        worker.kill()
        worker.wait()


@pytest.mark.parametrize("gently", [False, True], ids=["killed", "terminated"])
def test_a_run_goes_on_after_its_scheduler_stops(cluster, cubes, command, tmp_path, gently):
    np.save("long.npy", np.concatenate([cubes] * 5))
    files, mark = [tmp_path / "a.npy", tmp_path / "long.npy"], tmp_path / "stalled"
    wanted = command("detect --json", *files).out
    (preload := tmp_path / "stalling.py").write_text(STALLING.format(str(mark)))
    scheduler = cluster.scheduler()
    cluster.worker("--preload", preload)
    process = command_in_process(cluster, *files, "--out", tmp_path / "results")
    while "long.npy" not in (line := process.stderr.readline()):
        assert line
    wait_for(mark.exists)
    scheduler.send_signal(signal.SIGTERM if gently else getattr(signal, "SIGKILL", signal.SIGTERM))
    out, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 2
    assert {hit["file"] for hit in json.loads(out)} == {str(files[0])}
    assert [line for line in err.splitlines() if not line.startswith(("files [", "Waiting"))] == [
        f"fastbgvcf: error: the scheduler {cluster.address} has stopped; "
        "the same command will go on from the work that is done"
    ]
    done = command("detect --json --out results", *files)
    assert (done.status, done.out) == (0, wanted)
    assert "a.npy: finished already" in done.err
    assert "CPIs are done already" in done.err
    assert sorted(os.listdir("results")) == ["a.npy.hits.npz", "long.npy.hits.npz"]
