"""On a real cluster of two worker processes, on the loopback interface."""

import json
import os
import signal
import socket
import time
import tracemalloc

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf import dask as lazy
from fastbgvcf.cli import main
from fastbgvcf.cli.reading import Cpi
from fastbgvcf.cli.workers import Cluster
from fastbgvcf.diagnostics.findings import warn
from fastbgvcf.simulation import Discrete, Scene, simulate

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")

LOOKS = fb.steering_vector([0.25, -0.1], 0, 8, 4)
CUBES = np.stack([simulate(Scene(pulses=8, channels=4), seed).cube for seed in range(12)])


@pytest.fixture(scope="module")
def client():
    fb.detect(CUBES[0])  # fills the cache
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options)
    with cluster, distributed.Client(cluster) as connected:
        yield connected


def assert_as_local(arrays, cubes, **options):
    sweeps = [fb.process(cube, LOOKS, **options) for cube in cubes]
    for name, array in arrays.items():
        if getattr(sweeps[0], name) is None:
            assert array is None
        elif name == "diagnostics":
            assert list(array) == [sweep.diagnostics for sweep in sweeps]
        else:
            expected = np.stack([getattr(sweep, name) for sweep in sweeps])
            np.testing.assert_array_equal(array, expected, strict=True)


@pytest.mark.parametrize(
    ("chunks", "dtype"),
    [((1, -1, -1, -1), complex), ((5, -1, -1, -1), np.complex64), ((4, 30, 3, -1), complex)],
)
def test_results_equal_the_local_ones(client, chunks, dtype):
    options = {"train": 30, "keep_weights": True, "exclude": np.arange(72) % 9 == 0}
    sweep = lazy.process(da.from_array(CUBES.astype(dtype), chunks), LOOKS, **options)
    assert (sweep.output.shape, sweep.output.dtype) == ((12, 72, 2), dtype)
    assert_as_local(dask.compute(vars(sweep))[0], CUBES.astype(dtype), **options)


def test_one_cube_and_detection(client):
    cube = da.from_array(CUBES[0], 20)
    expected = fb.process(CUBES[0], LOOKS).output
    np.testing.assert_array_equal(lazy.process(cube, LOOKS).output.compute(), expected)
    assert lazy.process(cube, LOOKS).diagnostics.compute() == ()
    assert lazy.detect(cube).compute() == fb.detect(CUBES[0])
    hits = lazy.detect(da.from_array(CUBES, (5, -1, -1, -1)), 1e-5).compute()
    assert hits == [fb.detect(cube, 1e-5) for cube in CUBES]
    assert all(hits)


def test_an_array_and_clutter_reach_the_workers(client):
    array, building = fb.Array([0, 0.5, 2, 3]), Discrete(cell=15, azimuth_deg=20, cnr_db=60)
    scene = Scene(pulses=8, channels=4, array=array, speed=0, cnr_db=10, discretes=[building])
    cubes = np.stack([simulate(scene, seed).cube for seed in range(2)])
    options = {"array": array, "keep_clutter": True}
    hits = lazy.detect(da.from_array(cubes, (1, -1, -1, -1)), **options).compute()
    assert hits == [fb.detect(cube, **options) for cube in cubes]
    assert {hit.clutter for hit in hits[0]} == {False, True}
    with pytest.raises(fb.InputError, match="3 positions"):
        lazy.detect(da.from_array(cubes), array=fb.Array([0, 1, 2]))


def test_a_recording_is_read_by_the_workers_and_only_when_asked(client, tmp_path):
    np.save(path := tmp_path / "long.npy", cubes := np.concatenate([CUBES] * 3)[:35])
    sweep = lazy.process(lazy.from_recording(fb.load(path)), LOOKS)
    np.save(path, cubes[::-1])
    assert_as_local(dask.compute(vars(sweep))[0], cubes[::-1])


def test_raw_pulses_and_beat_samples_become_range_cells(client, tmp_path):
    replica, raw = fb.chirp(5e-6, 1e6, 2e6), da.from_array(CUBES, (5, 30, -1, -1))
    cubes = lazy.compress(raw, replica, taper="hann")
    wanted = np.stack([fb.compress(cube, replica, taper="hann") for cube in CUBES])
    assert (cubes.shape, cubes.dtype) == (wanted.shape, wanted.dtype)
    np.testing.assert_array_equal(cubes.compute(), wanted)
    detector = fb.Detector(CUBES.shape[1:], replica=replica)
    assert lazy.detect(raw, replica=replica).compute() == [*map(detector, CUBES)]
    radar = fb.Radar(sample_rate=5e6, slope=-30e12, samples=72)
    for beats in (CUBES.astype(np.complex64), CUBES.real.astype(np.int16)):
        beats[:2] = 0  # blank CPIs do not say whether the samples are real
        np.save(path := tmp_path / f"{beats.dtype}.npy", beats)
        recording = fb.load(path, axes="cpi,range,pulse,channel")
        cubes = lazy.range_fft(lazy.from_recording(recording), radar=radar)
        stored = np.stack(recording.cpis)
        wanted = np.stack([fb.range_fft(x, radar=radar) for x in stored[2:]])
        assert (cubes.shape[1:], cubes.dtype) == (wanted.shape[1:], wanted.dtype)
        np.testing.assert_array_equal(cubes.compute()[2:], wanted)
        options = {"radar": radar, "train": 20, "references": 16}
        hits = lazy.detect(cubes, **options).compute()
        assert hits == [[], [], *(fb.detect(cube, **options) for cube in wanted)]


def test_the_graph_for_100_000_cpis_is_small(tmp_path):
    shape = (100_000, 16, 4, 2)
    np.lib.format.open_memmap(path := tmp_path / "long.npy", "w+", np.complex64, shape)
    recording = fb.load(path, axes="cpi,range,pulse,channel")
    single = da.ones(shape, chunks=(1, -1, -1, -1))
    tracemalloc.start()
    try:
        for cubes in (lazy.from_recording(recording), single):
            sweep = lazy.process(cubes, np.ones(8), train=8)
            assert sweep.output.shape == shape[:2]
            assert len(sweep.output.dask.layers) <= 6
        assert tracemalloc.get_traced_memory()[1] < 200 * shape[0]
    finally:
        tracemalloc.stop()
    assert len(lazy.detect(lazy.from_recording(recording), train=8).dask) < 100


def test_a_worker_of_another_version_is_refused(client, monkeypatch):
    monkeypatch.setattr(fb._version, "__version__", "0.0.1")
    with pytest.raises(fb.InputError, match=rf"has fastbgvcf {fb.__version__}; install 0\.0\.1"):
        lazy.detect(da.from_array(CUBES[0])).compute()


def warn_while_reading(on):
    def cube(cpi):
        warn("odd samples")
        return cube.usual(cpi)

    cube.usual = Cpi.samples
    Cpi.samples = cube if on else Cpi.samples.usual


def test_warnings_from_workers_are_told_once_for_each_file(client, tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("a.npy", "b.npy")]
    for path in paths:
        np.save(path, CUBES[:3])
    client.run(warn_while_reading, True)
    try:
        assert main(["detect", *paths, "--scheduler", client.scheduler.address]) == 0
    finally:
        client.run(warn_while_reading, False)
    told = [line for line in capsys.readouterr().err.splitlines() if "odd" in line]
    assert told == [f"{path}: warning: odd samples" for path in paths]


def test_a_bad_sample_names_its_cpi_and_cell(client):
    cubes = CUBES.copy()
    cubes[7, 11, 0, 0] = np.nan
    output = lazy.process(da.from_array(cubes, (5, -1, -1, -1)), LOOKS).output
    with pytest.raises(fb.InputError, match=r"CPI 7: .* cell 11"):
        output.compute()


@pytest.mark.parametrize("cubes", [CUBES, da.ones((72, 32)), da.ones((2, 72, 8, 5))])
def test_bad_arguments_are_refused_before_any_work(cubes):
    with pytest.raises(fb.InputError, match=r"cubes|steering"):
        lazy.process(cubes, LOOKS)


def test_the_command_line_uses_the_scheduler_and_resumes(client, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("many.npy", np.concatenate([CUBES] * 2))
    np.save("bad.npy", CUBES[0] * np.nan)
    np.save("one.npy", CUBES[1])
    line = ["detect", "many.npy", "bad.npy", "missing.npy", "one.npy", "--json"]
    remote = [*line, "--scheduler", client.scheduler.address, "--out", "results"]

    def run(words):
        with distributed.get_task_stream(client) as stream:
            assert main(words) == 2
        out, err = capsys.readouterr()
        assert "error: bad.npy" in err
        assert "error: missing.npy" in err
        return json.loads(out), sum("piece" in str(task["key"]) for task in stream.data)

    (local, none), (first, tasks), (second, fewer) = run(line), run(remote), run(remote)
    assert local == first == second
    assert {hit["file"] for hit in local} == {"many.npy", "one.npy"}
    assert none == 0
    assert 4 <= tasks < 26  # CPIs go together
    assert fewer == 1


def test_a_scheduler_that_does_not_answer(tmp_path, capsys):
    np.save(tmp_path / "a.npy", CUBES[0])
    with socket.socket() as unheard, dask.config.set({"distributed.comm.timeouts.connect": 0.5}):
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        assert main(["detect", str(tmp_path / "a.npy"), "--scheduler", address]) == 2
    assert "cannot reach the scheduler" in capsys.readouterr().err


def held_once(block, note, block_id=None):
    """The first worker to take the middle CPI says who it is, and waits to be killed."""
    if block_id[0] == len(CUBES) // 2 and not note.exists():
        note.with_suffix(".new").write_text(str(os.getpid()))
        note.with_suffix(".new").rename(note)
        time.sleep(300)
    return block


def test_a_worker_killed_mid_run_changes_nothing(client, tmp_path):
    note, cubes = tmp_path / "pid", da.from_array(CUBES, (1, -1, -1, -1))
    sweep = lazy.process(cubes.map_blocks(held_once, note, meta=cubes._meta), LOOKS)
    future = client.compute(dask.delayed(vars(sweep)))
    while not note.exists() and not future.done():
        time.sleep(0.05)
    assert not future.done()
    os.kill(int(note.read_text()), getattr(signal, "SIGKILL", signal.SIGTERM))
    assert_as_local(future.result(timeout=240), CUBES)


def test_options_are_checked_and_copied_at_the_call(client):
    cubes, mask = da.from_array(CUBES[:2], (1, -1, -1, -1)), np.zeros(72, bool)
    with pytest.raises(fb.InputError, match="pfa"):
        lazy.detect(cubes, 5)
    with pytest.raises(TypeError, match="trian"):
        lazy.detect(cubes, trian=5)
    sweep = lazy.process(cubes, LOOKS, exclude=mask)
    mask[:20] = True
    assert_as_local(dask.compute(vars(sweep))[0], CUBES[:2])


def fails_once(block, note):
    if not note.exists():
        note.touch()
        raise OSError("the disk was busy")
    return block


def test_retries_reach_every_task(client, tmp_path):
    def hits(note):
        cubes = da.from_array(CUBES[:1])
        return lazy.detect(cubes.map_blocks(fails_once, tmp_path / note, meta=cubes._meta))

    with dask.annotate(retries=1):
        annotated = hits("a")
    assert annotated.compute() == hits("b").compute(retries=1) == [fb.detect(CUBES[0])]


def test_a_workers_warning_reaches_the_client(client):
    cubes = CUBES[:2].copy()
    cubes[..., 2] = 0
    cubes = da.from_array(cubes)
    for result in (lazy.detect(cubes), lazy.process(cubes, LOOKS).output):
        with pytest.warns(fb.DataWarning, match="dead channels, left out: 2"):
            result.compute()
    beats = np.random.default_rng(0).normal(0, 2000, (128, 16, 4)).round().clip(-2048, 2047)
    cells = lazy.range_fft(da.from_array(beats))
    with pytest.warns(fb.DataWarning, match="clipped"):
        cells.compute()


class Mishap(distributed.WorkerPlugin):
    """Stands in for `Cpi.samples` on every worker, even a new one, and spoils CPI 1."""

    def __init__(self, kind):
        self.kind = kind

    def setup(self, worker):
        self.usual = Cpi.samples
        Cpi.samples = lambda cpi: self.spoil() if cpi.number == 1 else self.usual(cpi)

    def teardown(self, worker):
        Cpi.samples = self.usual

    def spoil(self):
        if self.kind == "death":
            os._exit(1)
        raise OSError("no space")


@pytest.fixture
def spoiled(client, tmp_path, capsys):
    def run(kind):
        np.save(path := tmp_path / "a.npy", np.concatenate([CUBES] * 2))
        client.register_plugin(Mishap(kind), "mishap")
        status = main(["detect", str(path), "--jsonl", "--scheduler", client.scheduler.address])
        client.unregister_worker_plugin("mishap")
        out, err = capsys.readouterr()
        return status, [json.loads(line) for line in out.splitlines()], err

    return run


def test_a_tasks_own_error_is_not_blamed_on_the_scheduler(spoiled):
    status, _, err = spoiled("error")
    assert (status, "a worker failed with OSError('no space')" in err) == (2, True)


def test_cancelled_work_is_not_blamed_on_the_scheduler(client, tmp_path, monkeypatch, capsys):
    def cancelled(cluster, piece, submit=Cluster._submit):
        (future := submit(cluster, piece)).cancel()
        return future

    monkeypatch.setattr(Cluster, "_submit", cancelled)
    np.save(path := tmp_path / "a.npy", CUBES[0])
    assert main(["detect", str(path), "--scheduler", client.scheduler.address]) == 2
    assert "was cancelled" in capsys.readouterr().err


def test_only_the_cpi_that_kills_its_workers_is_lost(client, spoiled, monkeypatch):
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    status, lines, err = spoiled("death")
    assert [line["cpi"] for line in lines] == [*range(24)]
    assert (status, [line["cpi"] for line in lines if "error" in line]) == (2, [1])
    assert "CPI 1: it killed its workers" in err
