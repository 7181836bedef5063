# SPDX-License-Identifier: GPL-3.0-or-later
"""The PicoScope back end, through picosdk and a stand-in for the vendor's driver."""

import sys
from unittest import mock

import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.io.devices import acquisition as acquisition_module
from gnuradio.usf.io.devices.back_ends.picoscope import PicoScope
from gnuradio.usf.io.devices.device import DeviceError, Settings
from gnuradio.usf.io.devices.opening import acquire
from numpy.testing import assert_allclose
from stand_ins import BOARDS, faults_in, joined, need_package, picoscope, take, wait_until

FRONT = usf.FrontEnd(59, 200e-6, (0.98, 1.88), peak=9)
TONES = (400.31, 700.77, 1001.13)


def heard(count, front_end=FRONT, device="picoscope", **settings):
    with acquire(device, Settings(front_end, **settings)) as acquisition:
        return take(acquisition, count)


def expected(count, sample_rate):
    return usf.simulate(FRONT.replace(sample_rate=sample_rate), TONES, 2.9, length=count)


@pytest.mark.parametrize(("asked", "interval"), [(59, 0.0169), (0.3, 3.3333)])
def test_volts_come_at_the_rewritten_interval_round_and_round_the_buffer(asked, interval):
    scope = picoscope(FRONT, TONES, interval_step=1e-4, samples=40_000, usb2_port=1)
    chunks = heard(40_000, FRONT.replace(sample_rate=asked))
    assert chunks[0].sample_rate == pytest.approx(1 / interval, rel=1e-14)
    assert_allclose(joined(chunks), expected(40_000, 1 / interval), atol=1e-4)
    assert not faults_in(chunks)
    assert list(scope.range) == [2, 5, 2, 5]
    assert (scope.is_open, scope.is_streaming) == (0, 0)


def test_channels_and_their_ranges_follow_the_wiring():
    scope = picoscope(FRONT, TONES)
    scope.threshold[:] = 1.88, 0.98, 1.88, 0.98
    chunks = heard(1000, device="picoscope:AB123/0001", channels=["B", "a", 4, "C"])
    assert list(scope.range) == [5, 2, 5, 2]
    assert_allclose(joined(chunks), expected(1000, 1 / scope.interval), atol=1e-4)


@pytest.mark.parametrize(("asked", "taken"), [(2, 2), (6, 10), (0.001, 0.02)])
def test_input_range_takes_the_next_that_the_model_has(asked, taken):
    scope = picoscope(FRONT, TONES, amplitude=0)
    heard(1, input_range=asked)
    assert list(scope.range) == [taken] * 4


@pytest.mark.parametrize(
    ("board", "behaviour", "ranges"),
    [
        ("one channel", {}, [2, 0, 0, 0]),
        ("two of one threshold", {"two_channels": 1}, [5, 5, 0, 0]),
        ("a pair and no delay", {"usb_powered": 1}, [2, 5, 0, 0]),
        ("two that do not fold", {}, [20, 20, 0, 0]),
        ("three", {}, [2, 5, 5, 0]),
    ],
)
def test_a_smaller_board_takes_only_its_own_inputs(board, behaviour, ranges):
    front, tones = BOARDS[board]
    scope = picoscope(front, tones, **behaviour)
    got = joined(heard(1000, front))
    true = front.replace(sample_rate=1 / scope.interval)
    assert_allclose(got, usf.simulate(true, tones, 2.9, length=1000), atol=4e-4)
    assert list(scope.range) == ranges


def test_i_and_q_of_two_channels_take_four_inputs():
    front = usf.FrontEnd(877, None, (0.98, 1.88), 9, band=(4400, 4800), iq=True)
    scope = picoscope(FRONT, TONES, amplitude=0.1)
    got = joined(heard(100, front, channels=list("ACBD")))
    assert list(scope.range) == [2, 5, 2, 5]
    wave = usf.simulate(FRONT.replace(sample_rate=1 / scope.interval), TONES, 0.1, length=100)
    assert_allclose(got[:, :100], wave[:2] + 1j * wave[2:], atol=2e-4)


def test_over_range_is_tagged_and_only_a_clipped_reading_is_lost():
    picoscope(FRONT, TONES, spike_at=100, flag_at=380)
    chunks = heard(1000)
    assert faults_in(chunks) == [(100, "over_range", 1), (370, "over_range", 37)]
    assert np.argwhere(np.isnan(joined(chunks))).tolist() == [[2, 100]]


@pytest.mark.parametrize(
    ("behaviour", "settings", "error", "cause"),
    [
        ({"absent": 1}, {}, DeviceError, "PICO_NOT_FOUND.*plug in"),
        ({}, {"device": "picoscope:other"}, DeviceError, "PICO_NOT_FOUND"),
        ({"usb_powered": 1, "usb2_port": 1}, {}, DeviceError, "channel C.*power adapter"),
        ({"two_channels": 1}, {}, ValueError, "3206D has 2 analogue inputs .* needs 4"),
        ({"interval_step": 1}, {}, DeviceError, "59 Hz.*another sample_rate"),
        ({}, {"input_range": 30}, ValueError, "no range of 30 V"),
        ({}, {"channels": ["A", "B"]}, ValueError, "names 2 inputs .* needs 4"),
        ({}, {"front_end": FRONT.replace(iq=True)}, ValueError, "has 4 .* needs 8, I and Q"),
        ({}, {"front_end": FRONT.replace(delay=(1e-4, 1e-3))}, ValueError, "has 4 .* needs 6"),
        ({"samples": 50, "last_status": 7}, {}, DeviceError, "NOT_RESPONDING.*plugged in"),
        ({"samples": 50, "last_status": 284}, {}, DeviceError, "power adapter"),
        ({"samples": 50, "last_status": 39}, {"timeout": 0.2}, DeviceError, "no samples for"),
        ({"samples": 50, "last_status": 67}, {"timeout": 0.2}, DeviceError, "no samples for"),
        ({"samples": 50, "last_status": 281}, {"timeout": 0.2}, DeviceError, "no samples for"),
    ],
)
def test_each_failure_is_named_and_releases_the_scope(behaviour, settings, error, cause):
    scope = picoscope(FRONT, TONES, **behaviour)
    with pytest.raises(error, match=cause):
        heard(100, **settings)
    assert (scope.is_open, scope.is_streaming) == (0, 0)


def test_a_change_of_power_is_a_restart():
    picoscope(FRONT, TONES, change_power_at=74)
    assert faults_in(heard(1000)) == [(74, "restart", 0)]


def test_a_poll_too_late_for_the_buffer_is_a_restart():
    picoscope(FRONT, TONES)
    device = PicoScope("", Settings(FRONT))
    with mock.patch("time.monotonic", side_effect=[0.0, 1000.0, 1000.0]):
        device.open()
        chunks = device.read()
    device.close()
    assert "overran" in chunks[0].restart


def test_a_driver_that_hangs_does_not_hang_the_stop(monkeypatch):
    monkeypatch.setattr(acquisition_module, "_STOP_SECONDS", 0.1)
    scope, warnings = picoscope(FRONT, TONES, hang=1), []
    with acquire("picoscope", Settings(FRONT, warn=warnings.append)):
        wait_until(lambda: scope.hanging)
    assert "does not answer" in warnings[0]
    scope.hang = 0
    wait_until(lambda: not scope.is_open)


def test_a_missing_package_is_named():
    with (
        mock.patch.dict(sys.modules, {"picosdk.ps3000a": None}),
        pytest.raises(ImportError, match="pip install picosdk"),
    ):
        heard(1)


def test_a_missing_driver_is_named(monkeypatch):
    need_package("picosdk")
    monkeypatch.delitem(sys.modules, "picosdk.ps3000a", raising=False)
    monkeypatch.setattr("picosdk.library.find_library", lambda name: None)
    with pytest.raises(DeviceError, match="apt install libps3000a.*ld.so.conf.d") as refusal:
        heard(1)
    assert "LD_LIBRARY_PATH" not in str(refusal.value)  # which find_library ignores without gcc
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(DeviceError, match="ps3000a.dll on PATH"):
        heard(1)
