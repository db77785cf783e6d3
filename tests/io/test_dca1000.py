"""TI's captures: parts, and packets with headers, from files and from a pipe."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastbgvcf.core.errors import InputError
from fastbgvcf.io import load
from fastbgvcf.io.readers.dca1000 import HEAD, Feed, Packets
from tests.io.files import interleaved, packets, refused, samples

FRAMES = samples(4, 64, 8, 4)
DATA, FRAME = interleaved(FRAMES, "<i2").tobytes(), 8192
HOW = {"shape": (64, 8, 4), "dtype": "int16"}
HEADERS = pytest.mark.parametrize("header", [10, 14])


def counted(count):
    return {"shape": (count, 64, 8, 4), "axes": "cpi,range,pulse,channel", "dtype": "int16"}


def split(folder, data, *cuts, name="adc_data_{}.bin"):
    paths = [folder / name.format(k) for k in range(len(cuts) + 1)]
    for path, start, stop in zip(paths, (0, *cuts), (*cuts, None), strict=True):
        path.write_bytes(data[start:stop])
    return paths


def read(path, **options):
    """Every CPI, as a worker would read it, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cubes = list(pickle.loads(pickle.dumps(load(path, **(options or HOW)).cpis)))
    return cubes, " ".join(str(x.message) for x in caught)


def piped(sent, together=True):
    feed = Feed(iter([b"".join(sent)] if together else sent))
    frames = []
    for pieces in Packets.of(feed.peek(HEAD)).frames(feed, FRAME):
        frames.append(frame := bytearray(FRAME))
        for place, data in pieces.items():
            frame[place : place + len(data)] = data
    return b"".join(frames)


@pytest.mark.parametrize("name", ["adc_data_{}.bin", "run 2_Raw_{:02}.BIN"])
@pytest.mark.parametrize("cuts", [[12001], [10000, 20000, 30000], [*range(2900, 32768, 2900)]])
def test_any_part_names_the_whole_capture(tmp_path, name, cuts):
    for path in split(tmp_path, DATA, *cuts, name=name):
        cubes, said = read(path)
        assert_array_equal(cubes, FRAMES)
        assert not said
        assert f"{len(cuts) + 1} parts" in load(path, **HOW).layout


def test_whole_captures_with_such_names_stay_apart(tmp_path):
    first, second = split(tmp_path, DATA, FRAME)
    assert_array_equal(read(first)[0], FRAMES[:1])
    assert_array_equal(read(second)[0], FRAMES[1:])
    first.write_bytes(DATA[:12000])  # it was stopped early
    cubes, said = read(second)
    assert_array_equal(cubes, FRAMES[1:])
    assert "later part" in said
    assert_array_equal(read(first, **counted(1))[0], FRAMES[:1])


def test_the_advice_for_parts_that_stop_early_reads_them_right(tmp_path):
    for path in split(tmp_path, DATA[:-100], 11000, 22000):
        refused(path, "adc_data_0.bin to adc_data_2.bin are one capture.*put 3 first", **HOW)
        cubes, said = read(path, **counted(3))
        assert_array_equal(cubes, FRAMES[:3])
        assert "last 8,092 bytes" in said


def test_no_count_is_advised_where_it_would_misread(tmp_path):
    paths = split(tmp_path, DATA, 11000, 22000)
    paths[1].unlink()
    refused(paths[2], "put all the earlier parts beside it$", **HOW)
    paths[0].write_bytes(b"".join(x[:4] + x[10:] for x in packets(DATA, 10)))
    refused(paths[0], "not with the DCA1000's headers$", **HOW)


@HEADERS
@pytest.mark.parametrize(
    "form", [{}, {"payload": 1462}, {"payload": 48}, {"first": 2**32 - 5}, {"cuts": [FRAME]}]
)
def test_packets(tmp_path, header, form):
    sent = packets(DATA, header, **form)
    cubes, said = read(*split(tmp_path, b"".join(sent)))
    assert_array_equal(cubes, FRAMES)
    assert not said
    assert piped(sent) == piped(sent, together=False) == DATA


@HEADERS
@pytest.mark.parametrize("lost", [[0], [1], [5, 6, 9], [*range(4, 13)], [22]], ids=str)
def test_lost_packets_are_zeros_and_shift_nothing(tmp_path, header, lost):
    sent, wanted = [x for k, x in enumerate(packets(DATA, header)) if k not in lost], FRAMES.copy()
    for k in lost:
        wanted.reshape(-1)[364 * k : 364 * (k + 1)] = 0
    cubes, said = read(*split(tmp_path, b"".join(sent)))
    assert_array_equal(cubes, wanted)
    assert "packets were lost" in said
    assert piped(sent) == piped(sent, together=False) == interleaved(wanted, "<i2").tobytes()


def test_packet_1_begins_the_capture_even_if_it_counts_itself(tmp_path):
    sent = packets(bytes(1456) + DATA, first=0)[1:]
    assert_array_equal(read(*split(tmp_path, b"".join(sent)))[0], FRAMES)
    assert piped(sent) == DATA


@HEADERS
def test_packets_out_of_order_and_repeated(tmp_path, header):
    sent = packets(DATA, header)
    sent = [sent[k] for k in (1, 0, 2, 3, 6, 5, 4, 4, *range(7, 23))]
    cubes, said = read(*split(tmp_path, b"".join(sent)))
    assert_array_equal(cubes, FRAMES)
    assert not said
    assert piped(sent) == DATA


@HEADERS
def test_parts_of_packets_and_a_second_capture_beside_them(tmp_path, header):
    data = b"".join(packets(DATA, header))
    paths = split(tmp_path, data + data, 7 * (1456 + header), 20001, len(data))
    for path in paths:
        assert_array_equal(read(path)[0], FRAMES)
    paths[0].unlink()
    assert_array_equal(read(paths[1])[0][1:], FRAMES[2:])


def test_lost_words_of_offset_binary_are_no_signal(tmp_path):
    sent = packets(interleaved(FRAMES + 2048 + 2048j, "<u2").tobytes())
    cube = read(*split(tmp_path, b"".join(sent[1:])), shape=(64, 8, 4), dtype="uint12")[0][0]
    assert_array_equal(cube.ravel(), FRAMES[0].ravel() * (np.arange(2048) >= 364))


@HEADERS
def test_packets_that_stop_early_or_are_damaged(tmp_path, header):
    sent = packets(DATA, header, 256)
    cubes, said = read(*split(tmp_path, b"".join(sent[:-2])))
    assert_array_equal(cubes, FRAMES[:3])
    assert "last 7,680 bytes" in said
    refused(*split(tmp_path, b"".join(sent + sent)), "another capture begins", **HOW)
    sent[9] = sent[9][:-20]
    refused(*split(tmp_path, b"".join(sent)), "no packet's header at byte", **HOW)
    with pytest.raises(InputError, match="no packet's header"):
        piped(sent)


@HEADERS
@pytest.mark.parametrize("cuts", [[], [FRAME]])
def test_a_frame_does_not_wait_for_the_next_packet(header, cuts):
    sent = iter(packets(DATA, header, cuts=cuts))
    feed = Feed(sent)
    next(Packets.of(feed.peek(HEAD)).frames(feed, FRAME))
    assert next(sent)[0] == 7


def test_a_lost_packet_is_not_waited_for_while_others_pile_up():
    data = b"".join(packets(DATA, payload=48)[1:])
    feed = Feed(iter([data]))
    next(Packets.of(data).frames(feed, FRAME))
    assert feed.taken < len(data) / 2


@pytest.mark.parametrize("words", [np.zeros(999), np.ones(999), np.arange(999), [1, 0] * 999])
def test_plain_samples_are_not_taken_for_packets(words):
    assert Packets.of(np.array(words, "<i2").tobytes()) is None
