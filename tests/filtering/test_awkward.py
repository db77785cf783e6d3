"""Awkward data gives the right result, by every method, or says in `fallback` why it may not."""

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf import Fallback
from fastbgvcf.methods import BGVCF, MAP, PublishedBGVCF
from tests.cubes import METHODS, assert_same, assert_sound, gaussian, look, loss, ridge, sinr

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CUBE, COVARIANCE = ridge()
CUBE.flags.writeable = False
STEERING = look(8, 4)
BLENDED, UNSCREENED = BGVCF(span=3, blend=0.9), BGVCF(screen=False, span=5, blend=0)
EVERY = [*METHODS, pytest.param(BLENDED, id="blended")]
# The published form cannot null a clutter ridge, and the matched filter does not try.
BLUNT = ("bgvcf-published", "gvcf-published", "matched")
every_method = pytest.mark.parametrize("method", EVERY)
nulling_methods = pytest.mark.parametrize("method", [m for m in EVERY if m not in BLUNT])


def sweep_of(cube, method, steering=STEERING, **options):
    sweep = fb.process(cube, steering, method, keep_weights=True, **options)
    assert_sound(sweep, cube, steering)
    return sweep


def mean_loss(sweep, cells=slice(None)):
    return loss(sweep.weights[cells], STEERING, COVARIANCE).mean()


def has(sweep, flag):
    return sweep.fallback & flag > 0


def residual(sweep, cube):
    return np.mean(abs(sweep.output) ** 2) / np.mean(abs(cube) ** 2)


@pytest.mark.bounds
@every_method
@pytest.mark.parametrize(
    "wiring",
    [
        pytest.param(np.diag([1, 0, 1, 1, 1, 1]), id="one dead"),
        pytest.param(np.diag([0, 0, 1, 1, 0, 0]), id="most dead"),
        pytest.param(np.eye(6)[[0, 1, 1, 3, 4, 5]], id="duplicated"),
        pytest.param(np.eye(6)[[0, 0, 2, 2, 4, 5]] * [1, 1, 1, 1, 1, 0], id="dead and duplicated"),
        pytest.param(np.vstack([np.eye(6)[:5], [0, 0, 0, 0.5, 0.5, 0]]), id="interpolated"),
    ],
)
def test_faulty_channels_leave_the_problem_of_the_sound_ones(wiring, method):
    cube, covariance = ridge(160, 8, 6)
    steering, sound = look(8, 6), np.tile(wiring.any(axis=0), 8)
    sweep = sweep_of(cube @ wiring.T, method, steering, train=140, stride=4)
    # The filters, as they act on the channels before the wiring.
    weights = (sweep.weights @ np.kron(np.eye(8), wiring))[:, sound]
    lost = loss(weights, steering[sound], covariance[sound][:, sound]).mean()
    whole = sweep_of(cube, method, steering, train=140, stride=4)
    if method in BLUNT:
        assert lost < loss(whole.weights, steering, covariance).mean() + 10
        return
    assert lost < 2
    assert has(sweep, Fallback.SINGULAR).all()
    # Were the missing channels taken for the noise, the statistic would fall by 110 dB.
    assert 0.02 < np.median(sweep.statistic) / np.median(whole.statistic) < 50


@every_method
def test_blank_cells_are_passed_over(method):
    cube, blank = CUBE.copy(), np.isin(np.arange(72), [0, 20, 21, 22, 50, 71])
    cube[blank] = 0
    sweep, excluded = sweep_of(cube, method), sweep_of(CUBE, method, exclude=blank)
    np.testing.assert_array_equal(has(sweep, Fallback.BLANK), blank)
    assert not sweep.output[blank].any()
    np.testing.assert_allclose(sweep.weights, excluded.weights, atol=1e-9)
    assert mean_loss(sweep) < mean_loss(sweep_of(CUBE, method)) + 1.5


@pytest.mark.bounds
@every_method
def test_an_empty_frame_gives_zeros_from_the_matched_filter(method):
    sweep = sweep_of(np.zeros((50, 8, 4)), method)
    assert not sweep.output.any()
    assert not sweep.statistic.any()
    assert not sweep.flagged.any()
    assert (sweep.fallback == Fallback.BLANK | Fallback.UNTRAINED).all()
    np.testing.assert_allclose(sweep.weights, np.tile(STEERING / 32, (50, 1)))


@every_method
def test_with_everything_excluded_the_filter_is_the_matched_one(method):
    sweep = sweep_of(CUBE, method, exclude=np.ones(72, bool))
    assert (sweep.fallback == Fallback.UNTRAINED).all()
    output = CUBE.reshape(72, -1) @ STEERING.conj() / 32
    np.testing.assert_allclose(sweep.output, output)
    power = np.mean(abs(CUBE) ** 2, axis=(1, 2))
    np.testing.assert_allclose(sweep.statistic, 32 * abs(output) ** 2 / power)


@every_method
def test_a_short_window_shows_in_just_the_cells_that_have_one(method):
    sweep = sweep_of(CUBE, method, train=10, stride=1, exclude=np.arange(72) >= 11)
    np.testing.assert_array_equal(has(sweep, Fallback.SHORT), np.arange(72) < 12)


@pytest.mark.bounds
@every_method
@pytest.mark.parametrize("last", [0, 100], ids=["zero", "constant"])
def test_a_singular_last_cell_leaves_nothing_unwritten(last, method):
    cube, plan = CUBE.copy(), fb.Processor(CUBE.shape, STEERING, method, keep_weights=True)
    cube[-1] = last
    out = plan(CUBE)
    usual = mean_loss(out)
    out.output[:] = out.statistic[:] = out.weights[:] = np.nan
    assert_sound(plan(cube, out=out), cube, STEERING)
    assert mean_loss(out) < usual + 1


def jammed(channels, jammers):
    return gaussian(72, 8, jammers) @ fb.steering_vector(
        0, np.linspace(0.1, 0.45, jammers), 1, channels
    )


TONE = fb.steering_vector(0.1, 0.2, 8, 4).reshape(8, 4)
NOISE_FREE = {
    "ridge": ridge(noise=0)[0],
    "single precision": ridge(noise=0)[0].astype(np.complex64),
    "tone": gaussian(72, 1, 1) * TONE,
    "steady tone": np.tile(TONE, (72, 1, 1)),
    "constant": np.ones((72, 8, 4)),
    "one jammer in two channels": jammed(2, 1),
    "two jammers in four channels": jammed(4, 2),
}


@pytest.mark.bounds
@every_method
@pytest.mark.parametrize("scene", NOISE_FREE)
def test_noise_free_interference_is_removed(scene, method):
    cube = NOISE_FREE[scene]
    steering = look(*cube.shape[1:])
    sweep = sweep_of(cube, method, steering)
    # MAP's prior puts clutter in every direction of so small an array.
    if method in BLUNT or (method, cube.shape[2]) == ("map", 2):
        assert residual(sweep, cube) < 1.5 * residual(sweep_of(cube, "matched", steering), cube)
    else:
        assert residual(sweep, cube) < 1e-12
        assert has(sweep, Fallback.SINGULAR).all()


def test_a_prior_in_far_too_small_units_still_fills_the_null_space():
    cube = 1e14 * NOISE_FREE["steady tone"]
    sweep = sweep_of(cube, MAP(prior=np.eye(32)), train=10)
    assert residual(sweep, cube) < 1e-12
    assert has(sweep, Fallback.SINGULAR).all()


@every_method
def test_a_tone_in_the_look_direction_passes_unchanged(method):
    amplitude = gaussian(72)
    sweep = sweep_of(amplitude[:, None, None] * TONE, method, TONE.ravel())
    np.testing.assert_allclose(sweep.output, amplitude, rtol=1e-6)


@every_method
def test_samples_in_the_last_pulse_alone(method):
    cube = np.zeros((50, 33, 2), complex)  # the prewhitener's sub-CPIs stop one pulse short
    cube[:, -1] = 1e14 * gaussian(50, 2)
    sweep = sweep_of(cube, method, look(33, 2))
    small = sweep_of(cube * 2.0**-90, method, look(33, 2))
    np.testing.assert_allclose(sweep.weights, small.weights, atol=1e-6)
    assert residual(sweep, cube) < 0.05


@nulling_methods
def test_clipped_clutter_is_removed_down_to_its_distortion(method):
    def clipped(cube):
        return cube.real.clip(-130, 130) + 1j * cube.imag.clip(-130, 130)

    x = clipped(ridge(20000, seed=5)[0]).reshape(-1, 32)
    sweep = sweep_of(clipped(CUBE), method)
    lost = loss(sweep.weights, STEERING, x.T @ x.conj() / len(x)).mean()
    assert lost < {"smi": 10, "gip": 4}.get(method, 3)


@pytest.mark.bounds
@every_method
@pytest.mark.parametrize("shape", [(8, 1), (2, 1), (1, 4), (2, 4), (3, 4)], ids=str)
def test_one_channel_or_few_pulses(shape, method):
    (cube, covariance), steering = ridge(72, *shape), look(*shape)
    method = BGVCF(blend=0.9) if method is BLENDED else method
    lost = loss(sweep_of(cube, method, steering).weights, steering, covariance).mean()
    assert lost < (loss(steering, steering, covariance) + 6 if method in BLUNT else 1.5)


@pytest.mark.parametrize("method", METHODS)
def test_a_single_sample_in_each_cell_passes_unchanged(method):
    cube = gaussian(50, 1, 1)
    if "published" in method:
        with pytest.raises(fb.InputError, match=r"pulses \* channels.* from 2 "):
            fb.process(cube, [1], method)
    else:
        np.testing.assert_allclose(fb.process(cube, [1], method).output, cube.ravel())


@pytest.mark.bounds
def test_a_rank_equal_to_the_dimension_is_the_smoothed_sample_covariance():
    method = BGVCF(screen=False, span=8, rank=32, blend=0, steps=0, loading=0)
    cube, _ = ridge(120)
    full, smi = (sweep_of(cube, each, train=100, stride=16) for each in (method, "smi"))
    np.testing.assert_allclose(full.weights, smi.weights, atol=1e-6)


@pytest.mark.parametrize("rank", [5, 12])
def test_a_rank_beyond_the_data_still_nulls_them(rank):
    cube, method = NOISE_FREE["tone"], BGVCF(span=3, rank=rank, steps=2, loading=0)
    assert residual(sweep_of(cube, method), cube) < 1e-12
    basis = fb.clutter_subspace(cube, method).basis
    np.testing.assert_allclose(abs(TONE[:3].ravel().conj() @ basis), [np.sqrt(12)])


@pytest.mark.parametrize("method", [BGVCF(span=3, rank=13), PublishedBGVCF(rank=32)])
def test_too_high_a_rank_is_refused(method):
    with pytest.raises(fb.InputError, match=f"rank.* got {method.rank}"):
        fb.process(CUBE, STEERING, method)


@every_method
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_units_do_not_matter(dtype, method):
    cube = CUBE.astype(dtype)
    cube[30] += 30 * STEERING.reshape(8, 4)
    usual = sweep_of(cube, method)
    # Powers of two, near 1e-14 and 1e14, leave the samples' rounding as it was.
    for unit in (2.0**-47, 2.0**47):
        sweep = sweep_of(cube * dtype(unit), method)
        assert sweep.output.dtype == dtype
        np.testing.assert_allclose(sweep.output / unit, usual.output, rtol=1e-4)
        np.testing.assert_allclose(sweep.statistic, usual.statistic, rtol=1e-4)
        np.testing.assert_array_equal(sweep.flagged, usual.flagged)
        np.testing.assert_array_equal(sweep.fallback, usual.fallback)
        sweep = sweep_of(cube, method, STEERING * unit)
        np.testing.assert_allclose(sweep.output * unit, usual.output, rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-70, 1e70])
def test_units_past_the_range_are_refused(unit):
    with pytest.raises(fb.InputError, match=r"cube reaches magnitude.*scale it"):
        fb.process(CUBE * unit, STEERING)


GIANTS = {"noise": 100 * gaussian(8, 4, seed=5), "clutter": CUBE[30], "target": 100 * STEERING}


def with_giant(kind, decibels, dtype=complex):
    cube = CUBE.astype(dtype)
    cube[30] = GIANTS[kind].reshape(8, 4) * 10 ** (decibels / 20)
    return cube


@pytest.mark.parametrize("method", [*EVERY, pytest.param(UNSCREENED, id="unscreened")])
@pytest.mark.parametrize("kind", GIANTS)
@pytest.mark.parametrize("decibels", [100, 140, 600])
def test_a_giant_cell_spoils_only_filters_that_train_on_it_and_say_so(decibels, kind, method):
    cube = with_giant(kind, decibels, np.complex64)
    sweep, usual = (sweep_of(x, method, train=20, stride=1) for x in (cube, CUBE))
    if kind == "target":
        np.testing.assert_allclose(sweep.output[30], 100 * 10 ** (decibels / 20), rtol=1e-3)
        assert sweep.statistic.argmax() == 30
    if method != "gvcf":  # it chooses one span and blend for all, from windows that may hold it
        far = abs(np.arange(72) - 30) > 22
        assert mean_loss(sweep, far) < mean_loss(usual, far) + 1
    added = loss(sweep.weights, STEERING, COVARIANCE) - loss(usual.weights, STEERING, COVARIANCE)
    assert has(sweep, Fallback.SINGULAR)[added > 6].all()
    if method in ("bgvcf", "gip", BLENDED):
        assert sweep.flagged[30]
        assert added.mean() < 1.5
        assert not sweep.fallback.any()


@pytest.mark.bounds
@pytest.mark.parametrize("kind", GIANTS)
def test_a_giant_cell_does_not_hide_targets_from_the_screening(kind):
    cube = with_giant(kind, 200)
    cube[20] += 5 * STEERING.reshape(8, 4)
    sweep = sweep_of(cube, "bgvcf")
    assert np.flatnonzero(sweep.flagged).tolist() == [20, 30]
    assert mean_loss(sweep) < 0.5


@pytest.mark.bounds
def test_unscreened_giants_that_are_alike_do_not_break_a_blend():
    cube = with_giant("target", 300)
    cube[31] = cube[30]
    sweep = sweep_of(cube, BGVCF(screen=False, span=3, blend=0.9))
    lost = loss(sweep.weights, STEERING, COVARIANCE)
    assert has(sweep, Fallback.SINGULAR)[lost > 6].all()


@pytest.mark.bounds
@every_method
@pytest.mark.parametrize(
    ("train", "guard", "stride"), [(1, 0, 1), (2, 0, 70), (71, 0, 1), (1, 35, 1), (30, 10, 22)]
)
def test_extreme_windows_do_no_worse_than_no_filter(train, guard, stride, method):
    sweep = sweep_of(CUBE, method, train=train, guard=guard, stride=stride)
    assert not has(sweep, Fallback.SHORT | Fallback.UNTRAINED)[[0, -1]].any()
    assert (
        sinr(sweep.weights, STEERING, COVARIANCE).mean() > sinr(STEERING, STEERING, COVARIANCE) - 1
    )
    if train >= 30 and method not in (*BLUNT, "smi"):
        assert mean_loss(sweep) < 4


@pytest.mark.parametrize("method", ["bgvcf", "lsmi", "bgvcf-published"])
def test_a_window_of_a_thousand_cells(method):
    (cube, covariance), steering = ridge(1500, 4, 2), look(4, 2)
    sweep = sweep_of(cube, method, steering, train=1000, guard=100, stride=150)
    if method in BLUNT:
        w = np.linalg.solve(fb.clutter_covariance(cube[250:1250], method), steering)
        np.testing.assert_allclose(sweep.weights[0], w / np.vdot(steering, w))
    else:
        assert loss(sweep.weights, steering, covariance).max() < 0.5


@pytest.mark.parametrize("option", ["train", "guard", "stride"])
def test_a_window_longer_than_the_cube_is_refused(option):
    with pytest.raises(fb.InputError, match=f"72 range cells.*{option}=4000"):
        fb.process(CUBE, STEERING, **{option: 4000})


@every_method
@pytest.mark.parametrize("value", [np.nan, np.inf, complex(0, -np.inf)])
def test_a_sample_that_is_not_finite_is_refused_or_skipped(value, method):
    cube, bad = CUBE.astype(np.complex64), np.isin(np.arange(72), [33, 71])
    excluded = sweep_of(cube, method, exclude=bad)
    cube[bad, 5, 2] = value
    with pytest.raises(fb.InputError, match=r"cube .* in cell 33 \(pulse 5, channel 2\)"):
        fb.process(cube, STEERING, method)
    sweep = sweep_of(cube, method, skip_invalid=True)
    np.testing.assert_array_equal(has(sweep, Fallback.SKIPPED), bad)
    assert not sweep.output[bad].any()
    assert not sweep.statistic[bad].any()
    np.testing.assert_array_equal(sweep.output[~bad], excluded.output[~bad])


@every_method
def test_a_frame_with_nothing_finite_can_be_skipped(method):
    sweep = sweep_of(np.full((50, 8, 4), np.nan), method, skip_invalid=True)
    assert (sweep.fallback == Fallback.SKIPPED | Fallback.UNTRAINED).all()
    assert not sweep.output.any()


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda x: fb.process(CUBE, x.ravel()), "steering"),
        (fb.burg, "x"),
        (fb.brauer_radius, "lags"),
        (fb.thpd_matrix, "lags"),
        (lambda x: fb.toeplitz_lags(1, x), "reflection"),
        (lambda x: fb.vcf(np.eye(8, 2), x), "b"),
        (lambda x: fb.clutter_covariance(x[None]), "cells"),
    ],
)
def test_every_function_refuses_a_nan(call, name):
    x = gaussian(8, 4) / 10
    x[7, 3] = np.nan
    with pytest.raises(fb.InputError, match=f"^{name} must be finite"):
        call(x)


def unaligned(array):
    memory = np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    memory[:] = array
    return memory


LAYOUTS = {
    "read-only": lambda a: np.broadcast_to(a, a.shape),
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "Fortran": np.asfortranarray,
    "swapped bytes": lambda a: a.astype(a.dtype.newbyteorder()),
    "unaligned": unaligned,
    "list": np.ndarray.tolist,
}


@every_method
def test_the_layout_in_memory_does_not_matter(method, compilations):
    cube, steering, mask = CUBE[:30].copy(), np.stack([STEERING, TONE.ravel()]), np.arange(30) == 3
    usual = fb.process(cube, steering, method, 12, keep_weights=True, exclude=mask)
    before = compilations()
    for layout in LAYOUTS.values():
        sweep = fb.process(
            layout(cube), layout(steering), method, 12, 2, None, True, exclude=layout(mask)
        )
        assert_same(sweep, usual)
    fb.process(cube.astype(np.complex64), steering[0], method, np.int8(12), np.uint64(1), 3)
    assert compilations() == before
    np.testing.assert_array_equal(cube, CUBE[:30])
    assert cube.flags.writeable


def test_the_layout_in_memory_does_not_matter_to_the_stages(compilations):
    def stages(layout, x):
        power, reflection = fb.burg(layout(x[0]))
        lags = fb.toeplitz_lags(layout(power), layout(reflection))
        radius, value = fb.brauer_radius(layout(lags)), fb.vcf(layout(x[0]), layout(x[1]))
        return reflection, lags, radius, value, fb.clutter_covariance(layout(x))

    usual, before = stages(np.array, CUBE), compilations()
    for layout in LAYOUTS.values():
        for found, wanted in zip(stages(layout, CUBE), usual, strict=True):
            np.testing.assert_array_equal(found, wanted)
    stages(np.array, CUBE.astype(np.complex64))
    assert compilations() == before


@every_method
@pytest.mark.parametrize("dtype", ["i2", ">i4", "u1", "f2", "f4", "f8", "g"])
def test_real_and_integer_samples_count_as_complex(dtype, method):
    cube = (CUBE[:30].real.clip(-100, 100) + 100).astype(dtype)
    as_complex = cube.astype(np.complex64 if dtype in ("f2", "f4") else np.complex128)
    assert_same(sweep_of(cube, method, train=12), sweep_of(as_complex, method, train=12))


@every_method
def test_a_result_does_not_depend_on_earlier_calls(method):
    plan = fb.Processor(CUBE.shape, STEERING, method, keep_weights=True, skip_invalid=True)
    first, other = plan(CUBE), with_giant("target", 300)
    other[5], other[6] = np.nan, 0
    out = plan(other, exclude=np.arange(72) > 50)
    fb.process(1e40 * gaussian(50, 5, 3), look(5, 3), method)
    assert_same(plan(CUBE, out=out), first)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_burg_recovers_a_pure_tone_at_full_order(dtype):
    tone = np.exp(0.9j * np.arange(512)).astype(dtype)
    power, reflection = fb.burg(tone, regularization=0)
    assert (abs(reflection) <= 1 + np.finfo(dtype).eps).all()
    np.testing.assert_allclose(fb.toeplitz_lags(power, reflection), tone, atol=0.02)


def test_silence_has_no_power_and_no_radius():
    power, reflection = fb.burg(np.zeros((3, 9)))
    lags = fb.toeplitz_lags(power, reflection)
    assert not np.concatenate([power, reflection, lags, fb.brauer_radius(lags)], axis=None).any()
