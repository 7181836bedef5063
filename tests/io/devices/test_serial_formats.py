# SPDX-License-Identifier: GPL-3.0-or-later
"""The two formats of a serial board: every sample keeps its place, whatever happens to another."""

import numpy as np
import pytest
from gnuradio.usf.io.devices.back_ends.serial_frames import FrameDecoder
from gnuradio.usf.io.devices.back_ends.serial_text import TextDecoder
from gnuradio.usf.io.devices.device import DeviceError
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from stand_ins import faults_in, frame, joined, lines

COUNTS = np.random.default_rng(1).integers(-1880, 1880, (4, 24))
VOLTS = COUNTS / 1000
LINES = lines(VOLTS)
FRAMES = [frame(first, COUNTS[:, first : first + 2]) for first in range(0, 24, 2)]
CUTS = st.lists(st.integers(0, 1000), max_size=12).map(sorted)


def decode(decoder, pieces, cuts=()):
    data = b"".join(pieces)
    spans = zip([0, *cuts], [*cuts, None], strict=True)
    return [chunk for first, end in spans for chunk in decoder.feed(data[first:end])]


def text(pieces, cuts=()):
    return decode(TextDecoder(range(4, 5)), pieces, cuts)


def binary(pieces, cuts=()):
    return decode(FrameDecoder(), pieces, cuts)


def without(*places):
    volts = VOLTS.copy()
    volts[:, list(places)] = np.nan
    return volts


@given(
    st.sampled_from(["%.3f", "%g", "%+.6f", "%8.3f", "%.4e", "%.17g"]),
    st.sampled_from([",", ", ", ";", "\t", " "]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\r", ",\n", "\n\n"]),
    CUTS,
)
def test_any_ordinary_spelling_reads_the_same_however_it_is_cut(number, separator, end, cuts):
    assert_allclose(joined(text(lines(VOLTS, number, separator, end), cuts)), VOLTS, atol=1e-6)


@pytest.mark.parametrize(
    "banner",
    [
        b"Modulo ADC v1.2, 4 channels, 59 Hz, 6 bits\n",
        b"thresholds:\n0.98,1.88,0.98,1.88\nready\n",
        b"0.98,1.88,0.98,1.88\nok\n",
        b"0.98,1.88,0.98,1.88\n--------\n",
        b"0.98,1.88,0.98,1.88\nch0,ch1,ch2,ch3\n",
        b"A,B,C,D\n",
        b"1,2,3,4\n",
        b"rate, delay, bits\n59\n200\n6\n",
        b"\xff\x00\xfe\xa5\x5a boot\n\x80\x81\n",
        b"88,0.5\n",
    ],
)
def test_a_banner_gives_no_sample(banner):
    assert_allclose(joined(text([banner, *LINES])), VOLTS, atol=1e-6)


@pytest.mark.parametrize("place", [1, 2, 3, 10])
@pytest.mark.parametrize(
    "garbled",
    [
        b"0.12,#@!,0.3,0.4",
        b"0.12,0.3",
        b"0.1",
        b"12345",
        b"?",
        b"0.1,0.2,0.3,0.4,0.5",
        b"0.1,,0.3,0.4",
        b"0.1,ovf,0.3,nan",
        b"1_0,0.2,0.3,0.4",
        b"\xff\xfe\x00" * 30,
    ],
)
def test_a_garbled_line_is_one_missing_sample(place, garbled):
    chunks = text([b"hello\n", *LINES[:place], garbled + b"\n", *LINES[place + 1 :]])
    assert_allclose(joined(chunks), without(place), atol=1e-6)
    assert faults_in(chunks) == [(place, "garbled", 1)]


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("number", ["%.4f", "%g"])
def test_no_single_byte_moves_a_later_sample(number, end):
    sent = lines(VOLTS, number, end=end)
    data, first = b"".join(sent), sum(map(len, sent[:10]))
    for place in range(first, first + sum(map(len, sent[10:13]))):
        for put in (b"", b"\n", b"\r", b",", b" ", b"x", b"\xff", b"7", b".", b"-"):
            for taken in (0, 1):
                damaged = data[:place] + put + data[place + taken :]
                got = joined(text([damaged]))
                assert got.shape == VOLTS.shape, damaged[first : first + 100]
                assert (~np.isclose(got, VOLTS).all(axis=0)).sum() <= 2


def test_garbled_lines_in_a_row_count_one_each():
    chunks = text([*LINES[:5], b"??\n", b"garbage\n", b"0.1,x,0.2,0.3\n", *LINES[8:]])
    assert_allclose(joined(chunks), without(5, 6, 7), atol=1e-6)


def test_a_burst_of_noise_counts_by_its_length():
    data = bytearray(b"".join(LINES))
    first, end = sum(map(len, LINES[:5])) + 12, sum(map(len, LINES[:8])) - 12
    data[first:end] = b"\xf0" * (end - first)
    assert_allclose(joined(text([data])), without(5, 6, 7), atol=1e-6)


def test_a_repeated_banner_is_a_reset():
    banner = b"Modulo ADC v1.2\n0.98,1.88,0.98,1.88\nready\n"
    chunks = text([banner, *LINES[:9], b"0.31,-1.", banner, *LINES[9:]])
    assert_allclose(joined(chunks), VOLTS, atol=1e-6)
    assert faults_in(chunks) == [(9, "restart", 0)]


@given(st.binary(max_size=300) | st.text("0123456789.,-e \n", max_size=300).map(str.encode), CUTS)
def test_text_recovers_from_any_bytes(noise, cuts):
    pieces = [*LINES[:5], noise, b"\n", *LINES[5:]]
    got = joined(text(pieces, cuts))
    assert_array_equal(got, joined(text(pieces)))
    assert_allclose(got[:, -18:], VOLTS[:, -18:], atol=1e-6)


@given(st.integers(0, 2**32) | st.integers(2**32 - 24, 2**32), st.integers(1, 24), CUTS)
def test_frames_read_the_same_however_they_are_cut_and_across_the_wrap(start, rows, cuts):
    sent = [frame(start + n, COUNTS[:, n : n + rows]) for n in range(0, 24, rows)]
    chunks = binary([b"banner\n", FRAMES[3][5:], *sent], cuts)
    assert_allclose(joined(chunks), VOLTS, atol=1e-6)
    assert not faults_in(chunks)


def test_frames_lost_across_the_wrap_are_counted():
    sent = [frame(n - 5, COUNTS[:, n : n + 1]) for n in range(24) if n not in (4, 5, 6)]
    assert_allclose(joined(binary(sent)), without(4, 5, 6), atol=1e-6)
    assert faults_in(binary(sent)) == [(4, "lost", 3)]


def test_any_flipped_bit_costs_its_own_frame_and_delays_no_other():
    for bit in range(8 * len(FRAMES[3])):
        damaged = bytearray(FRAMES[3])
        damaged[bit // 8] ^= 1 << bit % 8
        chunks = binary([*FRAMES[:3], damaged, FRAMES[4]])
        assert_allclose(joined(chunks), without(6, 7)[:, :10], atol=1e-6)
        assert faults_in(chunks) == [(6, "garbled", 2)]


@given(st.binary(max_size=200), st.integers(0, len(FRAMES[3]) - 5), CUTS)
def test_frames_recover_from_any_bytes(noise, kept, cuts):
    chunks = binary([*FRAMES[:3], FRAMES[3][:kept], noise, *FRAMES[4:]], cuts)
    assert_allclose(joined(chunks), without(6, 7), atol=1e-6)


@pytest.mark.parametrize("counter", [0, 22, 2**31])
def test_a_counter_that_jumps_is_a_reset(counter):
    assert faults_in(binary([*FRAMES, frame(counter, COUNTS)])) == [(24, "restart", 0)]


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        (frame(2, COUNTS, version=2), "version 2"),
        (frame(2, COUNTS[:3]), "from 4 inputs a sample to 3"),
        (frame(2, COUNTS, step=0), "impossible"),
        (frame(2, COUNTS[:, :0]), "impossible"),
    ],
)
def test_wrong_firmware_is_named(sent, cause):
    with pytest.raises(DeviceError, match=cause):
        binary([FRAMES[0], sent])


@given(st.integers(0, 2**32 - 1))
def test_neither_format_passes_for_the_other(seed):
    counts = np.random.default_rng(seed).integers(-32768, 32768, (4, 200))
    assert not text([frame(n, counts[:, n : n + 1]) for n in range(200)])
    assert not binary(lines(counts / 1000))
