import math

import pytest

import fastbgvcf as fb

LIGHT = 299_792_458
RADAR = fb.Radar(carrier=LIGHT / 0.5, prf=1000, sample_rate=1e6, spacing=0.25, delay=1e-3)


def test_range_is_half_the_round_trip():
    assert RADAR.range_m(0) == pytest.approx(149_896.229)
    assert RADAR.range_m(10.5) - RADAR.range_m(0) == pytest.approx(10.5 * 149.896229)


def test_a_cycle_a_pulse_is_half_a_wavelength_a_pulse():
    assert (RADAR.speed_mps(1), RADAR.speed_mps(-0.2)) == pytest.approx((250, -50))


@pytest.mark.parametrize(("spatial", "angle"), [(0, 0), (0.25, 30), (-0.5, -90), (0.51, None)])
def test_angle_at_half_wavelength_spacing(spatial, angle):
    assert RADAR.angle_deg(spatial) == pytest.approx(angle)


@pytest.mark.parametrize("radar", [fb.Radar(), fb.Radar(carrier=1e9), fb.Radar(prf=1, spacing=1)])
def test_a_conversion_that_lacks_a_parameter_gives_none(radar):
    assert (radar.range_m(1), radar.speed_mps(0.1), radar.angle_deg(0.1)) == (None, None, None)


def test_the_delay_may_be_negative():
    assert fb.Radar(sample_rate=1e6, delay=-5e-6).range_m(5) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "value"),
    [("carrier", 0), ("prf", -1), ("sample_rate", math.inf), ("spacing", "1"), ("delay", None)],
)
def test_errors_name_the_parameter(name, value):
    with pytest.raises(fb.InputError, match=f"{name} must be a .* number"):
        fb.Radar(**{name: value})


@pytest.mark.parametrize("slope", [60e12, -60e12])
def test_fmcw_ranges_and_closing_speed(slope):
    radar = fb.Radar(carrier=LIGHT / 0.004, prf=1e4, sample_rate=2.5e6, slope=slope, samples=128)
    assert radar.range_m(1) == pytest.approx(LIGHT / 2 / (60e12 * 128 / 2.5e6))
    assert radar.speed_mps(0.25) == pytest.approx(-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"slope": 0}, "nonzero"),
        ({"samples": 128}, "needs slope"),
        ({"slope": 1e12, "sample_rate": 1e6}, "need samples"),
        ({"slope": 1e12, "samples": 1.5}, "whole number"),
    ],
)
def test_fmcw_parameters_that_do_not_go_together(options, cause):
    with pytest.raises(fb.InputError, match=cause):
        fb.Radar(**options)
