# SPDX-License-Identifier: GPL-3.0-or-later
"""`usf record`, from each kind of device to a recording that reads back."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.cli.main import main
from gnuradio.usf.io.capture import Tag
from gnuradio.usf.io.devices.device import Settings
from gnuradio.usf.io.devices.opening import acquire
from gnuradio.usf.io.recording import Recorder
from numpy.testing import assert_allclose, assert_array_equal
from stand_ins import PATIENCE, faults_in, need_program, picoscope, take, wait_until

FRONT = usf.FrontEnd(59, 200e-6, (0.98, 1.88), peak=9)
FLAGS = ["--sample-rate", "59", "--delay", "200e-6", "--thresholds", "0.98", "1.88", "--peak", "9"]
TONES = (400.31, 700.77, 1001.13)


def record(device, path, *flags):
    return main(["record", device, str(path), *FLAGS, *flags])


def test_a_recording_holds_the_true_rate_and_the_faults(tmp_path, capsys):
    picoscope(FRONT, TONES, interval_step=1e-4, spike_at=100, change_power_at=185)
    assert record("picoscope", tmp_path / "tone", "--samples", "250") == 0
    capture = usf.read_capture(tmp_path / "tone.sigmf-meta")
    assert capture.front_end.sample_rate == pytest.approx(1 / 0.0169, rel=1e-14)
    expected = usf.simulate(capture.front_end, TONES, 2.9, length=250)
    expected[2, 100] = np.nan
    assert_allclose(capture.samples, expected, atol=1e-4)
    assert [(tag.offset, tag.value) for tag in capture.tags if tag.key == "usf_fault"] == [
        (100, {"kind": "over_range", "count": 1}),
        (185, {"kind": "restart", "count": 0}),
    ]
    assert [tag.offset for tag in capture.tags if tag.key == "rx_time"] == [0, 185]
    said = capsys.readouterr()
    assert "250 samples" in said.out and "1 over_range, 1 restart" in said.out
    assert "raise the input range" in said.err


def test_unplugging_keeps_the_samples_so_far(tmp_path, capsys):
    picoscope(FRONT, TONES, samples=80, last_status=7)
    assert record("picoscope", tmp_path / "tone", "--samples", "250") == 1
    assert usf.read_capture(tmp_path / "tone.sigmf-meta").samples.shape == (4, 80)
    assert "still plugged in" in capsys.readouterr().err


def test_an_existing_recording_is_replaced_only_when_asked_and_by_samples(tmp_path):
    scope = picoscope(FRONT, TONES)
    assert record("picoscope", tmp_path / "tone", "--samples", "20") == 0
    assert record("picoscope", tmp_path / "tone", "--samples", "30") == 1
    scope.absent = 1
    assert record("picoscope", tmp_path / "tone", "--samples", "30", "--overwrite") == 1
    assert usf.read_capture(tmp_path / "tone.sigmf-meta").samples.shape == (4, 20)
    picoscope(FRONT, TONES)
    assert record("picoscope", tmp_path / "tone", "--samples", "30", "--overwrite") == 0
    assert usf.read_capture(tmp_path / "tone.sigmf-meta").samples.shape == (4, 30)


def test_a_file_is_recorded_to_its_end_with_the_chosen_channels(tmp_path):
    samples = np.random.default_rng(5).random((5, 70), np.float32)
    np.save(tmp_path / "five.npy", samples)
    assert (
        record(f"file:{tmp_path}/five.npy", tmp_path / "four", "--channels", "5,1", "2", "3") == 0
    )
    assert_array_equal(
        usf.read_capture(tmp_path / "four.sigmf-meta").samples, samples[[4, 0, 1, 2]]
    )


def test_a_recording_plays_with_its_times_rates_and_restarts(tmp_path):
    tags = [
        Tag(0, "rx_time", (100, 0.25)),
        Tag(59, "rx_rate", 60.0),
        Tag(80, "rx_time", (200, 0.5)),
        Tag(80, "usf_fault", {"kind": "restart", "count": 0}),
    ]
    with Recorder(tmp_path / "parts", FRONT) as recorder:
        recorder.write(np.zeros((4, 100)), tags)
    notes = []
    with acquire(f"file:{recorder.meta_path}", Settings(FRONT, warn=notes.append)) as acquisition:
        chunks = take(acquisition, 100)
    assert len(notes) == 1
    assert faults_in(chunks) == [(59, "restart", 0), (80, "restart", 0)]
    assert [chunk.sample_rate for chunk in chunks] == [59, 60, 60]
    assert [chunk.rx_time for chunk in chunks] == [(100, 0.25), (101, 0.25), (200, 0.5)]


def test_ctrl_c_ends_an_open_ended_recording(tmp_path):
    need_program("sigrok-cli")
    command = [sys.executable, "-m", "gnuradio.usf", "record", "sigrok:demo", "demo", *FLAGS]
    data = tmp_path / "demo.sigmf-data"
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        # A shell's background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: data.exists() and data.stat().st_size > 16 * 20)
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()
    sine = usf.read_capture(data).samples[1]
    assert_allclose(sine, 10 * np.sin(np.arange(len(sine)) * np.pi / 10), atol=1e-4)
