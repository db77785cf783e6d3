import pytest

from benchmarks import accuracy
from benchmarks.accuracy import Case, losses
from fastbgvcf import process, steering_vector
from fastbgvcf.experiments import measured
from fastbgvcf.simulation import Scene

CASES = accuracy.PAPER | accuracy.HARD | accuracy.FURTHER | accuracy.LIMITS


@pytest.mark.parametrize("stride", [None, 1])
@pytest.mark.parametrize("name", CASES)
def test_the_default_meets_its_goal(name, stride, request):
    if name in accuracy.LIMITS:
        reason = "screening misses targets; see docs/results.md"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
    shared = 0.15 * (stride is None)  # what sharing a filter may cost
    assert losses(CASES[name], stride=stride).mean() <= CASES[name].goal + shared


@pytest.mark.parametrize("cnr_db", accuracy.CNRS)
@pytest.mark.parametrize("pulses", accuracy.PULSES)
@pytest.mark.parametrize("channels", accuracy.CHANNELS)
def test_one_default_serves_every_size(channels, pulses, cnr_db):
    case = Case(Scene(channels=channels, pulses=pulses, cnr_db=cnr_db))
    assert losses(case, seeds=1).mean() <= 2


@pytest.mark.parametrize("name", accuracy.PAPER)
def test_stride_costs_little(name):
    one, eight = (losses(CASES[name], stride=stride, seeds=3).mean() for stride in (1, 8))
    assert eight <= one + 0.3


@pytest.mark.parametrize(("method", "lead"), [("lsmi", 12), ("gvcf", 5)])
def test_the_default_leads_when_targets_are_in_training(method, lead):
    case = CASES["SNR 10 dB, 50 cells"]
    assert losses(case, method, seeds=3).mean() >= losses(case, seeds=3).mean() + lead


@pytest.mark.parametrize(("method", "least"), [("bgvcf", 15), ("bgvcf-published", 6)])
def test_the_mountain_top_target_stands_out(data_dir, method, least):
    cube = measured.mountain_top(data_dir)
    sweep = process(cube, steering_vector(*measured.LOOK, 16, 14), method)
    assert accuracy.margin(abs(sweep.output) ** 2) >= least
    assert sweep.flagged[measured.TARGET]
