"""The measured CPI whose test target is in cell 146."""

import numpy as np
import pytest

import fastbgvcf as fb
from tests.compare import SINGLE_RADIUS, assert_same_sweep
from tests.reference import screening, spacetime

TARGET = 146
STEERING = fb.steering_vector(0.25, 0.125, 16, 14)


@pytest.fixture(scope="module")
def cube(data_dir):
    recording = fb.load(data_dir / "t38pre01v1_cpi_6.mat")
    return fb.compress(recording.cube, recording.replica)


@pytest.mark.parametrize(
    ("method", "stride", "margin_db"),
    [("bgvcf", 1, 15), ("bgvcf", None, 15), ("bgvcf", 8, 15), ("bgvcf-published", 1, 6)],
)
def test_the_target_is_flagged_and_stands_clear_of_its_neighbourhood(
    cube, method, stride, margin_db
):
    sweep = fb.process(cube, STEERING, method, stride=stride)
    power = abs(sweep.output) ** 2
    assert power.argmax() == TARGET
    assert sweep.flagged[TARGET]
    others = np.delete(power[109:180], np.arange(TARGET - 3, TARGET + 4) - 109)
    assert 10 * np.log10(power[TARGET] / others.max()) >= margin_db


def test_the_clutter_residue_is_near_that_of_lsmi(cube):
    """Towards the target, at the transmitter's two copies of the clutter, and beside it."""
    steering = fb.steering_vector([0.25, -0.08, -0.42, 0.1], [0.125, -0.15, -0.15, -0.15], 16, 14)
    outputs = (fb.process(cube, steering, name).output for name in ("bgvcf", "lsmi"))
    ours, lsmi = (np.mean(abs(y[np.r_[60:143, 150:240]]) ** 2, axis=0) for y in outputs)
    assert 10 * np.log10(ours / lsmi).max() <= 1.5


def test_screening_and_the_filter_against_their_twins(cube):
    part, method = cube[100:196].astype(complex), fb.methods.BGVCF(span=3, blend=0.95, steps=0)
    found = fb.process(part, STEERING, method, 40, 2, 16, True, repair=False)
    flagged, radius, _ = screening.screen(part, np.arange(96))
    twin = spacetime.sweep(part, STEERING, method, 40, 2, 16, flagged)._replace(radius=radius)
    assert_same_sweep(found, twin, 1e-7, SINGLE_RADIUS)
