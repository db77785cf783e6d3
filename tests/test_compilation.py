"""Compiling the kernels, and their cache on disk."""

import os
import platform

import numba
import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.core import runtime
from fastbgvcf.kernels.algebra.linalg import trace
from fastbgvcf.kernels.brauer import brauer_rows
from fastbgvcf.kernels.machine.matrix import Real
from tests.processes import copy_package, finish, python, start

# Prints a radius of 3, then how often its kernel was compiled and how often loaded.
RADIUS = """
    import fastbgvcf as fb
    from fastbgvcf.kernels.brauer import brauer_rows

    radius, stats = fb.brauer_radius([5, 3j]), brauer_rows.stats
    print(radius, len(stats.cache_misses), len(stats.cache_hits))
"""
COMPILED, LOADED = "3.0 1 0", "3.0 0 1"


def test_cold_processes_share_one_compilation_and_a_damaged_cache_is_rebuilt(tmp_path):
    cold = [start(RADIUS, NUMBA_CACHE_DIR=tmp_path) for _ in range(3)]
    results = [finish(process) for process in cold]
    assert set(results) <= {COMPILED, LOADED}
    assert results.count(COMPILED) == 1 or os.name != "posix"
    assert python(RADIUS, NUMBA_CACHE_DIR=tmp_path) == LOADED
    for pattern in ("*.nbi", "*.nbc"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:100])
        assert python(RADIUS, NUMBA_CACHE_DIR=tmp_path) == COMPILED
    assert python(RADIUS, NUMBA_CACHE_DIR=tmp_path) == LOADED


def test_with_nowhere_to_write_a_process_compiles_for_itself(tmp_path):
    # Permissions do not stop root, but nobody can make a folder where a file stands.
    wall = copy_package(tmp_path) / "__pycache__"
    wall.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"], wall)
    code = RADIUS + "    print(brauer_rows.stats.cache_path)"
    assert python(code, folder=tmp_path, **homes).splitlines() == [COMPILED, "None"]


def test_a_cache_folder_that_vanishes_after_import_costs_only_the_cache(tmp_path):
    code = """
    import os, shutil
    import fastbgvcf

    shutil.rmtree(os.environ["NUMBA_CACHE_DIR"])
    open(os.environ["NUMBA_CACHE_DIR"], "w").close()
    """
    assert python(code + RADIUS, NUMBA_CACHE_DIR=tmp_path / "cache") == COMPILED


CALLEE = """
from .jit import kernel

@kernel
def answer():
    return {}
"""
CALLER = """
from .callee import answer
from .jit import kernel, stage

def fill(first, stop, buffer, out):
    for k in range(first, stop):
        out[k] = answer()

serial, parallel = kernel(fill), stage(fill)

@stage
def negate(first, stop, buffer, out):
    for k in range(first, stop):
        out[k] = -out[k]
"""


@pytest.fixture
def toy(tmp_path):
    """A copy of the package with some cheap kernels; returns the callee's file and a runner."""
    kernels = copy_package(tmp_path)
    (kernels / "caller.py").write_text(CALLER)
    (kernels / "callee.py").write_text(CALLEE.format(1))

    def call(*names):
        """What each kernel leaves in an array of sevens, and whether it came from the cache."""
        code = f"""
            import numpy as np
            from fastbgvcf.kernels import caller
            from fastbgvcf.core.runtime import run

            for name in {names}:
                out, function = np.full(4, 7), getattr(caller, name)
                if name == "serial":
                    function(0, 4, np.empty(1), out)
                    function = function._entry
                else:
                    run(function, 4, (out,), words=0, flops=1, threads=None)
                print(*set(out), "loaded" if function.stats.cache_hits else "compiled")
        """
        return python(code, folder=tmp_path, NUMBA_CACHE_DIR=None).splitlines()

    return kernels / "callee.py", call


def test_a_change_to_a_callee_in_another_file_is_noticed(toy):
    callee, call = toy
    assert call("serial", "parallel") == ["1 compiled"] * 2
    assert call("serial", "parallel") == ["1 loaded"] * 2
    callee.write_text(CALLEE.format(22))
    assert call("serial", "parallel") == ["22 compiled"] * 2


@pytest.mark.parametrize("order", [("serial", "parallel"), ("parallel", "serial")], ids="-".join)
def test_twins_and_stages_of_one_signature_do_not_share_a_cache_key(order, toy):
    _, call = toy
    assert call(order[0]) == ["1 compiled"]
    assert call(order[1], "negate") == ["1 compiled", "-7 compiled"]
    assert call("negate", *order) == ["-7 loaded", "1 loaded", "1 loaded"]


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

            for module in pkgutil.iter_modules(fastbgvcf.kernels.__path__):
                importlib.import_module(f"fastbgvcf.kernels.{module.name}")
        changed = [new for old, new in zip(before, settings()) if old != new]
        from tests.processes import dispatchers

        print(len(recorder.buffer), sum(len(each.overloads) for each in dispatchers()), changed)
    """
    assert python(code) == "0 0 []"


def test_a_host_that_disables_the_compiler_can_still_import():
    assert python("import fastbgvcf; print(fastbgvcf.__name__)", NUMBA_DISABLE_JIT=1) == "fastbgvcf"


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


@pytest.mark.parametrize("threads", [1, None])
def test_a_kernel_that_raises_is_reported_and_the_next_call_works(threads):
    job = runtime.either(np.ones((16, 4000), complex)), np.empty(16)
    with pytest.raises(RuntimeError, match="brauer_rows_parallel stopped early"):
        runtime.run(brauer_rows, 16, job, words=0, flops=1, threads=threads)  # too little scratch
    assert fb.brauer_radius([5, 3j]) == 3


@pytest.mark.bounds
@pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="set NUMBA_BOUNDSCHECK=1")
def test_bounds_checking_is_on_for_arrays_and_for_matrices():
    assert numba.config.BOUNDSCHECK
    # Both strays stay inside memory that the test owns, so without the checks they would pass.
    memory = np.ones((16, 16))
    job = runtime.either(memory.view(complex)[:8]), np.empty(16)
    with pytest.raises(RuntimeError, match="stopped early"):
        runtime.run(brauer_rows, 16, job, words=1000, flops=1, threads=None)
    address = memory.ctypes.data
    assert trace(Real(address, 8, 8, 128, 8, 0, address + 8 * 128)) == 8
    with pytest.raises(IndexError, match="outside the matrix"):
        trace(Real(address, 9, 9, 128, 8, 0, address + 8 * 128))


def test_narrow_vectors_leave_no_scratch_memory_in_a_packed_covariance():
    code = """
        import numba
        import numpy as np
        from fastbgvcf.kernels.machine.matrix import open_arena, rows_of
        from fastbgvcf.kernels.machine.samples import Cube
        from fastbgvcf.kernels.machine.simd import WIDTH
        from fastbgvcf.kernels.spacetime.smoothing import hold_cells, trace_with
        from fastbgvcf.core.runtime import either

        @numba.njit
        def squared(cube, cells, buffer):
            ring, _, _ = hold_cells(cube, cells, 1, 1, open_arena(buffer))
            return trace_with(ring, 0, rows_of(ring.rows, 0, 1))

        sizes, cells = range(1, 34), np.array([0])
        cubes = [Cube(either(np.ones((1, size), complex)), 1, size) for size in sizes]
        found = [squared(cube, cells, np.full(9999, np.nan)) for cube in cubes]
        print(WIDTH, found == [size**2 for size in sizes])
    """
    assert python(code, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") == "4 True"
