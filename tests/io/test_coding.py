"""A converter's words: signed or offset, of any width, in whatever type holds them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastbgvcf.io import load
from tests.io.files import CUBE, interleaved, refused

PAIRS = interleaved(np.round(CUBE / 4), "i8")
SMALL = PAIRS @ [1, 1j]
CODINGS = {f"int{bits}": PAIRS % 2**bits for bits in (12, 14, 16)}
CODINGS |= {f"uint{bits}": PAIRS + 2 ** (bits - 1) for bits in (12, 14, 16)}
HOLDERS = {
    "uint16": lambda words: words.astype("u2"),
    "int16": lambda words: words.astype(">i2"),
    "int32": lambda words: words.astype("i4"),
    "float32": lambda words: words.astype("f4"),
    "complex128": lambda words: words @ [1, 1j],
}


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("dtype", CODINGS)
def test_each_coding_in_each_holder(tmp_path, dtype, holder):
    np.save(path := tmp_path / "x.npy", HOLDERS[holder](CODINGS[dtype]))
    assert_array_equal(load(path, dtype=dtype).cube, SMALL)
    if holder == "uint16":
        refused(path, "unsigned.*--dtype")
    elif (dtype, holder) != ("int16", "int16"):
        with pytest.warns(UserWarning, match=f"--dtype .* to {dtype}$"):
            load(path)


@pytest.mark.parametrize("dtype", CODINGS)
def test_raw_words_read_as_int16(tmp_path, dtype):
    CODINGS[dtype].astype("<u2").tofile(path := tmp_path / "x.bin")
    assert_array_equal(load(path, shape=CUBE.shape, dtype=dtype).cube, SMALL)
    if dtype != "int16":
        with pytest.warns(UserWarning, match=f"to {dtype}$"):
            load(path, shape=CUBE.shape, dtype="int16")


def test_twelve_bits_that_are_already_extended(tmp_path):
    np.save(tmp_path / "x.npy", PAIRS.astype("u2"))
    assert_array_equal(load(tmp_path / "x.npy", dtype="int12").cube, SMALL)


def test_words_that_do_not_fit(tmp_path):
    np.save(path := tmp_path / "x.npy", 16 * SMALL)
    refused(path, "more than the low 12 bits", dtype="int12")
    refused(path, "fit int8", dtype="int8")
    np.save(path, SMALL / 3)
    refused(path, "not all whole", dtype="int16")


def test_nan_survives_decoding(tmp_path):
    wrapped = CODINGS["int16"] @ [1, 1j]
    wrapped[3, 2, 1] = np.nan
    np.save(tmp_path / "x.npy", wrapped)
    cube = load(tmp_path / "x.npy", dtype="int16").cube
    assert_array_equal(cube, np.where(np.isnan(wrapped), np.nan, SMALL))


@pytest.mark.parametrize("level", [0.5, 30, 3000, 15000, 30000])
def test_ordinary_samples_raise_no_warning(tmp_path, level):
    rng = np.random.default_rng(0)
    noise = np.clip(level * rng.standard_normal((60, 8, 4, 2)), -32768, 32767)
    tone = interleaved(level * np.exp(0.7j * np.arange(1920)).reshape(60, 8, 4), "i2")
    for words in (noise.astype("i2"), tone):
        np.save(tmp_path / "x.npy", words)
        assert_array_equal(load(tmp_path / "x.npy").cube, words @ [1, 1j])


def test_measured_wrapped_samples(data_dir):
    path = data_dir / "doppler_example_1.npy"
    if not path.exists():
        pytest.skip("the OpenRadar frame is absent")
    with pytest.warns(UserWarning, match="to int16$"):
        load(path, axes="pulse,channel,range")
    assert abs(load(path, axes="pulse,channel,range", dtype="int16").cube).max() < 2**14
