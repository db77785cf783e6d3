"""Compiling the kernels, running them without the compiler, and how a stage fails."""

import os
import platform
import re
import threading

import numba
import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.core import checks, runtime
from fastbgvcf.kernels.algebra.linalg import trace
from fastbgvcf.kernels.brauer import brauer_rows
from fastbgvcf.kernels.machine.jit import stage
from fastbgvcf.kernels.machine.matrix import Real, new_values, open_arena
from fastbgvcf.methods import BGVCF, BY_NAME
from fastbgvcf.simulation import Flaws
from tests.cubes import assert_same, look, ridge
from tests.machine.tour import tour
from tests.processes import ROOT, python


@pytest.mark.parametrize("disabled", [0, 1], ids=["compiled", "interpreted"])
def test_the_guides_burg_loops_agree_with_each_other_and_with_the_package(disabled):
    guide = (ROOT / "kernels" / "README.md").read_text("utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", guide, re.S))
    code += "import fastbgvcf\nprint(np.allclose(found, fastbgvcf.burg(snapshots, 5, 0)[1]))"
    assert python(code, NUMBA_DISABLE_JIT=disabled) == "True"


def test_without_the_compiler_the_same_kernels_give_the_same_results(tmp_path):
    path = tmp_path / "interpreted.npz"
    code = (
        f"import numpy; from tests.machine.tour import tour; numpy.savez({str(path)!r}, **tour())"
    )
    python(code, NUMBA_DISABLE_JIT=1, PYTHONWARNINGS="error::RuntimeWarning")
    compiled = tour()
    assert 11 in compiled["hits"][:, 0]
    assert 12 in compiled["echoes"][:, 0]
    with np.load(path) as interpreted:
        for name, wanted in compiled.items():
            np.testing.assert_allclose(interpreted[name], wanted, 1e-3, 1e-4, err_msg=name)


@stage
def _greedy(first, stop, buffer, needs, out):
    for task in range(first, stop):
        if needs[task] < 0:
            raise ValueError("a negative need")
        values, _ = new_values(open_arena(buffer), needs[task])
        values[-1] = task
        out[task] = values[-1]


@pytest.fixture
def sizes(monkeypatch):
    """The words of scratch memory that are asked for, by a runtime that has learnt nothing."""
    asked, original = [], runtime.scratch
    monkeypatch.setattr(runtime, "scratch", lambda n, size: asked.append(size) or original(n, size))
    monkeypatch.setattr(runtime, "_learnt", {})
    monkeypatch.setattr(runtime, "_scratch", threading.local())
    return asked


@pytest.mark.parametrize("threads", [1, None])
def test_scratch_memory_grows_to_the_need_and_is_remembered(threads, sizes):
    needs = np.array([1, 5000, 1, 1, 10**6, 1, 70000, 1] * 4)
    for tries in (range(2, 5), [1]):
        out = np.zeros(len(needs))
        sizes.clear()
        runtime.run(_greedy, len(needs), (needs, out), flops=1, threads=threads)
        assert out.tolist() == list(range(len(needs)))
        assert len(sizes) in tries
        assert 10**6 <= sizes[-1] < 2 * 10**6


@pytest.mark.parametrize("threads", [1, None])
def test_a_need_past_the_limit_names_the_kernel_and_the_need(threads, sizes):
    job = np.array([1, 3 * checks.MAX_ARRAY_BYTES // 8]), np.zeros(2)
    with pytest.raises(fb.InputError, match="memory of _greedy would take 24 GiB, over the limit"):
        runtime.run(_greedy, 2, job, flops=1, threads=threads)
    assert sizes == [0]


@pytest.mark.parametrize("threads", [1, None])
def test_a_kernel_that_raises_keeps_its_cause_and_the_next_call_works(threads):
    job = np.array([1, 9000, 1, -1, 1]), np.zeros(5)
    with pytest.raises(RuntimeError, match="_greedy stopped early: ValueError: a negative") as info:
        runtime.run(_greedy, 5, job, flops=1, threads=threads)
    assert isinstance(info.value.__cause__, ValueError)
    assert fb.brauer_radius([5, 3j]) == 3


@pytest.mark.parametrize("method", [*BY_NAME, BGVCF(blend=0.9)], ids=[*BY_NAME, "blended"])
def test_every_stage_is_safe_to_repeat(method, monkeypatch):
    cube, steering = ridge(70)[0], look(8, 4)
    cube[30] += 30 * steering.reshape(8, 4)
    wanted, hits = fb.process(cube, steering, method), fb.detect(cube, method=method)
    flaws = Flaws(
        phase_jitter_deg=10, lost_pulses=[3], lost_packets=2, packet_samples=8, impulses=3
    )
    flawed = fb.simulate(fb.Scene(pulses=8, channels=4, flaws=flaws)).cube
    flawed_hits, finish = fb.detect(flawed, method=method), runtime._finish

    def starved(stage, launch, runs, buffers):
        finish(stage, launch, runs, np.full((len(buffers), 1), np.nan))
        return buffers

    monkeypatch.setattr(runtime, "_finish", starved)
    assert_same(fb.process(cube, steering, method), wanted)
    assert fb.detect(cube, method=method) == hits
    assert fb.detect(flawed, method=method) == flawed_hits


def test_import_compiles_nothing_and_changes_no_setting():
    code = """
        import importlib, logging, multiprocessing, os, pkgutil, signal, sys, threading, warnings
        import numba
        import numpy as np
        from numba.core import event

        def settings():
            try:
                layer = numba.threading_layer()
            except ValueError:
                layer = "not started"
            return (
                layer,
                dict(os.environ),
                {name: value for name, value in vars(numba.config).items() if name.isupper()},
                np.geterr(),
                np.get_printoptions(),
                list(warnings.filters),
                list(logging.root.handlers),
                signal.getsignal(signal.SIGINT),
                multiprocessing.get_start_method(allow_none=True),
                threading.active_count(),
                sys.getrecursionlimit(),
                sys.getswitchinterval(),
                np.float64(5e-324) * 1 > 0,
            )

        before = settings()
        with event.install_recorder("numba:run_pass") as recorder:
            import fastbgvcf.kernels

            for module in pkgutil.walk_packages(fastbgvcf.kernels.__path__, "fastbgvcf.kernels."):
                importlib.import_module(module.name)
        changed = [new for old, new in zip(before, settings()) if old != new]
        from tests.processes import dispatchers

        print(len(recorder.buffer), sum(len(each.overloads) for each in dispatchers()), changed)
    """
    assert python(code) == "0 0 []"


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.parametrize(
    ("cpu", "features", "register"),
    [("haswell", "+avx2,+fma", "ymm"), ("skylake-avx512", "+avx512f,+fma", "zmm")],
)
def test_products_use_the_widest_vectors(cpu, features, register):
    # The code is only compiled, so this machine need not be able to run it.
    code = """
        import numba
        from fastbgvcf.kernels.algebra.linalg import product
        from fastbgvcf.kernels.machine.matrix import view_complex

        @numba.njit("void(float64[:, :, ::1], float64[:, :, ::1])")
        def gram(a, out):
            product(view_complex(a, 8), view_complex(a, 8), view_complex(out, 8))

        print(*gram.inspect_asm().values())
    """
    assembly = python(code, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES=features)
    fused = [line for line in assembly.splitlines() if "vfmadd" in line or "vfnmadd" in line]
    assert len(fused) >= 8
    assert all(register in line for line in fused)


@pytest.mark.bounds
@pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="set NUMBA_BOUNDSCHECK=1")
def test_bounds_checking_is_on_for_arrays_and_for_matrices():
    assert numba.config.BOUNDSCHECK
    # Both strays stay inside memory that the test owns, so without the checks they would pass.
    memory = np.ones((16, 16))
    job = runtime.either(memory.view(complex)[:8]), np.empty(16)
    with pytest.raises(RuntimeError, match="stopped early: IndexError"):
        runtime.run(brauer_rows, 16, job, words=1000, flops=1, threads=None)
    address = memory.ctypes.data
    assert trace(Real(address, 8, 8, 128, 8, 0, address + 8 * 128)) == 8
    with pytest.raises(IndexError, match="outside the matrix"):
        trace(Real(address, 9, 9, 128, 8, 0, address + 8 * 128))
