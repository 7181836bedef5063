# SPDX-License-Identifier: GPL-3.0-or-later
"""What all devices share: the backlog, the clock, the marking of faults, and files."""

from unittest import mock

import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.io.devices.back_ends.file import FileDevice
from gnuradio.usf.io.devices.backlog import Backlog
from gnuradio.usf.io.devices.clock import ClockWatch
from gnuradio.usf.io.devices.device import Chunk, Settings
from gnuradio.usf.io.devices.faults import mark_unusable
from gnuradio.usf.io.devices.opening import acquire
from gnuradio.usf.io.devices.sample_counter import SampleCounter
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from stand_ins import faults_in, joined, take

FRONT = usf.FrontEnd(59, 200e-6, (0.98, 1.88), peak=9)


@given(st.lists(st.integers(-3, 200), max_size=80))
def test_a_full_backlog_loses_values_but_never_time(steps):
    backlog, count, out = Backlog(4000), 1, [Chunk(np.zeros((1, 1)))]
    for step in steps:
        if step > 0:
            backlog.put(Chunk(np.arange(count, count + step, dtype=np.float32)[None]))
            count += step
        elif backlog:
            out.append(backlog.take())
    held = []
    while backlog:
        held.append(backlog.take())
    assert sum(chunk.samples.nbytes for chunk in held if not chunk.fault) < 4000 + 800
    expected = np.arange(count, dtype=float)
    for offset, key, length in faults_in(out + held):
        assert key == "overrun"
        expected[offset : offset + length] = np.nan
    assert_array_equal(joined(out + held)[0], expected)


@given(st.lists(st.sampled_from([0.5] * 30 + [2.0, -np.inf, np.nan]), min_size=1, max_size=99))
def test_every_unusable_reading_is_nan_and_under_a_fault(values):
    chunks = mark_unusable(Chunk(np.array([values], np.float32)), 2.0)
    assert_array_equal(joined(chunks)[0], [0.5 if v == 0.5 else np.nan for v in values])
    assert all(np.isnan(chunk.samples).any() == bool(chunk.fault) for chunk in chunks)


def watched(times):
    """The samples before which a pause is seen, and the verdict on the rate, at a stated 59 Hz."""
    watch = ClockWatch(59)
    moments, first, counts = np.unique(times, return_index=True, return_counts=True)
    deliveries = zip(first, counts, moments, strict=True)
    pauses = [n for n, count, now in deliveries if watch.deliver(count, now)]
    return pauses, watch.wrong_rate()


N = np.arange(20_000)


@pytest.mark.parametrize(
    "times",
    [
        N / 59 + np.random.default_rng(3).uniform(0, 0.016, len(N)),
        N / 59.3,
        N / 58.7,
        np.where((N > 500) & (N < 700), 700, N) / 59,
        N // 100 * 100 / 59 + N % 100 / 400,
        N // 1000 * 1000 / 59,
    ],
    ids=["jitter", "fast", "slow", "held up", "bursts", "dumps"],
)
def test_the_clock_does_not_cry_wolf(times):
    assert watched(times) == ([], None)


@pytest.mark.parametrize("rate", [59, 59.3, 58.7])
def test_the_clock_sees_a_pause(rate):
    assert watched(N / rate + (N >= 19_000))[0] == [19_000]


def test_a_device_at_the_wrong_rate_is_reported_once():
    warnings = []
    settings = Settings(FRONT, warn=warnings.append)
    counter = SampleCounter(mock.Mock(sample_rate=59, limit=np.inf, live=True, settings=settings))
    with mock.patch("time.monotonic", side_effect=N / 50):
        for _ in range(2000):
            list(counter.place([Chunk(np.zeros((4, 1)))]))
    assert len(warnings) == 1
    assert "about 50 samples a second, not 59" in warnings[0]


def test_a_file_larger_than_the_backlog_plays_whole_across_a_stop(tmp_path):
    samples = np.random.default_rng(4).random((4, 300_000), np.float32)
    np.save(tmp_path / "long.npy", samples)
    with mock.patch("gnuradio.usf.io.devices.acquisition.Backlog", lambda: Backlog(1000)):
        acquisition = acquire(f"file:{tmp_path}/long.npy", Settings(FRONT))
    with acquisition:
        chunks = take(acquisition, 1)
        acquisition.stop()
        acquisition.resume()
        chunks += take(acquisition, 300_000 - chunks[0].length)
        with pytest.raises(EOFError):
            take(acquisition, 1)
    assert_array_equal(joined(chunks), samples)
    assert not faults_in(chunks)
    assert chunks[1].time_ns == round(chunks[0].length * 1e9 / 59)


def test_a_paced_file_gives_the_samples_that_are_due(tmp_path):
    np.save(tmp_path / "short.npy", np.zeros((4, 500)))
    device = FileDevice(f"{tmp_path}/short.npy", Settings(FRONT, paced=True))
    with mock.patch("gnuradio.usf.io.devices.back_ends.file.time") as clock:
        clock.monotonic.return_value = 100.0
        device.open()
        clock.monotonic.return_value = 102.0
        assert [chunk.length for chunk in device.read() + device.read()] == [2 * 59]


@pytest.mark.parametrize("device", ["scope", "serial", "serial:", "file:", "", None, 3])
def test_an_unknown_device_is_refused_with_the_forms(device):
    with pytest.raises(ValueError, match="device must be .*serial:PORT"):
        acquire(device, Settings(FRONT))


@pytest.mark.parametrize(
    "wrong",
    [
        {"front_end": None},
        {"channels": "ABCD"},
        {"baud_rate": 0},
        {"input_range": -1},
        {"timeout": np.nan},
        {"config": {}},
    ],
)
def test_a_wrong_setting_is_refused_by_name(wrong):
    with pytest.raises(ValueError, match=f"{next(iter(wrong))} must be"):
        Settings(**{"front_end": FRONT, **wrong})
