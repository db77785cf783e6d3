"""What `process` and `Processor` promise for every method."""

import dataclasses

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.methods import BGVCF, BY_NAME
from tests.compare import assert_close, assert_same_sweep
from tests.reference.scenes import clutter, gaussian, sinr_loss_db, with_targets

CELLS, PULSES, CHANNELS, TRAIN = 50, 6, 4, 20
CUBE = with_targets(clutter(CELLS, PULSES, CHANNELS)[0], [9, 31])
LOOKS = fb.steering_vector([0.3, -0.2, 0.1], [-0.1, 0.25, 0.1], PULSES, CHANNELS)
METHODS = {**BY_NAME, "blended": BGVCF(blend=0.9)}
# Screening and the choice of span and blend look at a whole neighbourhood, tested cells included.
# They decide which cells train and how, so they are switched off where a cell must have no effect.
LOCAL_METHODS = {
    **METHODS,
    "bgvcf": BGVCF(screen=False, span=3, blend=0),
    "gvcf": BGVCF(screen=False, span=2, blend=0, steps=3),
    "blended": BGVCF(screen=False, blend=0.9),
}


@pytest.fixture(params=METHODS)
def method(request):
    return METHODS[request.param]


def sweep(method, cube=CUBE, steering=LOOKS, **options):
    return fb.process(cube, steering, method, TRAIN, keep_weights=True, **options)


def assert_identical(a, b):
    np.testing.assert_equal(dataclasses.asdict(a), dataclasses.asdict(b))


def test_unit_gain_and_output(method):
    found = sweep(method)
    assert_close(np.sum(found.weights.conj() * LOOKS, axis=-1), np.ones((CELLS, 3)))
    assert_close(found.output, np.einsum("cli,ci->cl", found.weights.conj(), CUBE.reshape(-1, 24)))


def test_statistic_is_that_of_the_adaptive_matched_filter(method):
    """The filters of the unit vectors, each times its gain, are the columns of R⁻¹."""
    if method is BY_NAME["efa"]:
        pytest.skip("it has a covariance for each Doppler, and so no one R")
    basis, found = sweep(method, steering=np.eye(24)), sweep(method)
    inverses = basis.weights * (basis.statistic / abs(basis.output) ** 2)[..., None]
    assert_close(inverses, inverses.conj().swapaxes(1, 2), 1e-8)
    solved = LOOKS @ inverses
    matched = np.einsum("cli,ci->cl", solved.conj(), CUBE.reshape(-1, 24))
    gain = np.sum(solved.conj() * LOOKS, axis=-1).real
    assert_close(found.statistic, abs(matched) ** 2 / gain, 1e-7)


@pytest.mark.parametrize("name", ["bgvcf", "gvcf", "matched", "rmt"])
def test_the_statistic_of_noise_averages_one(name):
    bins = fb.steering_vector(np.arange(6)[:, None] / 6, np.arange(4) / 4, 6, 4)
    found = fb.process(7 * gaussian(0, 200, 6, 4), bins, name)
    assert found.statistic.mean() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("factor", [1e-10, np.exp(2j), 1e10])
def test_scale_and_phase_of_the_cube_pass_to_the_output_alone(method, factor):
    found, plain = sweep(method, factor * CUBE), sweep(method)
    assert_close(found.output, factor * plain.output, 1e-7)
    assert_close(found.statistic, plain.statistic, 1e-7)
    assert_close(found.weights, plain.weights, 1e-7)
    np.testing.assert_array_equal(found.flagged, plain.flagged)


def test_scale_and_phase_of_a_look_leave_the_statistic(method):
    found, plain = sweep(method, steering=1e3j * LOOKS), sweep(method)
    assert_close(1e3j * found.output, plain.output, 1e-9)
    assert_close(found.statistic, plain.statistic, 1e-9)


@pytest.mark.parametrize("stride", [1, 3])
def test_one_thread_and_two_agree_exactly(method, stride):
    cube = with_targets(clutter(170, PULSES, CHANNELS)[0], [9, 131])
    assert_identical(*(sweep(method, cube, stride=stride, threads=count) for count in (1, 2)))


@pytest.mark.parametrize("name", LOCAL_METHODS)
@pytest.mark.parametrize(("cell", "stride"), [(0, 1), (22, 1), (49, 1), (21, 3), (45, 9)])
def test_tested_cells_and_their_guards_never_enter_their_covariance(name, cell, stride):
    def weights_with(cells):
        cube = CUBE.copy()
        cube[cells] += 1e3 * gaussian(0, *cube[cells].shape)
        return sweep(LOCAL_METHODS[name], cube, stride=stride).weights[cell]

    plain = weights_with(slice(0))
    assert_close(weights_with(slice(max(cell - 2, 0), cell + stride + 2)), plain, 1e-12)
    if name != "matched":
        nearest = cell - 3 if cell else 3
        assert not np.allclose(weights_with(nearest), plain, rtol=1e-6)


def test_strided_cells_share_a_filter(method):
    weights = sweep(method, stride=4).weights
    np.testing.assert_array_equal(weights, weights[::4].repeat(4, axis=0)[:CELLS])


@pytest.mark.parametrize("shape", [(), (1,), (19,), (2, 1, 3)], ids=str)
def test_many_looks_of_any_shape_equal_single_looks(method, shape):
    steering = gaussian(0, *shape, 24)
    found = sweep(method, steering=steering)
    assert found.output.shape == found.statistic.shape == (CELLS, *shape)
    assert found.weights.shape == (CELLS, *shape, 24)
    for index in list(np.ndindex(shape))[::-9]:
        single = fb.process(CUBE, steering[index], method, TRAIN)
        assert single.weights is None
        assert_close(found.output[(slice(None), *index)], single.output, 1e-9)
        assert_close(found.statistic[(slice(None), *index)], single.statistic, 1e-9)


def test_single_precision_in_gives_the_rounded_double_result(method):
    cube = clutter(CELLS, PULSES, CHANNELS, cnr_db=60)[0].astype(np.complex64)
    single, double = sweep(method, cube), sweep(method, cube.astype(complex))
    for found, kinds in ((single, "FfF"), (double, "DdD")):
        assert [a.dtype.char for a in (found.output, found.statistic, found.weights)] == list(kinds)
    if isinstance(method, BGVCF) and method.screen:  # only its screening is in single precision
        assert_close(single.radius, double.radius, 1e-3)
        single = dataclasses.replace(single, radius=double.radius)
    assert_same_sweep(single, double, 2e-7)


def test_inputs_stay_as_they_were(method):
    cube, steering, exclude = CUBE.copy(), LOOKS.copy(), np.arange(CELLS) == 4
    sweep(method, cube, steering, exclude=exclude)
    np.testing.assert_equal((cube, steering, exclude), (CUBE, LOOKS, np.arange(CELLS) == 4))
    assert cube.flags.writeable


def test_excluded_cells_are_filtered_but_train_nothing(method):
    exclude = np.arange(CELLS) % 5 == 1
    cube = CUBE + 1e3 * exclude[:, None, None] * gaussian(0, *CUBE.shape)
    found = sweep(method, cube, exclude=exclude)
    assert_close(found.weights, sweep(method, exclude=exclude).weights, 1e-12)
    assert_close(found.output, np.einsum("cli,ci->cl", found.weights.conj(), cube.reshape(-1, 24)))
    assert not found.flagged[exclude].any()


@pytest.mark.parametrize("name", BY_NAME)
def test_names_give_their_methods_and_only_some_have_radii(name):
    found = sweep(name)
    assert_identical(found, sweep(BY_NAME[name]))
    assert (found.radius is not None) == (name in ("bgvcf", "bgvcf-published", "gvcf-published"))
    assert found.flagged.any() == (name in ("bgvcf", "bgvcf-published", "gip"))


def test_the_default_assumes_no_array_geometry():
    places = np.array([0, 0.7, 2.3, 2.9, 4.4])

    def look(doppler, sine):
        return np.exp(2j * np.pi * np.add.outer(doppler * np.arange(10), sine * places / 2)).ravel()

    patches = 30 * np.array([look(sine / 3, sine) for sine in np.linspace(-1, 1, 50)])
    cube = gaussian(0, 70, 50) @ patches + gaussian(1, 70, 50)
    steering = look(-0.4, 0.3)
    cube[33] += 5 * steering
    found = fb.process(cube.reshape(70, 10, 5), steering, keep_weights=True)
    assert found.statistic.argmax() == 33
    truth = patches.T @ patches.conj() + np.eye(50)
    assert sinr_loss_db(found.weights, steering, truth) < 1


def test_a_processor_equals_process_on_each_cube_of_a_stream(method):
    plan = fb.Processor(CUBE.shape, LOOKS, method, TRAIN, keep_weights=True)
    assert plan.warm_up() is plan
    first, other = plan(CUBE), clutter(*CUBE.shape, seed=1)[0]
    assert_identical(plan(other), sweep(method, other))
    assert_identical(first, sweep(method))


def test_out_is_overwritten_whole(method):
    plan = fb.Processor(CUBE.shape, LOOKS, method, TRAIN, keep_weights=True)
    out, exclude = plan(CUBE), np.arange(CELLS) == 9
    for array in vars(out).values():
        if isinstance(array, np.ndarray):
            array[:] = 1
    assert plan(CUBE, exclude=exclude, out=out) is out
    assert_identical(out, sweep(method, exclude=exclude))


def test_a_processor_keeps_its_own_copy_of_the_looks():
    steering = LOOKS.copy()
    plan = fb.Processor(CUBE.shape, steering, train=TRAIN, keep_weights=True)
    steering[:] = 1
    assert_identical(plan(CUBE), sweep("bgvcf"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"output": np.zeros((CELLS, 3), np.complex64)}, "out.output must be .* complex128"),
        ({"statistic": np.zeros((3, CELLS)).T}, "out.statistic must be .* C-ordered"),
        ({"radius": None}, "out.radius must be"),
        ({"weights": np.zeros((CELLS, 3, 24), complex)}, "out.weights must be None"),
        ({"output": CUBE.reshape(-1, 3)[:CELLS]}, "out.output must not share memory with cube"),
    ],
)
def test_a_processor_refuses_an_unsuitable_out(changes, message):
    plan = fb.Processor(CUBE.shape, LOOKS)
    with pytest.raises(fb.InputError, match=message):
        plan(CUBE, out=dataclasses.replace(plan(CUBE), **changes))


def test_a_processor_refuses_other_shapes_and_types():
    plan = fb.Processor(CUBE.shape, LOOKS)
    with pytest.raises(fb.InputError, match=r"cube .* \(50, 6, 4\), got \(49, 6, 4\)"):
        plan(CUBE[1:])
    with pytest.raises(fb.InputError, match="out must be a Sweep"):
        plan(CUBE, out=np.zeros(3))


def spoiled(value):
    cube = CUBE.copy()
    cube[17, 2, 3] = value
    return cube


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cube": CUBE[0]}, r"cube must have the axes .* \(6, 4\)"),
        ({"cube": CUBE[None]}, "cube must have the axes"),
        ({"cube": CUBE[:44], "train": 40}, "cube has 44 range cells.* need 45"),
        ({"cube": spoiled(np.nan)}, r"cube must be finite.* cell 17 \(pulse 2, channel 3\)"),
        ({"cube": spoiled(-np.inf)}, "cube must be finite.* cell 17"),
        ({"steering": LOOKS[:, 1:]}, r"steering must have shape \(..., 24\).* \(3, 23\)"),
        ({"steering": LOOKS[:0]}, "steering .* at least one look"),
        ({"steering": LOOKS * [[1], [0], [1]]}, "steering must not be zero, but look 1"),
        ({"steering": LOOKS * np.nan}, "steering must be finite"),
        ({"method": "best"}, "method must be one of bgvcf, .* got 'best'"),
        ({"method": BGVCF}, "method must be .* an instance"),
        ({"train": 0}, "train .* got 0"),
        ({"train": 20.0}, "train must be a whole number"),
        ({"guard": -1}, "guard .* got -1"),
        ({"stride": 0}, "stride .* got 0"),
        ({"cube": CUBE[:12]}, "cube has 12 range cells.* fewest by default need 13"),
        ({"stride": 7, "train": 40}, "stride=7 need 51"),
        ({"keep_weights": "yes"}, "keep_weights must be True or False"),
        ({"exclude": [3, 4]}, r"exclude must be a boolean mask of shape \(50,\)"),
        ({"threads": 0}, "threads .* got 0"),
    ],
)
def test_errors_name_the_argument(changes, message):
    with pytest.raises(fb.InputError, match=message) as caught:
        fb.process(**{"cube": CUBE, "steering": LOOKS, **changes})
    assert isinstance(caught.value, ValueError)


def test_the_fewest_cells_give_every_filter_a_whole_window(method):
    found = sweep(method, CUBE[: TRAIN + 2 * 2 + 3], stride=3)
    assert not (found.fallback & (fb.Fallback.SHORT | fb.Fallback.UNTRAINED)).any()
