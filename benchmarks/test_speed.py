"""pytest-benchmark cases: `pytest benchmarks`. Each checks its answer too."""

import numpy as np
import pytest

import fastbgvcf as fb
from benchmarks import peers
from benchmarks.suites.inputs import PRECISIONS, RADARS, raw_cpi, scene, whole_job
from benchmarks.suites.stages import KERNELS, kernel_call

SIZE, TARGET = "403x16x14", 403 // 3


def warmed(benchmark, call, *args, **options):
    call(*args, **options)
    return benchmark(call, *args, **options)


@pytest.mark.benchmark(group="kernels")
@pytest.mark.parametrize("kernel", KERNELS)
def test_kernel(benchmark, kernel):
    result = warmed(benchmark, kernel_call(kernel, 224, "complex128", None))
    assert np.isfinite(result[-1]).all()


@pytest.mark.benchmark(group="sweeps")
@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("stride", [1, 8])
def test_sweep(benchmark, dtype, stride):
    sweep = warmed(benchmark, fb.process, *scene(SIZE, dtype), stride=stride)
    assert sweep.statistic.argmax() == TARGET


@pytest.mark.benchmark(group="sweeps")
@pytest.mark.parametrize("peer", [peers.gram_lsmi, peers.textbook_lsmi])
def test_peer(benchmark, peer):
    assert abs(warmed(benchmark, peer, *scene(SIZE))).argmax() == TARGET


@pytest.mark.benchmark(group="sweeps")
def test_detect(benchmark):
    assert warmed(benchmark, fb.detect, scene(SIZE)[0])[0].cell == TARGET


@pytest.mark.benchmark(group="raw samples to hits")
@pytest.mark.parametrize("radar", RADARS)
def test_whole_job(benchmark, radar):
    raw, replica = raw_cpi(radar)
    hits = warmed(benchmark, whole_job(raw.shape, replica), raw)
    assert {target.cell for target in RADARS[radar].targets} <= {hit.cell for hit in hits}
