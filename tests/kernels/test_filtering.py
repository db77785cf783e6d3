"""The unblended sweep of the space-time form against its dense twin."""

import numpy as np
import pytest

import fastbgvcf as fb
from tests.compare import assert_close, check_against_twin
from tests.reference.scenes import clutter, gaussian, with_targets

CUBE = with_targets(clutter(75, 9, 4)[0], [1, 30, 33])


@pytest.mark.parametrize(
    "window", [(40, 2, 1), (40, 2, 3), (40, 0, 8), (17, 4, 1), (4, 1, 2), (30, 1, 37)], ids=str
)
def test_windows(window):
    check_against_twin(CUBE, *window, blend=0)


@pytest.mark.parametrize(
    "options",
    [
        {"screen": False},
        {"span": 1},
        {"span": 9},
        {"rank": 0},
        {"rank": 3},
        {"rank": 12, "span": 3},
        {"steps": 0},
        {"steps": 4},
        {"loading": 0.0},
        {"loading": 30.0},
        {"regularization": 1.0, "threshold": 1.1},
    ],
    ids=str,
)
def test_each_option_takes_effect_as_in_the_twin(options):
    found = check_against_twin(CUBE, blend=0, **options)
    plain = fb.process(CUBE, gaussian(1, 3, 36), fb.methods.BGVCF(blend=0))
    assert not np.allclose(found.output, plain.output, rtol=1e-5)


def test_a_filter_is_fitted_alone_when_its_window_holds_what_the_anchor_lacks():
    """Cell 35 trains cell 39, but lies inside their group and so outside its anchor."""
    check_against_twin(with_targets(clutter(75, 9, 4)[0], [35], 40), screen=False, blend=0, span=3)


def test_filters_are_fitted_alone_when_the_anchor_is_nearly_empty():
    found = check_against_twin(CUBE, exclude=abs(np.arange(75) - 36) > 9, blend=0)
    assert (found.fallback == fb.Fallback.SHORT).all()


def test_without_training_cells_the_filter_is_the_matched_one():
    steering = fb.steering_vector(0.3, -0.1, 9, 4)
    found = fb.process(CUBE, steering, exclude=np.ones(75, bool))
    output = CUBE.reshape(75, -1) @ steering.conj() / 36
    assert_close(found.output, output)
    assert_close(found.statistic, 36 * abs(output) ** 2 / np.mean(abs(CUBE) ** 2, axis=(1, 2)))
    assert (found.fallback == fb.Fallback.UNTRAINED).all()
