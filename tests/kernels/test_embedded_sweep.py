"""The whole sweep, from a user's parallel loop and from C. It is compiled once for all of these."""

import ctypes
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.kernels import embedded
from fastbgvcf.kernels import sweep as codes
from tests.processes import PATIENCE, ROOT
from tests.reference.scenes import clutter, gaussian

HEADER = Path(embedded.__file__).with_name("fastbgvcf.h")
CUBE, LOOK = clutter(60, 8, 4)[0], fb.steering_vector(0.3, 0, 8, 4)
WIDE = gaussian(0, 24, 6, 160), gaussian(1, 6 * 160)  # outgrows the first scratch memory


@numba.njit(parallel=True)
def users_loop(cubes, look, train, guard):
    outputs, statistics = np.empty(cubes.shape[:2], np.complex128), np.empty(cubes.shape[:2])
    for k in numba.prange(len(cubes)):
        output, statistic = embedded.sweep(cubes[k], look, train, guard)
        outputs[k], statistics[k] = output, statistic
    return outputs, statistics


def from_c(cube, look, train, guard, shape=None):
    pointer, size = ctypes.c_void_p, ctypes.c_int64
    kinds = pointer, size, size, size, pointer, size, size, pointer, pointer
    results = np.empty(len(cube), complex), np.empty(len(cube))
    given = cube.ctypes.data, *(shape or cube.shape), None if look is None else look.ctypes.data
    places = (result.ctypes.data for result in results)
    sweep = ctypes.CFUNCTYPE(ctypes.c_int32, *kinds)(embedded.sweep_address())
    return sweep(*given, train, guard, *places), results


def assert_as_process(results, cube, look, train, guard):
    wanted = fb.process(cube, look, train=train, guard=guard, repair=False)
    np.testing.assert_array_equal(results[0], wanted.output)
    np.testing.assert_array_equal(results[1], wanted.statistic)


@pytest.mark.parametrize(
    ("shape", "train", "guard"),
    [((72, 12, 10), 40, 2), ((900, 7, 3), 24, 0), ((45, 16, 1), 40, 2), ((30, 1, 5), 1, 3)],
)
def test_in_a_prange_it_gives_what_process_gives(shape, train, guard):
    look, cubes = gaussian(1, shape[1] * shape[2]), clutter(*shape)[0] + gaussian(2, 4, *shape)
    cubes[1, 20] += 30 * look.reshape(shape[1:])
    cubes[2, 5:12] = cubes[3] = 0
    for cube, *results in zip(cubes, *users_loop(cubes, look, train, guard), strict=True):
        assert_as_process(results, cube, look, train, guard)


def test_any_layout_and_precision_gives_doubles():
    cube, look = np.asfortranarray(CUBE, np.complex64)[::-1], np.ones(64, np.float32)[::2]
    for sweep in (embedded.sweep, numba.njit(lambda *given: embedded.sweep(*given))):
        assert_as_process(sweep(cube, look, np.int32(30), 1), cube.astype(complex), look, 30, 1)


def test_a_bad_cube_gives_nan_in_its_own_trial_alone():
    cubes = np.array([CUBE] * 3)
    cubes[1, 59, 7, 3] = np.nan
    for result in users_loop(cubes, LOOK, 40, 2):
        assert np.isnan(result).sum(axis=1).tolist() == [0, 60, 0]
    assert np.isnan(users_loop(cubes, LOOK[:-1], 40, 2)).all()
    assert np.isnan(embedded.sweep(CUBE, LOOK, 40.5, 2)).all()


@pytest.mark.parametrize(
    ("code", "given"),
    [
        ("OK", (CUBE, LOOK, 55, 2)),
        ("BAD_SHAPE", (CUBE, None, 40, 2)),
        ("BAD_SHAPE", (CUBE, LOOK, 40, 2, (60, 0, 4))),
        ("BAD_SHAPE", (CUBE, LOOK, 40, 2, (-60, 8, 4))),
        ("BAD_WINDOW", (CUBE, LOOK, 56, 2)),
        ("BAD_WINDOW", (CUBE, LOOK, 0, 2)),
        ("BAD_WINDOW", (CUBE, LOOK, 40, -1)),
        ("BAD_WINDOW", (CUBE, LOOK, 40, 2**62)),
        ("BAD_CUBE", (CUBE + np.inf, LOOK, 40, 2)),
        ("BAD_CUBE", (CUBE * 1e60, LOOK, 40, 2)),
        ("BAD_CUBE", (CUBE * 1e-60, LOOK, 40, 2)),
        ("BAD_STEERING", (CUBE, LOOK * 0, 40, 2)),
        ("BAD_STEERING", (CUBE, np.r_[np.nan, LOOK[1:]], 40, 2)),
    ],
)
def test_c_gets_the_code_that_the_header_names(code, given):
    assert from_c(*given)[0] == getattr(codes, code)


def test_the_header_has_every_code():
    named = dict(re.findall(r"FASTBGVCF_(\w+) = (\d)", HEADER.read_text()))
    assert [getattr(codes, name) for name in named] == [*map(int, named.values())] == [*range(6)]


def test_threads_may_call_at_once_and_each_grows_its_own_memory():
    cases = [(CUBE, LOOK, 40, 2), (*WIDE, 16, 1)] * 2
    with ThreadPoolExecutor(4) as pool:
        done = list(pool.map(lambda case: from_c(*case), cases))
    for case, (code, results) in zip(cases, done, strict=True):
        assert code == 0
        assert_as_process(results, *case)


def test_no_call_leaks():
    """Numba allocates through Python's raw allocator, which tracemalloc sees."""
    from_c(CUBE, LOOK, 40, 2)
    spoiled, peaks = CUBE * np.nan, []
    tracemalloc.start()
    try:
        for case in [(CUBE, LOOK, 40, 2), (spoiled, LOOK, 40, 2), (*WIDE, 16, 1)]:
            embedded.sweep(*case)
            before = tracemalloc.get_traced_memory()[0]
            embedded.sweep(*case)
            after, peak = tracemalloc.get_traced_memory()
            assert after - before < 400
            peaks.append(peak)
    finally:
        tracemalloc.stop()
    assert peaks[2] > 3 * peaks[0] > 2**24, "the scratch memory must be seen, and must have grown"


def test_the_c_example_builds_and_finds_its_target(tmp_path):
    setting, compiler = sysconfig.get_config_var, shutil.which("cc")
    headers = Path(sysconfig.get_path("include"))
    if not (compiler and setting("Py_ENABLE_SHARED") and (headers / "Python.h").exists()):
        pytest.skip("needs a C compiler, Python's headers and its shared library")
    folder, program = setting("LIBDIR"), tmp_path / "embedded"
    flags = "-Wall", "-Werror", f"-I{headers}", f"-I{HEADER.parent}", f"-L{folder}"
    links = f"-Wl,-rpath,{folder}", f"-lpython{setting('LDVERSION')}", "-lm"
    line = [compiler, ROOT / "examples/embedded.c", "-o", program, *flags, *links]
    subprocess.run(line, check=True, timeout=PATIENCE)
    embedded.sweep_address()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [program], env=os.environ | {"PATH": path}, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stderr
    true, found, amplitude = np.array(re.findall(r"[\d.]+", done.stdout), float).reshape(5, 3).T
    np.testing.assert_array_equal(found, true)
    np.testing.assert_allclose(amplitude, 2, atol=0.5)
