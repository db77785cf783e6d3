"""`fastbgvcf warmup`, and the notice that kernels are being compiled."""

import numba
import numpy as np
from numba.core import event

import fastbgvcf as fb
from fastbgvcf.cli import terminal, warmup
from fastbgvcf.kernels.machine.jit import entry
from fastbgvcf.methods import BGVCF, BY_NAME
from fastbgvcf.simulation import Flaws, Waveform
from tests.processes import python


def test_nothing_compiles_after_a_warmup(command, cubes):
    done = command("warmup")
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
        from numba.core.caching import CompileResultCacheImpl
        from fastbgvcf.cli import main

        CompileResultCacheImpl._locator_classes = []  # as if no folder could be written to
        sys.stderr = sys.stdout
        print(main(["warmup"]))
    """
    assert python(code).endswith("set NUMBA_CACHE_DIR to a folder that you can write to\n2")


def test_the_notice_comes_once_and_says_whether_the_kernels_are_kept(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def one():
        return 1

    for decorate, wanted in ((entry, "`fastbgvcf warmup`"), (numba.njit, "every run must")):
        with terminal.compile_notice():
            assert decorate(one)() == numba.njit(one)()
        (line,) = capsys.readouterr().err.splitlines()
        assert wanted in line
    with terminal.compile_notice():
        assert entry(one)() == 1
    assert capsys.readouterr().err == ""
