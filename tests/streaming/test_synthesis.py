# SPDX-License-Identifier: GPL-3.0-or-later
"""The waveform of tones that decay or sweep, against their closed form."""

import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.model.record import Report
from gnuradio.usf.streaming.synthesis import Synthesizer

RATE, FRAME, OUTPUT_RATE = 50, 25, 4000
DURATION = (FRAME - 1) / RATE


def frame(offset, decay, sweep, duration=DURATION):
    """The frame at `offset` of 3·exp(-decay·t)·cos(2π·400·t + π·sweep·t²)."""
    t = offset / RATE
    hertz, radians = 400 + sweep * (t + DURATION / 2), 2 * np.pi * 400 * t + np.pi * sweep * t**2
    tone = np.array([[hertz], [3 * np.exp(-decay * t)], [radians]])
    unsteady = {"decays": np.array([decay]), "sweeps": np.array([sweep]), "duration": duration}
    return Report(usf.Spectrum(*tone, frame_length=FRAME, **unsteady), offset, None, RATE)


def play(*reports):
    synthesizer, pieces, left_out = Synthesizer(OUTPUT_RATE, fade=0.01), [], []
    for report in reports:
        left_out.append(synthesizer.add(report, RATE))
        pieces.append(synthesizer.read(10**6)[0])
    return np.concatenate(pieces), left_out


@pytest.mark.parametrize("duration", [DURATION, 0.0], ids=["stated", "not stated"])
@pytest.mark.parametrize("hop", [FRAME, 7, 40])
@pytest.mark.parametrize(("decay", "sweep"), [(0.9, 0), (0, 30), (-0.5, -30)])
def test_frames_join_into_the_signal(decay, sweep, hop, duration):
    got, _ = play(*(frame(n * hop, decay, sweep, duration) for n in range(3)))
    t = np.arange((2 * hop + FRAME) * OUTPUT_RATE // RATE) / OUTPUT_RATE
    expected = 3 * np.exp(-decay * t) * np.cos(2 * np.pi * 400 * t + np.pi * sweep * t**2)
    np.testing.assert_allclose(got, expected, atol=1e-8)


def test_a_decay_does_not_blow_up_in_the_gap_before_its_frame():
    struck = frame(0, 200, 0)
    got, _ = play(struck, struck._replace(offset=10 * FRAME))
    assert np.abs(got).max() == pytest.approx(6, rel=0.01)


def test_a_tone_that_sweeps_past_half_the_output_rate_is_left_out():
    got, left_out = play(frame(0, 0, 2000), frame(FRAME, 0, 2000))  # 2 kHz at 0.8 s
    assert left_out == [False, True]
    assert np.abs(got[:2000]).max() > 2.9 and not got[2040:].any()
