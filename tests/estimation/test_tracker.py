# SPDX-License-Identifier: GPL-3.0-or-later
"""`Tracker` on row 14, where no single frame can fix the aliases."""

import numpy as np
import pytest
from arrays import circle
from gnuradio import usf
from gnuradio.usf.simulation.converter import board_converter, channel_inputs
from scenes import ROW_14, Score, sensors, tracked

pytestmark = pytest.mark.filterwarnings("error")
TONES = np.array([5000.4, 5999.1, 7001.0])  # aliases at 4.6, 4.1 and 5 Hz
FRAME_SECONDS = 100 / 11


def stream(frequencies, frames, first=0, phases=0.0, noise=0.02):
    length, start = 100 * frames, 100 * first
    return usf.simulate(
        ROW_14, frequencies, 1.3, phases, length, noise=noise, start=start, seed=first
    )


def spectra_of(samples, hop=100):
    frames = np.lib.stride_tricks.sliding_window_view(samples, 100, axis=1)[:, ::hop]
    return usf.estimate_frames(frames.swapaxes(0, 1), ROW_14)


def follow(parts, truths):
    spectra = map(usf.Tracker(ROW_14).update, spectra_of(np.hstack(parts)))
    return Score(list(spectra), truths, 0.05)


@pytest.mark.parametrize("seed", range(5))
def test_aliases_are_fixed_within_80_frames_and_never_wrongly(seed):
    score = tracked(seed)
    assert not score.misleading.any() and not score.ok[:3].any()
    assert (score.right & score.ok)[40:].mean() > 0.8


@pytest.mark.parametrize(("hop", "phase"), [(11, 2.0), (11.02, 0.0), (55, 0.0), (1100, 0.0)])
def test_stale_evidence_does_not_outlive_a_hop_to_the_same_alias(hop, phase):
    after = np.sort(TONES + [hop, 0, 0])
    parts = [stream(TONES, 45), stream(TONES + [hop, 0, 0], 45, 45, [phase, 0, 0])]
    score = follow(parts, [TONES] * 45 + [after] * 45)
    assert score.ok[35:45].any() and score.ok[80:].any() and not score.misleading.any()


def test_a_seamless_hop_to_the_next_alias_is_noticed_in_time():
    after = TONES + [11, 0, 0]
    score = follow([stream(TONES, 45), stream(after, 55, 45)], [TONES] * 45 + [after] * 55)
    assert not score.misleading[65:].any() and score.ok[90:].any()


def test_tones_appear_and_vanish():
    lists = [TONES[:2]] * 40 + [TONES] * 40 + [TONES[1:]] * 3
    parts = [stream(TONES[:2], 40), stream(TONES, 40, 40), stream(TONES[1:], 3, 80)]
    score = follow(parts, lists)
    assert not score.misleading.any() and not score.ok[40:43].any()
    assert all((score.right & score.ok)[span].any() for span in np.s_[30:40, 70:80, 80:])


def test_silence_clears_the_evidence_and_one_spoilt_frame_does_not():
    spoilt = stream(TONES, 1, 50)[[2, 3, 0, 1]] * [[1], [1], [0], [0]]
    parts = [
        stream(TONES, 50),
        spoilt,
        stream(TONES, 2, 51),
        stream([], 1, 53),
        stream(TONES, 2, 54),
    ]
    score = follow(parts, [TONES] * 56)
    assert score.ok[49:].tolist() == [True, False, True, True, False, False, False]


def test_a_drifting_tone_crosses_another():
    times = np.arange(13_000) / 11 + ROW_14.tap_delays[:, None]
    signal = np.cos(2 * np.pi * (5006 + 0.001 * times) * times) + np.cos(2 * np.pi * 6007.9 * times)
    samples = board_converter(ROW_14, 0.02, seed=1)(channel_inputs(1.3 * signal, ROW_14))
    truths = [[5006 + 0.002 * (frame + 0.5) * FRAME_SECONDS, 6007.9] for frame in range(130)]
    score = follow([samples], truths)  # the aliases meet in frame 49
    assert not score.misleading.any() and score.ok[25:45].any() and score.ok[100:].mean() > 0.8


def test_the_same_samples_count_only_once():
    spectra, tracker = spectra_of(stream(TONES, 5), hop=5), usf.Tracker(ROW_14)
    assert not any(tracker.update(s, offset=5 * i).ok for i, s in enumerate(spectra))
    tracker.reset()
    assert not any(tracker.update(spectra[0]).ok for _ in range(80))


def test_signs_and_angles_come_through():
    front = sensors(3)
    samples = usf.simulate(front, [-900.3, 2100.1], 3, angles=[25, -40], length=128)
    spectrum = usf.Tracker(front).update(usf.estimate(samples, front))
    assert spectrum.ok and spectrum.frequencies == pytest.approx([-900.3, 2100.1], abs=0.01)
    assert spectrum.angles == pytest.approx([25, -40], abs=0.05)
    with pytest.raises(ValueError, match="same front end"):
        usf.Tracker(ROW_14).update(spectrum)


def frames_of(front, frequencies, volts, frames, length=128, **scene):
    samples = usf.simulate(front, frequencies, volts, length=frames * length, seed=1, **scene)
    return usf.estimate_frames(np.array(np.split(samples, frames, axis=1)), front)


@pytest.mark.parametrize(("iq", "frames"), [(True, 40), (False, 18)])
def test_a_sweeping_tone_keeps_its_evidence(iq, frames):
    front = usf.FrontEnd(877, 0.25e-6, (0.98, 1.88), peak=9, bits=6, iq=iq)
    sweep, seconds = 3 * (877 / 128) ** 2, (frames * 128 - 1) / 877  # three bins a frame
    start = 3 * 877 * 100 + 30
    spectra = frames_of(front, [start + sweep * seconds / 2], 5, frames, sweeps=[sweep], noise=0.02)
    *_, last = map(usf.Tracker(front).update, spectra)
    assert sum(spectrum.ok for spectrum in spectra) < frames / 4 and last.ok
    assert last.frequencies == pytest.approx([start + sweep * (seconds - 63.5 / 877)], abs=0.1)
    assert last.sweeps == pytest.approx([sweep], rel=0.01)


def test_an_echo_on_a_circle_shares_its_sources_track():
    front = circle(5).replace(delay=2e-6)
    scene = {"angles": [150, -100], "phases": [0, 1], "noise": 0.02}
    spectra = frames_of(front, [90000.3] * 2, [3, 2], 40, **scene)
    *_, last = map(usf.Tracker(front).update, spectra)
    assert not spectra[-1].ok and last.ok
    assert last.frequencies == pytest.approx([90000.3] * 2, abs=0.01)
    assert last.angles == pytest.approx([150, -100], abs=0.2)
    assert last.amplitudes == pytest.approx([3, 2], abs=0.02)


@pytest.mark.parametrize(
    "board",
    [
        {"thresholds": [[1.30, 1.46], [1.46]]},
        {"thresholds": [[np.inf], [np.inf]], "bits": 10},
        {"band": (4900, 7100), "delay": 60e-6},
        {"band": (4999.6, 5005), "delay": None},
    ],
    ids=["three channels", "no folds", "band", "no delay"],
)
def test_any_board_is_tracked(board):
    front = ROW_14.replace(**board)
    spectra = frames_of(front, [5001.6], 1.3, 60, 100, noise=0.02)
    score = Score(list(map(usf.Tracker(front).update, spectra)), [[5001.6]] * 60, 0.05)
    assert not score.misleading.any() and (score.right & score.ok)[-10:].mean() > 0.7
