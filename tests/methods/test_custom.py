import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.methods import Custom
from tests.compare import assert_close, assert_same_sweep
from tests.reference import classical, windows
from tests.reference.scenes import clutter, gaussian, with_targets

CUBE = with_targets(clutter(50, 6, 4)[0], [20], 20)
LOOKS = gaussian(1, 2, 24)
ENTRIES = {
    "process": lambda method: fb.process(CUBE, LOOKS, method),
    "search": lambda method: fb.search(CUBE, method=method),
    "detect": lambda method: fb.detect(CUBE, method=method),
    "clutter_covariance": lambda method: fb.clutter_covariance(CUBE, method),
}
each_entry = pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)


def loaded(cells):
    return classical.sample_covariance(cells) + 10 * np.eye(cells[0].size)


def test_a_copy_of_a_method_gives_its_results():
    options = {"train": 15, "stride": 2, "keep_weights": True, "exclude": np.arange(50) % 4 == 0}
    found, rmt = (fb.process(CUBE, LOOKS, m, **options) for m in (Custom(classical.rmt), "rmt"))
    assert_same_sweep(found, rmt)
    assert_close(fb.clutter_covariance(CUBE, Custom(loaded)), loaded(CUBE))


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_it_is_given_its_own_copy_of_each_window(dtype):
    cube, seen = CUBE.astype(dtype), []

    def estimate(cells):
        seen.append(cells.copy())
        cells[:] = 0
        return np.eye(24).tolist()

    exclude = np.arange(50) > 11
    fb.process(cube, LOOKS, Custom(estimate), 10, 1, exclude=exclude)
    np.testing.assert_array_equal(cube, CUBE.astype(dtype))
    for cell, cells in zip(range(50), seen, strict=True):
        members = windows.window(np.array([cell]), np.arange(12), 10, 1)
        np.testing.assert_array_equal(cells, cube[members].astype(complex), strict=True)


def test_it_searches_and_detects():
    found = fb.search(CUBE, method=Custom(loaded))
    assert np.unravel_index(found.statistic.argmax(), found.statistic.shape)[0] == 20
    hit = fb.detect(CUBE, method=Custom(loaded))[0]
    assert (hit.cell, hit.doppler, hit.spatial) == pytest.approx((20, 0.3, -0.1), abs=0.03)


def thin(cells):
    return classical.sample_covariance(cells[:23])


@each_entry
@pytest.mark.parametrize(
    ("estimate", "message"),
    [
        (lambda cells: np.eye(4), r"must be 24 x 24 .* got \(4, 4\)"),
        (lambda cells: np.ones(24), r"must be 24 x 24 .* got \(24,\)"),
        (lambda cells: None, "must hold numbers"),
        (lambda cells: loaded(cells) * np.nan, "must be finite"),
        (lambda cells: np.triu(loaded(cells)), "must be Hermitian"),
        (lambda cells: loaded(cells) - 20 * np.eye(24), "must be positive definite"),
        (lambda cells: np.zeros((24, 24)), "is singular"),
        (lambda cells: np.diag([1.0] * 23 + [1e-20]), "is singular"),
        (thin, "is singular"),
        (lambda cells: 1e-300 * np.eye(24), "reaches magnitude"),
    ],
)
def test_a_bad_matrix_is_named_with_its_window(entry, estimate, message):
    with pytest.raises(fb.InputError, match=rf"covariance for training cells \d+ to \d+ {message}"):
        entry(Custom(estimate))


@each_entry
@pytest.mark.parametrize(
    "error", [KeyError("mine"), np.linalg.LinAlgError("mine"), TypeError("mine")]
)
def test_the_users_own_exception_passes_through(entry, error):
    def estimate(cells):
        raise error

    with pytest.raises(type(error)) as caught:
        entry(Custom(estimate))
    assert caught.value is error


def test_a_matrix_or_a_bare_function_is_refused():
    with pytest.raises(fb.InputError, match="covariance must be a function"):
        Custom(np.eye(24))
    with pytest.raises(fb.InputError, match=r"methods\.Custom"):
        fb.process(CUBE, LOOKS, loaded)
