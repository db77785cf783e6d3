"""`fastbgvcf warmup`, and the notice that kernels are being compiled."""

import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import event

import fastbgvcf as fb
from fastbgvcf.cli import compiling, warmup
from fastbgvcf.kernels.machine.jit import Stage, entry
from fastbgvcf.methods import BGVCF, BY_NAME
from fastbgvcf.simulation import Flaws, Waveform
from tests.processes import PATIENCE, python


def test_nothing_compiles_after_a_warmup(command, cubes, monkeypatch):
    reached, bind = set(), Stage.bind
    monkeypatch.setattr(Stage, "bind", lambda stage, job: reached.add(stage) or bind(stage, job))
    done = command("warmup")
    modules = [module for name, module in sys.modules.items() if "fastbgvcf.kernels." in name]
    stages = {x for module in modules for x in vars(module).values() if isinstance(x, Stage)}
    assert [stage.__name__ for stage in stages - reached] == []
    count = len(list(warmup.steps()))
    assert done.status == 0
    assert f"[{count}/{count}]" in done.err
    flaws = Flaws(phase_jitter_deg=5, lost_pulses=[2], lost_packets=2, impulses=3)
    pulse = Waveform(duration=4e-6, sample_rate=6e6)
    scene = fb.Scene(cells=120, pulses=16, channels=6, bandwidth=5e6, waveform=pulse, flaws=flaws)
    flawed, looks = fb.simulate(scene, 3).cube, fb.steering_vector([0.1, 0.3], 0, 8, 6)
    with event.install_recorder("numba:compile") as compiled:
        for dtype in (np.complex64, np.complex128):
            cube = np.asfortranarray(cubes[0], dtype)
            for method in (*BY_NAME, BGVCF(span=3, blend=0.5, steps=2)):
                fb.process(cube, looks, method, train=50, stride=2, threads=1)
                fb.search(cube, method=method, train=50)
            fb.detect(flawed.astype(dtype), radar=scene.radar)
            fb.clutter_covariance(cube), fb.screen(cube), fb.burg(cube.real, 2)
        assert command("detect all.npy").status == 0
        assert command("process a.npy --doppler 0.3 --spatial 0 --keep-weights").status == 0
        assert command("demo").status == 0
    assert [item.data["dispatcher"] for _, item in compiled.buffer] == []


def test_a_warmup_that_could_keep_nothing_is_refused(tmp_path):
    code = """
        import sys
        from fastbgvcf.cli import main
        from fastbgvcf.kernels.machine import cache

        cache._writable = lambda folder: False
        sys.stderr = sys.stdout
        print(main(["warmup"]))
    """
    assert python(code).endswith("set NUMBA_CACHE_DIR to a folder that you can write to\n2")


def test_the_notice_comes_once_and_says_whether_the_kernels_are_kept(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def one():
        return 1

    for decorate, wanted in ((entry, "`fastbgvcf warmup`"), (numba.njit, "every run must")):
        with compiling.watched("info", {}):
            assert decorate(one)() == numba.njit(one)()
        (line,) = capsys.readouterr().err.splitlines()
        assert wanted in line
    with compiling.watched("info", {}):
        assert entry(one)() == 1
    assert capsys.readouterr().err == ""


def test_a_command_imports_no_other_and_loads_its_kernels_without_the_compiler(cubes, tmp_path):
    code = f"""
        import sys
        from fastbgvcf.cli import main

        main(["process", {str(tmp_path / "a.npy")!r}, "--doppler", "0.3", "--spatial", "0"])
        slow = "fastbgvcf.cli.demo", "fastbgvcf.kernels.machine.translation", "numba.np.linalg"
        print([name for name in (*slow, "matplotlib", "scipy.signal") if name in sys.modules])
    """
    python(code)
    assert python(code).splitlines()[-1] == "[]"


@pytest.mark.parametrize(
    ("name", "flags", "cores", "helpers"),
    [
        ("detect", {}, 2, 1),
        ("detect", {}, 8, 2),
        ("process", {}, 8, 1),
        ("detect", {}, 1, 0),
        ("detect", {"threads": 1}, 2, 0),
        ("detect", {"method": "lsmi"}, 2, 0),
    ],
)
def test_other_processes_help_to_compile(name, flags, cores, helpers, monkeypatch):
    started, popen = [], subprocess.Popen

    def finished(*args, **more):
        started.append(popen(*args, **more))
        started[-1].wait(PATIENCE)
        return started[-1]

    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", cores)
    monkeypatch.setattr(subprocess, "Popen", finished)
    with compiling.watched(name, flags):
        event.start_event("numba:compile", {"dispatcher": entry(lambda: 1)})
    assert [process.returncode for process in started] == [0] * helpers


def test_a_helper_goes_straight_to_its_own_stages(monkeypatch):
    reached, bind = set(), Stage.bind
    monkeypatch.setattr(Stage, "bind", lambda s, job: reached.add(s.__name__) or bind(s, job))
    compiling.reach_ground()
    assert reached == {"fit_ground"}
    compiling.reach_filter()
    assert reached == {"fit_ground", "survey", "correlate_ranges", "filter_chunks"}
    compiling.reach_hits()
    assert {"examine_cells", "find_notches", "merge_peaks"} <= reached
    assert not reached & {"weigh_pulses", "screen_segments", "probe_sections"}


def test_every_kernel_that_a_warmup_compiles_is_kept(command):
    assert command("warmup").status == 0
    code = """
        from numba.core import event
        from fastbgvcf.cli import main

        with event.install_recorder("numba:compile") as compiled:
            main(["warmup"])
        print([item.data["dispatcher"] for _, item in compiled.buffer])
    """
    assert python(code).splitlines()[-1] == "[]"
