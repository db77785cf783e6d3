"""Threads, forks and Ctrl-C, on each of Numba's threading layers."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.core import runtime
from fastbgvcf.methods import BGVCF
from tests.cubes import METHODS, assert_same, gaussian, look, ridge
from tests.processes import dispatchers, python

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX signals")

PRELUDE = """
    import multiprocessing, os, threading
    from concurrent.futures import ThreadPoolExecutor
    import numba
    import fastbgvcf as fb
    from tests.cubes import assert_same, look, ridge

    cube, steering = ridge(200)[0], look(8, 4)
    wanted = fb.process(cube, steering, threads=1)

    def check(_=None):
        assert_same(fb.process(cube, steering), wanted)

    def in_child(function):
        child = multiprocessing.get_context("fork").Process(target=function)
        child.start()
        child.join()
        assert child.exitcode == 0, child.exitcode

    check()
    assert numba.threading_layer() == os.environ["NUMBA_THREADING_LAYER"]
"""


@pytest.fixture(scope="module", params=["omp", "tbb", "workqueue"])
def layer(request):
    """The environment that selects a threading layer, with three threads."""
    # The tbb wheel puts its library where the loader does not look.
    libraries = [str(Path(sys.prefix) / "lib"), os.environ.get("LD_LIBRARY_PATH")]
    variables = {
        "NUMBA_THREADING_LAYER": request.param,
        "NUMBA_NUM_THREADS": 3,
        "LD_LIBRARY_PATH": os.pathsep.join(filter(None, libraries)),
    }
    probe = """
        import numba
        try:
            print(numba.get_num_threads())
        except ValueError:
            print("absent")
    """
    if python(probe, **variables) == "absent":
        pytest.skip(f"Numba's {request.param} layer is not installed")
    return variables


def test_python_threads_call_at_once(layer):
    code = """
    plan = fb.Processor(cube.shape, steering)
    others = {method: fb.process(cube, steering, method) for method in ("lsmi", "gvcf-published")}

    def work(number):
        for _ in range(10):
            check()
            assert_same(plan(cube), wanted)
        for method, sweep in others.items():
            assert abs(fb.process(cube, steering, method).output - sweep.output).max() < 1e-6
        return number

    with ThreadPoolExecutor(4) as pool:
        print(*pool.map(work, range(4)))
    """
    assert python(PRELUDE + code, **layer) == "0 1 2 3"


@posix
def test_children_call_after_the_parent_has(layer):
    code = """
    in_child(check)
    in_child(lambda: (check(), in_child(check)))
    in_child(lambda: fb.burg(cube))  # a kernel that the parent has not loaded
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert_same(pool.apply(fb.process, (cube, steering)), wanted)
    check()
    print("done")
    """
    assert python(PRELUDE + code, **layer) == "done"


@posix
def test_a_fork_while_another_thread_is_in_a_call(layer):
    code = """
    stop = threading.Event()

    def keep_calling():
        while not stop.is_set():
            check()

    with ThreadPoolExecutor(1) as pool:
        busy = pool.submit(keep_calling)
        try:
            for _ in range(8):
                in_child(check)
        finally:
            stop.set()
        busy.result()
    print("done")
    """
    assert "done" in python(PRELUDE + code, **layer).splitlines()  # TBB prints a caution too


@posix
def test_a_fork_while_another_thread_compiles(layer, tmp_path):
    code = """
        import os, signal, threading
        from numba.core import event
        import fastbgvcf as fb

        compiling, forking = threading.Event(), threading.Event()
        os.register_at_fork(before=forking.set)

        class Pause(event.Listener):
            def on_start(self, _):
                compiling.set()
                forking.wait()

            def on_end(self, _):
                pass

        event.register("numba:compile", Pause())
        thread = threading.Thread(target=fb.brauer_radius, args=([2, 1],))
        thread.start()
        compiling.wait()
        if (child := os.fork()) == 0:
            signal.alarm(300)
            os._exit(int(fb.brauer_radius([5, 3j])))
        thread.join()
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    """
    assert python(code, NUMBA_CACHE_DIR=tmp_path, **layer) == "3"


@pytest.fixture
def workers(monkeypatch):
    """The number of threads that each stage is given."""
    counts, original = [], runtime.scratch
    monkeypatch.setattr(runtime, "scratch", lambda n, words: counts.append(n) or original(n, words))
    return counts


@pytest.mark.parametrize("method", METHODS)
def test_threads_bounds_every_stage(method, workers):
    cube, steering = ridge(1100)[0], look(8, 4)  # a small cube is surveyed on one thread
    for threads in (1, 2, 4096, None):
        workers.clear()
        fb.process(cube, steering, method, threads=threads)
        assert max(workers) == min(threads or 100, 100, numba.get_num_threads())


def test_numbas_own_setting_bounds_the_threads_and_is_left_alone(workers):
    def call():  # the setting belongs to the calling thread
        numba.set_num_threads(1)
        fb.process(ridge(100)[0], look(8, 4), threads=2)
        fb.clutter_covariance(ridge(100)[0])
        return numba.get_num_threads()

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(call).result() == 1
    assert set(workers) == {1}


def test_threads_bounds_the_stage_functions(workers):
    x = gaussian(500, 6, 2)
    fb.brauer_radius(fb.toeplitz_lags(*fb.burg(x, threads=1), threads=1), threads=1)
    fb.vcf(x, x[::-1], threads=1)
    assert workers == [1] * 4


@pytest.mark.parametrize("method", METHODS)
def test_blas_threads_do_not_change_a_result(method):
    threadpoolctl = pytest.importorskip("threadpoolctl")
    cube, steering = ridge(50, 12, 8)[0], look(12, 8)
    with threadpoolctl.threadpool_limits(2, "blas"):
        usual = fb.process(cube, steering, method)
    with threadpoolctl.threadpool_limits(1, "blas"):
        single = fb.process(cube, steering, method)
    if method in ("bgvcf", "gvcf"):
        assert_same(single, usual)
    np.testing.assert_allclose(single.output, usual.output, rtol=1e-5)


@pytest.mark.parametrize("shape", [(3, 4, 5), (20, 3000, 20), (3000, 20, 20), (1, 2, 70_000)])
def test_a_product_in_pieces_is_the_whole_one(shape):
    rng = np.random.default_rng(0)
    a, b = rng.standard_normal(shape[:2]), rng.standard_normal(shape[1:])
    np.testing.assert_allclose(runtime.quiet_product(a, b), a @ b, atol=1e-10)


def test_no_kernel_calls_blas():
    # Numba reaches BLAS and LAPACK only through these.
    words = ("@ ", "np.dot", "np.vdot", "np.linalg", "scipy")
    for path in Path(fb.kernels.__file__).parent.rglob("*.py"):
        code = [line for line in path.read_text("utf-8").splitlines() if '"""' not in line]
        assert not [line for line in code if any(word in line for word in words)], path.name


def test_kernels_release_the_gil():
    code = """
        import sys, threading, time
        import numpy as np
        from fastbgvcf.kernels.brauer import brauer_rows
        from fastbgvcf.core.runtime import either

        ticks = 0

        def tick():
            global ticks
            while True:
                ticks += 1
                time.sleep(1e-4)

        job = either(np.ones((4000, 500), complex)), np.empty(4000)
        launch, buffers = brauer_rows.bind(job), np.empty((2, 20000))
        arguments = np.array([[0, 4000]]), buffers[:1]
        launch(arguments[0], buffers)
        sys.setswitchinterval(1e3)  # from here on, a thread runs until it gives the GIL up
        threading.Thread(target=tick, daemon=True).start()
        before = ticks
        for _ in range(2000):
            if ticks == before:
                launch(*arguments)
        print(ticks > before)
    """
    assert python(code) == "True"
    assert all(dispatcher.targetoptions["nogil"] for dispatcher in dispatchers())


@pytest.mark.parametrize(
    "method",
    [*METHODS, BGVCF(blend=0.9), BGVCF(steps=100)],
    ids=[*METHODS, "blended", "many steps"],
)
def test_ctrl_c_stops_a_sweep_after_one_short_launch(method, monkeypatch):
    monkeypatch.setattr(runtime, "_LAUNCH_FLOPS", 2e7)  # so that a cube of 15 MB takes many
    cube, steering = np.tile(ridge(100)[0].astype(np.complex64), (600, 1, 1)), look(8, 4)
    plan = fb.Processor(cube.shape, steering, method, threads=2)
    out = plan._result(cube, None)
    out.statistic[:] = -1

    def interrupt(done, total):
        if out.statistic[0] >= 0:
            signal.default_int_handler(signal.SIGINT, None)

    token = runtime.progress.set(interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            plan(cube, out=out)
    finally:
        runtime.progress.reset(token)
    assert 0 < np.count_nonzero(out.statistic >= 0) < len(cube) / 8
    assert not runtime._POOL.locked()


@pytest.mark.parametrize(("blend", "stride"), [(0.95, None), (0.95, 8), (0, 8)])
def test_a_short_sweep_is_not_cut_into_launches(blend, stride):
    reports = []
    token = runtime.progress.set(lambda *report: reports.append(report))
    try:
        method = BGVCF(span=3, blend=blend)
        fb.process(ridge(403, 16, 14)[0], look(16, 14), method, stride=stride, threads=1)
    finally:
        runtime.progress.reset(token)
    assert reports == [(0, 403), (403, 403)]


@posix
def test_a_signal_stops_a_very_long_sweep():
    code = """
        import os, signal, threading
        import numpy as np
        import fastbgvcf as fb
        from fastbgvcf.methods import BGVCF, PublishedBGVCF
        from tests.cubes import assert_same, gaussian, look

        signal.signal(signal.SIGINT, signal.default_int_handler)
        cube, steering = gaussian(20000, 16, 8), look(16, 8)
        wanted = fb.process(cube[:50], steering)
        fb.process(cube[:50], steering, "gvcf-published")
        slow = BGVCF(screen=False, span=15, blend=0, steps=100), PublishedBGVCF(iterations=100)
        for method in slow:
            try:
                threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
                fb.process(cube, steering, method, train=400)
            except KeyboardInterrupt:
                print("stopped")
            assert_same(fb.process(cube[:50], steering), wanted)
    """
    assert python(code).split() == ["stopped"] * 2


def test_progress_counts_cells_across_segments_with_different_options():
    cube = np.concatenate([ridge(512)[0], gaussian(512, 8, 4)] * 2)
    reports = []
    token = runtime.progress.set(lambda done, total: reports.append(done / total))
    try:
        fb.process(cube, look(8, 4))
    finally:
        runtime.progress.reset(token)
    assert len(reports) > 1
    assert reports == sorted(reports)
    assert reports[-1] == 1
