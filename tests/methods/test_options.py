"""Every method, with each of its options, through `process`, `search` and `detect`."""

import dataclasses

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf import methods
from tests.reference import classical
from tests.reference.scenes import clutter, gaussian, with_targets

# Two strong targets in one cell make `detect` subtract the one to test the other.
CUBE = with_targets(with_targets(gaussian(0, 56, 6, 4), [25], 20), [25], 14, -0.2, 0.25)
CUBE += 0.1 * clutter(56, 6, 4)[0]
OPTIONS = {
    methods.BGVCF: {
        "screen": False,
        "span": 2,
        "blend": 0.5,
        "rank": 5,
        "steps": 3,
        "loading": 4,
        "regularization": 0,
        "threshold": 5,
    },
    methods.PublishedBGVCF: {
        "screen": False,
        "regularization": 0,
        "rank": 4,
        "step": 0.3,
        "iterations": 2,
        "weights": [1.0] * 40,
    },
    methods.Matched: {},
    methods.SMI: {},
    methods.RMT: {},
    methods.LSMI: {"loading_db": 3},
    methods.GIP: {"loading_db": 3, "censor": 0.3},
    methods.MAP: {"prior": np.eye(24), "confidence": 5},
    methods.EFA: {"loading_db": 3, "bins": 2},
    methods.PAMF: {"loading_db": 3, "order": 1},
    methods.ADPCA: {"loading_db": 3, "span": 2},
    methods.Custom: {"covariance": classical.lsmi},
}
CASES = {
    **methods.BY_NAME,
    **{
        f"{kind.__name__}-{name}": kind(**{name: value})
        for kind, options in OPTIONS.items()
        for name, value in options.items()
    },
}


def test_no_method_and_no_option_is_left_out():
    kinds = {getattr(methods, name) for name in methods.__all__}
    fields = {kind: {field.name for field in dataclasses.fields(kind)} for kind in kinds}
    assert fields == {kind: set(options) for kind, options in OPTIONS.items()}


@pytest.mark.parametrize("name", CASES)
def test_search_is_process_toward_every_bin(name):
    found = fb.search(CUBE, method=CASES[name], bins=(10, 10))
    looks = fb.steering_vector(found.doppler[:, None], found.spatial, 6, 4)
    statistic = fb.process(CUBE, looks, CASES[name]).statistic
    np.testing.assert_allclose(found.statistic, statistic, rtol=1e-3, atol=1e-5 * statistic.max())
    assert statistic[:, 8, 4].argmax() == 25


@pytest.mark.parametrize("name", CASES)
def test_detect_finds_the_stronger_target(name):
    places = [(hit.cell, hit.doppler, hit.spatial) for hit in fb.detect(CUBE, method=CASES[name])]
    assert pytest.approx((25, 0.3, -0.1), abs=1 / 12) in places  # half a Doppler cell
