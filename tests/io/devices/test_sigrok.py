# SPDX-License-Identifier: GPL-3.0-or-later
"""The sigrok back end, through sigrok-cli and its demo driver."""

import struct
from unittest import mock

import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.io.devices.back_ends.sigrok_output import Description, WavDecoder
from gnuradio.usf.io.devices.device import DeviceError, Settings
from gnuradio.usf.io.devices.opening import acquire
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from stand_ins import BOARDS, joined, need_program, take

FRONT = usf.FrontEnd(200, 200e-6, (0.98, 1.88), peak=9)
LISTING = """\
scope - A scope with 7 channels: 0 1 D2 CH1 CH2 CH3 CH4
Supported configuration options:
    samplerate - supported samplerates:
      20 kHz
      1.5 MHz (current)
      62.5 kHz
    limit_samples: 0 (current)
"""


def heard(count, device="sigrok:demo", front_end=FRONT, **settings):
    need_program("sigrok-cli")
    with acquire(device, Settings(front_end, **settings)) as acquisition:
        return take(acquisition, count)


def demo_patterns(n):
    """The demo driver's A0, A1 and A2 at samples `n`: a square, a sine and a triangle of 10 V."""
    sine = np.sin(2 * np.pi * n / 20)
    return 10 * np.array([np.where(n % 10 < 5, -1, 1), sine, np.arcsin(sine) * 2 / np.pi])


def test_volts_come_in_the_order_of_channels():
    got = joined(heard(40, channels=["A2", "A0", 2, "A4"]))
    assert_allclose(got[:3, :40], demo_patterns(np.arange(40))[[2, 0, 1]], atol=1e-4)


def test_the_rate_is_the_whole_number_that_the_device_runs_at():
    assert heard(1, front_end=FRONT.replace(sample_rate=199.6))[0].sample_rate == 200


def test_a_faster_device_is_slowed_by_skipping():
    chunks = heard(60, config="samplerate=610")
    assert chunks[0].sample_rate == 610 / 3
    assert_allclose(joined(chunks)[:3, :60], demo_patterns(3 * np.arange(60)), atol=1e-4)


@pytest.mark.parametrize("board", ["two of one threshold", "three"])
def test_a_smaller_board_needs_no_more_inputs_than_it_has(board):
    front = BOARDS[board][0].replace(sample_rate=200)
    got = joined(heard(20, f"sigrok:demo:analog_channels={front.channels}", front))
    assert_allclose(got[:, :20], demo_patterns(np.arange(20))[: front.channels], atol=1e-4)


def test_one_channel_with_no_select_on_pipes_as_on_windows():
    front = usf.FrontEnd(200, None, [[0.98]], 9, band=(0, 10))
    with mock.patch("select.select", side_effect=OSError(10038, "not a socket")):
        got = joined(heard(20, front_end=front, channels=["A1"]))
    assert_allclose(got[:, :20], demo_patterns(np.arange(20))[1:2], atol=1e-4)


def test_iq_takes_two_inputs_a_channel():
    got = joined(heard(20, "sigrok:demo:analog_channels=8", FRONT.replace(iq=True)))
    square, sine, _ = demo_patterns(np.arange(20))
    assert len(got) == 4
    assert_allclose(got[0, :20], square + 1j * sine, atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "error", "cause"),
    [
        ({"device": "sigrok:no-such-driver"}, DeviceError, "no-such-driver not found"),
        ({"device": "sigrok:demo:analog_channels=2"}, ValueError, "has 2 analogue .* needs 4"),
        ({"device": "sigrok:demo:limit_frames=2"}, DeviceError, "separate sweeps"),
        ({"channels": ["D0", "A0", "A1", "A2"]}, ValueError, "choose from A0, A1"),
        ({"config": "nonsense=1"}, DeviceError, "Unknown device option 'nonsense'"),
        ({"config": "limit_samples=30"}, DeviceError, "has stopped"),
    ],
)
def test_each_failure_is_named(settings, error, cause):
    with pytest.raises(error, match=cause):
        heard(100, **settings)


def test_stopping_ends_the_program_in_order():
    need_program("sigrok-cli")
    with acquire("sigrok:demo", Settings(FRONT)) as acquisition:
        process = acquisition.device._process
        take(acquisition, 1)
    assert process.returncode == 0


def test_a_device_that_cannot_stream_is_refused():
    with (
        mock.patch.object(Description, "parse", return_value=Description.parse(LISTING)),
        pytest.raises(ValueError, match="cannot stream"),
    ):
        heard(1)


def test_a_missing_program_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(DeviceError, match="apt install sigrok-cli"):
        acquire("sigrok:demo", Settings(FRONT))


def test_only_listed_rates_are_asked_for():
    description = Description.parse(LISTING)
    assert description.inputs == ("CH1", "CH2", "CH3", "CH4")
    chosen = [description.choose_rate(rate) for rate in (59, 20_000.3, 30e3, 1e9)]
    assert chosen == [20_000, 20_000, 62_500, 1_500_000]


@given(st.integers(0, 600), st.text(max_size=30), st.floats(1e-3, 1e9))
def test_any_description_parses(place, noise, wanted):
    description = Description.parse(LISTING[:place] + noise + LISTING[place:])
    assert not description.rates or description.choose_rate(wanted) in description.rates


def header(inputs, rate):
    fmt = struct.pack("<IHHIIHHH", 18, 3, inputs, rate, 4 * rate * inputs, 4 * inputs, 32, 0)
    return b"RIFF\xff\xff\xff\xffWAVEfmt " + fmt + b"data\xff\xff\xff\xff"


@given(st.integers(1, 9), st.integers(1, 90), st.sampled_from([b"", b"META samplerate: 59\n"]))
def test_wav_reads_the_same_however_it_is_cut(inputs, size, preamble):
    volts = np.random.default_rng(size).normal(size=(inputs, 13)).astype("<f4")
    data, decoder = preamble + header(inputs, 59) + volts.T.tobytes(), WavDecoder(inputs)
    got = [decoder.feed(data[first : first + size]) for first in range(0, len(data), size)]
    assert_array_equal(np.hstack(got), volts)
    assert decoder.sample_rate == 59


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (header(3, 59), "only 3 of the 4"),
        (header(4, 0), "does not tell its sample rate"),
        (b"RIFF" + bytes(60), "unknown kind"),
        (b"x" * 5000, "other than WAV"),
    ],
    ids=["inputs", "rate", "encoding", "text"],
)
def test_a_wrong_header_is_refused(data, cause):
    with pytest.raises(DeviceError, match=cause):
        WavDecoder(4).feed(data)
