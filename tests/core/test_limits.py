"""Sizes past the limits are refused before anything large is made, and memory stays bounded."""

import sys
import threading
import tracemalloc

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.core import runtime
from fastbgvcf.methods import BGVCF
from tests.cubes import METHODS, look, ridge
from tests.processes import python

# A call, in which `huge(...)` is an array of ones that takes no memory, and what it must be told.
REFUSED = {
    "fb.process(huge(2**24 + 1, 2, 2), huge(4))": "range cells",
    "fb.process(huge(50, 4097, 2), huge(8194))": "pulses",
    "fb.process(huge(50, 2, 257), huge(514))": "channels",
    "fb.process(huge(2**22, 64, 16), huge(1024))": "copy of cube",
    "fb.process(huge(2**24, 64, 16), huge(16, 1024))": "copy of cube",
    "fb.process(huge(2**13, 2, 2), huge(4), train=4097)": "train",
    "fb.process(huge(50, 2, 2), huge(4), guard=2**70)": "guard",
    "fb.process(huge(50, 2, 2), huge(4), stride=2**70)": "stride",
    "fb.process(huge(50, 2, 2), huge(4), threads=10**6)": "threads",
    "fb.process(huge(2**12, 16, 14), huge(2**19, 224))": "the result",
    "fb.process(huge(2**12, 16, 14), huge(2**10, 224), keep_weights=True)": "the result",
    "fb.process(huge(50, 16, 14), huge(2**21, 224))": "steering",
    "fb.process(huge(50, 64, 33), huge(2112), 'bgvcf-published')": "published form",
    "fb.process(huge(50, 128, 33), huge(4224), 'map')": "MAP",
    "fb.process(huge(50, 64, 32), huge(2048), BGVCF(span=33))": "span",
    "fb.process(huge(2100, 4, 256), huge(1024), BGVCF(span=4, screen=False), 2000, 2, 1)": (
        "working"
    ),
    "fb.Processor((2**24, 4096, 256), huge(2**20)).warm_up()": "warm up",
    "fb.steering_vector(huge(2**14, 1), huge(2**14), 16, 14)": "steering vectors",
    "fb.burg(huge(2**28), 1)": "length of x",
    "fb.burg(huge(2**22))": "lower order",
    "fb.burg(huge(2**22, 256))": "copy of x",
    "fb.toeplitz_lags(1, huge(2**28))": "length",
    "fb.toeplitz_lags(1, huge(2**20))": "length times the order",
    "fb.toeplitz_lags(1, huge(2**26, 4), 64)": "the lags",
    "fb.brauer_radius(huge(2**28))": "length of lags",
    "fb.thpd_matrix(huge(4097))": "length of lags",
    "fb.thpd_matrix(huge(2**20, 256))": "the matrices",
    "fb.vcf(huge(2**14, 2**13), huge(2**14, 2**13))": "fewer columns",
    "fb.vcf(huge(2**14, 1, 64, 2), huge(2**14, 64, 2))": "pairs of bases",
    "fb.clutter_covariance(huge(40, 128, 33))": "pulses * channels",
    "fb.clutter_covariance(huge(2**14, 40, 16, 14))": "the covariances",
    "fb.clutter_subspace(huge(4097, 2, 2))": "number of cells",
    "fb.methods.MAP(prior=huge(2**15, 2**15))": "prior",
}


@pytest.fixture(scope="module")
def refusals():
    """What each call raised, in a process that may grow by only 512 MiB."""
    code = f"""
        import resource
        import numpy as np
        import fastbgvcf as fb
        from fastbgvcf.methods import BGVCF

        def huge(*shape):
            return np.broadcast_to(1.0, shape)

        fb.process(huge(50, 2, 2), huge(4))
        with open("/proc/self/statm") as file:
            cap = int(file.read().split()[0]) * resource.getpagesize() + 2**29
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        for call in {list(REFUSED)}:
            try:
                eval(call)
                print("accepted")
            except Exception as error:
                print(type(error).__name__, error)
    """
    return dict(zip(REFUSED, python(code).splitlines(), strict=True))


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.parametrize("call", REFUSED)
def test_a_size_past_the_limit_is_refused_under_a_memory_cap(call, refusals):
    assert refusals[call].startswith("InputError")
    assert REFUSED[call] in refusals[call]


@pytest.mark.parametrize("method", [*METHODS, BGVCF(blend=0.9)], ids=[*METHODS, "blended"])
def test_working_memory_grows_by_only_a_few_bytes_a_cell(method, monkeypatch):
    def peak(count):
        cube, _ = ridge(count)  # 512 bytes a cell
        plan = fb.Processor(cube.shape, look(8, 4), method, stride=2)
        out = plan(cube)
        monkeypatch.setattr(runtime, "_scratch", threading.local())
        tracemalloc.start()
        try:
            plan(cube, out=out)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(7500) - peak(2500) < 48 * 5000


def test_the_longest_and_the_widest_cells_are_filtered():
    for pulses, channels in ((4096, 1), (1, 256)):
        cube, steering = np.zeros((12, pulses, channels), complex), look(pulses, channels)
        cube += np.arange(1, 13)[:, None, None]
        cube[5] += steering.reshape(pulses, channels)
        sweep = fb.process(cube, steering, train=6)
        np.testing.assert_allclose(sweep.output[5], 1, rtol=1e-4)
        assert sweep.statistic.argmax() == 5
