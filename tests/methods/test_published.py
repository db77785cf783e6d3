import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.methods import PublishedBGVCF, batched
from tests.compare import assert_close, assert_same_span, assert_same_sweep
from tests.reference import published
from tests.reference.scenes import clutter, gaussian, with_targets

CUBE = with_targets(clutter(45, 7, 3)[0], [9, 30], 30)
LOOKS = gaussian(1, 2, 21)


def check_against_twin(
    cube, steering, train=40, guard=2, stride=1, exclude=None, tolerance=1e-8, **options
):
    method, window = PublishedBGVCF(**options), (train, guard, stride)
    found = fb.process(cube, steering, method, *window, keep_weights=True, exclude=exclude)
    expected = published.sweep(cube, steering, *window, exclude=exclude, **options)
    assert_same_sweep(found, expected, tolerance)
    return found


@pytest.mark.parametrize("shape", [(45, 7, 3), (45, 4, 4), (45, 12, 6)], ids=str)
def test_against_the_twin(shape):
    check_against_twin(clutter(*shape)[0], gaussian(1, shape[1] * shape[2]))


@pytest.mark.parametrize(("shape", "tolerance"), [((45, 12, 1), 1e-6), ((45, 2, 4), 1e-7)], ids=str)
def test_the_largest_rank_against_the_twin(shape, tolerance):
    """At rank n / 2 some sines reach their floor, whose square leaves either side six digits."""
    check_against_twin(clutter(*shape)[0], gaussian(1, shape[1] * shape[2]), tolerance=tolerance)


@pytest.mark.parametrize("exclude", [None, np.arange(45) % 4 == 0, np.arange(45) > 19])
@pytest.mark.parametrize("window", [(16, 2, 1), (19, 0, 4)], ids=str)
def test_windows_in_small_batches_that_reuse_the_ring(monkeypatch, window, exclude):
    monkeypatch.setattr(batched, "_BATCH_BYTES", 20_000)
    check_against_twin(CUBE, LOOKS, *window, exclude=exclude)


@pytest.mark.parametrize(
    "options",
    [
        {"screen": False},
        {"regularization": 1e-2},
        {"rank": 1},
        {"rank": 10},
        {"step": 0.5},
        {"iterations": 0},
        {"iterations": 9},
        {"weights": range(1, 17)},
    ],
    ids=str,
)
def test_each_option_takes_effect_as_in_the_twin(options):
    found = check_against_twin(CUBE, LOOKS, 16, **options)
    plain = fb.process(CUBE, LOOKS, "bgvcf-published", 16, stride=1)
    assert not np.allclose(found.output, plain.output, rtol=1e-4)


@pytest.mark.bounds
@pytest.mark.parametrize("options", [{}, {"weights": [1] * 12 + [2] * 4}], ids=["equal", "unequal"])
def test_a_carried_projector_against_the_twin_on_any_number_of_threads(options):
    cube, looks, exclude = clutter(45, 11, 7)[0], gaussian(1, 77), np.arange(45) % 9 == 0
    found = check_against_twin(cube, looks, 16, exclude=exclude, **options)
    alone = fb.process(cube, looks, PublishedBGVCF(**options), 16, 2, 1, exclude=exclude, threads=1)
    np.testing.assert_array_equal(alone.output, found.output)


def test_stages_of_one_window():
    cells, members = published.decompose(CUBE), np.arange(45)
    basis, values, noise = published.fit(cells, members)
    screening, subspace = (f(CUBE, "bgvcf-published") for f in (fb.screen, fb.clutter_subspace))
    assert_close(screening.radius, cells.radius)
    assert_close(screening.boundary, np.full(45, published.boundary(cells, members)))
    assert_same_span(subspace.basis, basis)
    assert (subspace.rank, subspace.noise) == (7 + 3 - 1, pytest.approx(noise))
    expected = published.covariance(basis, values, noise)
    assert_close(fb.clutter_covariance(CUBE, "bgvcf-published"), expected, 1e-8)


def test_descent_lowers_the_sum_of_vcfs():
    bases = published.decompose(CUBE, rank=4).bases
    methods = (PublishedBGVCF(screen=False, rank=4, iterations=count) for count in (0, 2, 8))
    start, early, late = (fb.vcf(bases, fb.clutter_subspace(CUBE, m).basis).sum() for m in methods)
    assert start > early > late


def test_one_cell_gives_its_own_model():
    _, _, (basis,), (values,) = published.decompose(CUBE[:1])
    expected = published.covariance(basis, values[:-1], values[-1])
    assert_close(fb.clutter_covariance(CUBE[:1], "gvcf-published"), expected, 1e-8)


@pytest.mark.parametrize("train", [1, 2])
def test_tiny_windows_do_not_depend_on_rounding(train):
    plain, scaled = (fb.process(k * CUBE, LOOKS, "gvcf-published", train) for k in (1, 3))
    assert_close(scaled.statistic, plain.statistic, 1e-7)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("screen", "no"),
        ("regularization", -1),
        ("rank", 0),
        ("step", 0),
        ("iterations", 1.5),
        ("weights", []),
        ("weights", [1, 0]),
        ("weights", [[1.0]]),
        ("weights", [np.inf]),
    ],
)
def test_bad_options_are_named(name, value):
    with pytest.raises(fb.InputError, match=f"{name} must be"):
        PublishedBGVCF(**{name: value})


@pytest.mark.parametrize(
    ("options", "message"),
    [({"rank": 11}, "rank, for n = 21.* got 11"), ({"weights": [1, 2]}, "weights .* 40 .* got 2")],
)
def test_options_that_do_not_suit_the_sweep_are_named(options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.process(CUBE, LOOKS, PublishedBGVCF(**options))
