"""Flat and long arrays, and axes of length 1."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastbgvcf.io import load
from tests.io.files import CPIS, CUBE, interleaved, refused


@pytest.mark.parametrize(
    "stored", [(-1,), (1, -1), (-1, 1), (-1, 3), (4, -1), (48, 15), (48, 5, 3)]
)
def test_cpis_one_after_another(save, stored):
    path = save(x=CPIS.reshape(stored), window=np.hanning(12), prf=1e3)
    recording = load(path, shape=CUBE.shape)
    assert_array_equal(list(recording.cpis), CPIS)
    assert recording.radar.prf == 1e3


def test_a_row_for_each_channel(save):
    path = save(x=CPIS.transpose(3, 0, 2, 1).reshape(3, -1))
    assert_array_equal(list(load(path, shape="3,5,12", axes="channel,pulse,range").cpis), CPIS)


def test_flat_i_and_q(save):
    for variables in (
        {"I": CPIS.real.ravel(), "Q": CPIS.imag.ravel()},
        {"x": interleaved(CPIS, "i2").reshape(-1, 2)},
    ):
        assert_array_equal(list(load(save(**variables), shape=CUBE.shape).cpis), CPIS)
    path = save(x=interleaved(CPIS, "i2").ravel())
    assert_array_equal(list(load(path, shape=(*CUBE.shape, 2)).cpis), CPIS)
    refused(path, "real, not I/Q", shape=CUBE.shape)


@pytest.mark.parametrize(
    ("order", "places"), [("qi", [1, 0, 3, 2]), ("iiqq", [0, 2, 1, 3]), ("qqii", [1, 3, 0, 2])]
)
def test_flat_words_in_a_streams_order(save, order, places):
    path = save(x=interleaved(CPIS, "i2").reshape(-1, 4)[:, places].ravel())
    assert_array_equal(list(load(path, shape=CUBE.shape, dtype=f"int16-{order}").cpis), CPIS)


def test_flat_words_that_could_be_i_and_q_are_not_real_in_silence(save):
    path = save(x=CPIS.real.astype("i2").ravel())
    how = {"shape": CUBE.shape, "axes": "range,pulse,channel"}
    with pytest.warns(UserWarning, match="read as real samples.*int16-real"):
        assert_array_equal(list(load(path, **how).cpis), CPIS.real)
    assert_array_equal(list(load(path, dtype="int16-real", **how).cpis), CPIS.real)


def test_cpis_that_are_interleaved(save):
    path = save(x=np.moveaxis(CPIS, 0, -1).ravel())
    assert_array_equal(
        list(load(path, shape="12,5,3,4", axes="range,pulse,channel,cpi").cpis), CPIS
    )


def test_shapes_that_do_not_fit(save):
    path = save(x=CUBE.reshape(60, 3))
    refused(path, "does not split", shape=(12, 5, 2))
    refused(path, "does not split", shape="3,5,12", axes="channel,pulse,range")
    refused(path, "pulse,channel,range", shape=CUBE.shape, axes="matlab")
    refused(
        save(x=np.ones((4, 32), complex)),
        "more than one",
        shape="2,2,16",
        axes="pulse,channel,range",
    )
    refused(save(x=CUBE.ravel()), "--shape.*folds")


@pytest.mark.parametrize("axes", [None, "range,pulse,channel"])
@pytest.mark.parametrize("spare", [(0,), (1,), (2,), (3,), (0, 3), (0, 1, 5)])
def test_spare_axes(save, spare, axes):
    assert_array_equal(load(save(x=np.expand_dims(CUBE, spare)), axes=axes).cube, CUBE)


def test_spare_axes_among_cpis_and_a_single_channel(save):
    assert_array_equal(list(load(save(x=CPIS[None, :, :, None])).cpis), CPIS)
    path = save(x=CUBE[None, :, :, :1])
    assert_array_equal(load(path, axes="range,pulse,channel").cube, CUBE[..., :1])
    refused(save(x=CUBE[:, None, :, :1]), "unclear which axis", axes="range,pulse,channel")


def test_transmitters_and_receivers_make_one_channel_axis(save):
    cube = CPIS.transpose(1, 2, 0, 3)
    path = save(x=cube.transpose(1, 2, 3, 0))
    assert_array_equal(load(path, axes="pulse,channel,channel,range").cube, cube.reshape(12, 5, 12))
