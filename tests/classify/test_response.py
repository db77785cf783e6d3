"""How an echo spreads along range, against echoes that are compressed here."""

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.classify import response
from fastbgvcf.radar.waveforms import window
from tests.reference.scenes import gaussian, tone

BARKER = np.array([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1 + 0j])
PULSES = {
    "chirp": (fb.chirp(60, 0.8, 1), None),
    "tapered chirp": (fb.chirp(60, 0.8, 1), "hamming"),
    "chirp off the carrier": (fb.chirp(60, 0.5, 1) * np.exp(2.5j * np.arange(60)), "hamming"),
    "Barker 13": (BARKER, None),
    "Barker 7": (np.array([1, 1, 1, -1, -1, 1, -1 + 0j]), None),
    "Frank 16": (1j ** np.outer(range(4), range(4)).ravel(), None),
}
DELAYS = np.linspace(-0.5, 0.5, 9)


def assert_bounds(envelope, echoes):
    """It is over every echo, by distance from the strongest cell, and within 6 dB of the worst."""
    powers = np.array([np.roll(x, -x.argmax()) / x.max() for x in abs(np.array(echoes)) ** 2])
    reach = powers.shape[1] // 2
    worst = np.maximum(powers[:, 1:reach], powers[:, :-reach:-1]).max(axis=0)
    assert (envelope[1:reach] + 1e-4 >= worst).all()
    assert envelope[3] < 4 * worst[1:].max()
    assert envelope[10] < 4 * worst[8:].max() + 1e-4


@pytest.mark.parametrize("name", PULSES)
def test_the_envelope_bounds_a_compressed_pulse_at_any_delay(name):
    pulse, taper = PULSES[name]
    spectrum = np.fft.fft(pulse, 256) * np.fft.fft(pulse * window(taper, len(pulse)), 256).conj()
    middle = 2.5 / (2 * np.pi) * ("carrier" in name)
    band = (np.fft.fftfreq(256) - middle + 0.5) % 1
    echoes = [np.fft.ifft(spectrum * np.exp(-2j * np.pi * band * delay)) for delay in DELAYS]
    if "chirp" not in name:  # a wide receiver keeps chips square, and two samples share a late one
        whole = np.fft.ifft(spectrum)
        echoes += [(0.5 - delay) * whole + (0.5 + delay) * np.roll(whole, 1) for delay in DELAYS]
    assert_bounds(response.stated(pulse, taper, 256), echoes)


@pytest.mark.parametrize("taper", ["hann", "hamming", "boxcar"])
def test_the_envelope_bounds_a_beat_at_any_frequency(taper):
    beats = np.exp(2j * np.pi * np.outer(DELAYS, np.arange(64)) / 64) * window(taper, 64)
    assert_bounds(response.stated(None, taper, 64), np.fft.fft(beats))


@pytest.mark.parametrize("snr_db", [5, 15, 30, 50])
@pytest.mark.parametrize("name", PULSES)
def test_an_echo_of_a_stated_pulse_is_one_hit(name, snr_db):
    (pulse, taper), raw = PULSES[name], gaussian(snr_db, 300, 16, 4)
    echo = np.multiply.outer(pulse / np.linalg.norm(pulse), tone(0.3, 0.1, 16, 4))
    raw[120 : 120 + len(pulse)] += 10 ** (snr_db / 20) * echo
    hits = fb.Detector(raw.shape, 1e-8, replica=pulse, taper=taper)(raw)
    assert [hit.cell for hit in hits] == [120]
