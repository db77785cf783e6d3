"""What must hold for every shape and option."""

import contextlib
from unittest import mock

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fastbgvcf as fb
from fastbgvcf.core import runtime
from fastbgvcf.core.cells import survey_cells
from fastbgvcf.core.looks import Looks
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.methods import BGVCF, PublishedBGVCF, resolve
from fastbgvcf.methods.base import Job
from fastbgvcf.radar.steering import tones
from tests.cubes import METHODS, assert_same, assert_sound, gaussian, look, ridge

pytestmark = [pytest.mark.bounds, pytest.mark.filterwarnings("error::RuntimeWarning")]

GARBAGE = st.sampled_from([np.nan, np.inf, -1e300, 5e-324])
SEEDS = st.integers(0, 999)
WITH_COVARIANCE = [name for name in METHODS if name != "efa"]  # it has one for each Doppler


def examples(count):
    return settings(
        max_examples=count,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=[HealthCheck.too_slow],
    )


@contextlib.contextmanager
def scratch_full_of(value):
    original = runtime.scratch

    def filled(workers, words):
        buffers = original(workers, words)
        buffers[:] = value
        return buffers

    with mock.patch.object(runtime, "scratch", filled):
        yield


@st.composite
def cubes(draw, cells, longest):
    """Clutter or noise with up to `longest` samples in a cell, and perhaps some flaws."""
    channels = draw(st.integers(1, min(32, longest // 2)))
    pulses = draw(st.integers(1 + (channels == 1), min(128, longest // channels)))
    clutter, noise = draw(st.sampled_from([(1e4, 1), (1e2, 1), (0, 1), (1, 0)]))
    cube, _ = ridge(cells, pulses, channels, clutter=clutter, noise=noise, seed=draw(SEEDS))
    cell = st.integers(0, cells - 1)
    if channels > 1 and draw(st.booleans()):
        cube[..., 0] = cube[..., -1] * draw(st.sampled_from([0, 1]))
    for factor in draw(st.lists(st.sampled_from([0, 1e-9, 30, 1e9]), max_size=2)):
        first = draw(cell)
        cube[first : first + draw(st.sampled_from([1, 2, 30]))] *= factor
    return cube.astype(draw(st.sampled_from([np.complex64, np.complex128])))


@st.composite
def space_time_forms(draw, pulses, channels):
    span = draw(st.none() | st.integers(1, min(pulses, max(1, 64 // channels))))
    return BGVCF(
        screen=draw(st.booleans()),
        span=span,
        blend=draw(st.sampled_from([None, 0, 0.5, 0.9999])),
        rank=draw(st.none() | st.integers(0, (span or 1) * channels)),
        steps=draw(st.integers(0, 3)),
        loading=draw(st.sampled_from([1, 0, 100])),
    )


@st.composite
def sweeps(draw, named):
    """A cube, and the options of `process`."""
    train = draw(st.integers(1, 12) | st.integers(30, 70))
    guard = draw(st.integers(0, 3) | st.just(25))
    stride = draw(st.sampled_from([1, 1, 2, 3, 5, 8, 9, 33, 70]))
    cells = train + 2 * guard + stride + draw(st.integers(0, 60))
    cube = draw(cubes(cells, 48 if named else draw(st.sampled_from([32, 32, 128, 512]))))
    share = draw(st.sampled_from([0, 0, 0.3, 0.95, 1]))
    return cube, {
        "method": draw(st.sampled_from(METHODS) if named else space_time_forms(*cube.shape[1:])),
        "train": train,
        "guard": guard,
        "stride": stride,
        "exclude": np.random.default_rng(draw(SEEDS)).random(cells) < share,
    }


ANY_SWEEP = sweeps(named=False) | sweeps(named=True)


@examples(150)
@given(ANY_SWEEP, st.sampled_from([(), (2,), (3, 3), (41,)]), GARBAGE)
def test_a_sweep_is_sound_whatever_the_scratch_memory_and_the_threads(case, looks, garbage):
    cube, options = case
    steering = gaussian(*looks, cube[0].size, seed=7)
    with scratch_full_of(0):
        clean = fb.process(cube, steering, keep_weights=True, threads=1, **options)
    assert_sound(clean, cube, steering)
    with scratch_full_of(garbage):
        assert_same(fb.process(cube, steering, keep_weights=True, **options), clean)
        bare = fb.process(cube, steering, **options)
    np.testing.assert_array_equal(bare.output, clean.output)


@pytest.mark.parametrize("blend", [None, 0.9])
@pytest.mark.parametrize(("pulses", "channels"), [(128, 32), (128, 1), (1, 32), (47, 3), (23, 24)])
def test_the_largest_usual_shapes_fit_the_scratch_memory(pulses, channels, blend):
    cube, _ = ridge(71, pulses, channels)  # the most cells that share a prewhitener
    steering = gaussian(3, pulses * channels)
    with scratch_full_of(np.nan):
        sweep = fb.process(cube, steering, BGVCF(blend=blend), keep_weights=True, stride=8)
    assert_sound(sweep, cube, steering)


@examples(80)
@given(ANY_SWEEP, st.integers(1, 40), st.integers(1, 20), GARBAGE)
def test_a_grid_gives_what_its_steering_vectors_give(case, dopplers, spatials, garbage):
    cube, options = case
    count, pulses, channels = cube.shape
    doppler, spatial = np.arange(dopplers) / dopplers, np.arange(spatials) / spatials
    cells = survey_cells(cube, exclude=options["exclude"])
    window = (options[name] for name in ("train", "guard", "stride"))
    windows = Windows(cells.usable, np.zeros(count, bool), *window)
    looks = Looks.of_grid(tones(doppler, pulses), tones(spatial, channels))
    statistic, nothing = np.full((count, np.prod(looks.shape)), np.nan), np.empty((count, 0), "D")
    job = Job(cells, windows, looks, nothing, statistic, nothing, np.zeros(count))
    with scratch_full_of(garbage):
        resolve(options["method"])._sweep(job)
    assert np.isfinite(statistic).all()

    steering = fb.steering_vector(doppler[:, None], spatial, pulses, channels)
    sweep = fb.process(cube.astype(complex), steering, repair=False, **options)
    np.testing.assert_array_equal(cells.status, sweep.fallback)
    # What a singular window leaves of a cell is rounding, which no two routes share.
    ordinary = sweep.fallback & fb.Fallback.SINGULAR == 0
    found = statistic.reshape(count, *looks.shape)[ordinary, :, :spatials]
    wanted = sweep.statistic[ordinary]
    assert (abs(found - wanted) <= 1e-4 * wanted.max(axis=(1, 2), keepdims=True) + 1e-9).all()


@examples(60)
@given(
    st.sampled_from(
        [
            BGVCF(screen=False, span=2, blend=0, steps=0),
            "bgvcf-published",
            "lsmi",
            "gip",
            "rmt",
            "map",
        ]
    ),
    st.integers(3, 9),
    st.integers(0, 20),
    st.integers(1, 30),
    st.lists(st.tuples(st.integers(0, 99), st.integers(1, 20)), max_size=4),
)
def test_windows_reach_past_gaps_to_the_nearest_cells(method, train, guard, stride, gaps):
    (cube, _), steering = ridge(100, 4, 2, clutter=100), look(4, 2)
    exclude = np.zeros(100, bool)
    for first, length in gaps:
        exclude[first : first + length] = True
    sweep = fb.process(cube, steering, method, train, guard, stride, True, exclude=exclude)
    for first in range(0, 100, stride * -(-9 // stride)):
        usable = np.flatnonzero(~exclude)
        distance = np.maximum(first - usable, usable - min(first + stride - 1, 99))
        nearest = np.argsort(distance, kind="stable")
        window = np.sort(usable[nearest[distance[nearest] > guard][:train]])
        w = steering
        if len(window):
            w = np.linalg.solve(fb.clutter_covariance(cube[window], method), steering)
        np.testing.assert_allclose(sweep.weights[first], w / np.vdot(steering, w), atol=1e-6)


@examples(80)
@given(st.integers(1, 100).flatmap(lambda count: cubes(count, 96)), st.data(), GARBAGE)
def test_an_estimate_is_a_covariance_with_an_orthonormal_subspace(cube, data, garbage):
    cube[0] += cube[0] == 0
    method = data.draw(space_time_forms(*cube.shape[1:]) | st.sampled_from(WITH_COVARIANCE))
    with scratch_full_of(garbage):
        covariance = fb.clutter_covariance(cube, method)
    with scratch_full_of(0):
        np.testing.assert_array_equal(fb.clutter_covariance(cube, method), covariance)
    values = np.linalg.eigvalsh(covariance)
    assert values[0] > -1e-14 * values[-1]
    assert abs(covariance - covariance.conj().T).max() <= 1e-14 * values[-1]
    if isinstance(resolve(method), BGVCF | PublishedBGVCF):
        with scratch_full_of(garbage):
            found = fb.clutter_subspace(cube, method)
        gram = found.basis.conj().T @ found.basis
        np.testing.assert_allclose(gram, np.eye(found.rank), atol=1e-5)
        assert 0 < found.noise < np.inf


@examples(60)
@given(st.integers(0, 19), st.integers(1, 70), st.data(), GARBAGE)
def test_the_brauer_disc_of_a_burg_fit_holds_its_eigenvalues(rows, length, data, garbage):
    x = gaussian(rows, length, seed=data.draw(SEEDS))
    x[1::3], x[2::5] = np.exp(0.7j * np.arange(length)), 0
    order, count = data.draw(st.integers(0, length - 1)), data.draw(st.integers(1, 90))
    with scratch_full_of(garbage):
        power, reflection = fb.burg(x, order, data.draw(st.sampled_from([0, 1e-4, 1])))
        lags = fb.toeplitz_lags(power, reflection, count)
        radius = fb.brauer_radius(lags)
    assert (abs(reflection) < 1).all()
    np.testing.assert_allclose(lags[:, 0], np.mean(abs(x) ** 2, axis=1))
    values = np.linalg.eigvalsh(fb.thpd_matrix(lags))
    assert (abs(values - power[:, None]) <= radius[:, None] + 1e-9).all()
    assert (values >= -1e-6).all()


@examples(40)
@given(st.integers(1, 40), st.data(), GARBAGE)
def test_the_vcf_is_a_ratio_of_volumes(size, data, garbage):
    a, b = (gaussian(3, size, data.draw(st.integers(1, size)), seed=seed) for seed in (1, 2))
    with scratch_full_of(garbage):
        value = fb.vcf(a, b)
    volumes = [np.linalg.svd(m, compute_uv=False).prod(-1) for m in (np.dstack([a, b]), a, b)]
    meet = a.shape[-1] + b.shape[-1] > size
    np.testing.assert_allclose(value, 0 if meet else volumes[0] / volumes[1] / volumes[2], 1e-7)


JUNK = st.sampled_from(
    [None, "3", -1, 0, 2.5, 1j, True, np.nan, np.inf, 10**400, [], [[1], [2, 3]], {}, np.ones(3)]
)


@examples(200)
@given(
    st.sampled_from(
        [
            "cube",
            "steering",
            "method",
            "train",
            "guard",
            "stride",
            "keep_weights",
            "exclude",
            "skip_invalid",
            "threads",
        ]
    ),
    JUNK,
)
def test_any_argument_of_process_is_used_or_refused_by_name(name, junk):
    arguments = {"cube": gaussian(60, 2, 2), "steering": look(2, 2), name: junk}
    try:
        outcome = np.isfinite(fb.process(**arguments).output).all()
    except fb.InputError as error:
        outcome = name in str(error)
    assert outcome


OPTIONS = [
    (getattr(fb.methods, kind), name)
    for kind in fb.methods.__all__
    for name in getattr(fb.methods, kind).__dataclass_fields__
]


@examples(300)
@given(st.sampled_from(OPTIONS), JUNK)
def test_any_option_of_a_method_is_used_or_refused_by_name(option, junk):
    kind, name = option
    try:
        sweep = fb.process(gaussian(12, 2, 2), look(2, 2), kind(**{name: junk}), train=4)
        outcome = np.isfinite(sweep.output).all()
    except fb.InputError as error:
        outcome = name in str(error)
    assert outcome
