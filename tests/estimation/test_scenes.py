# SPDX-License-Identifier: GPL-3.0-or-later
"""The default method's floors, on the scenes of benchmarks/scenes.py."""

import numpy as np
import pytest
from gnuradio import usf
from scenes import ROW_6, SCENES, Scene, angle_errors, anywhere, confidence_and_share, uneven

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("name", "frames", "floor"),
    [
        ("No noise but the quantiser's", 300, 0.99),
        ("0.06 V of noise", 100, 0.95),
        ("0.11 V of noise", 100, 0.88),
        ("0.15 V of noise, frames of 400", 30, 0.8),
        ("5% of samples", 50, 0.9),
        ("2.3 V of DC", 50, 0.9),
        ("8 V beside 0.08 V", 50, 0.9),
        ("Two 4 V tones half a bin apart", 50, 0.9),
        ("Eight 1.1 V tones", 50, 0.9),
        ("A peak of 100 V", 20, 0.9),
        ("I/Q at 211 Hz", 50, 0.9),
        ("Row 14, 0.11 V of noise, delays", 50, 0.9),
    ],
)
def test_frames_are_right_and_ok(name, frames, floor):
    scene = next(scene for title, scene in SCENES.items() if title.startswith(name))
    score = scene.run(frames, seed=7)
    assert (score.right & score.ok).mean() >= floor
    assert not score.misleading.any()
    dc = np.array([spectrum.dc for spectrum in score.spectra])
    assert np.mean(np.abs(dc - scene.faults.get("dc", 0)) < 0.05) >= floor


def test_uneven_tones_are_decoded_in_the_noise_of_the_papers_board():
    score = uneven(200, seed=7)
    assert np.mean([spectrum.decoded for spectrum in score.spectra]) >= 0.85
    assert not score.misleading.any()


@pytest.mark.parametrize("noise", [0, 0.06, 0.11])
def test_steady_tones_neither_decay_nor_sweep(noise):
    for spectrum in Scene(faults={"noise": noise}).run(100, seed=10).spectra:
        assert not spectrum.ok or not (spectrum.decays.any() or spectrum.sweeps.any())


@pytest.mark.parametrize("noise", [0, 0.06, 0.11])
def test_the_error_meets_the_bound_and_its_own_claim(noise):
    score = Scene(faults={"noise": noise}).run(150, seed=8)
    variances = noise**2 + (np.array([0.98, 1.88]) / 32) ** 2 / 12
    tap = 1 / np.sum(1 / variances)
    bound = np.sqrt(24 * tap / (2.9**2 * 100 * (100**2 - 1) * 2)) * 59 / (2 * np.pi)
    rms = np.sqrt(np.mean(score.errors() ** 2))
    assert rms < 1.2 * bound
    assert score.claimed_std() == pytest.approx(rms, rel=0.3)


def test_confidence_is_calibrated():
    confidence, share = confidence_and_share(500, seed=9)
    assert 0.6 < share < 0.9 and confidence == pytest.approx(share, abs=0.07)


def test_one_delay_at_a_low_rate_is_honest_about_its_aliases():
    score = SCENES["Row 14, 0.11 V of noise, one delay"].run(30)
    assert not score.ok.any()
    assert all("longer delay" in spectrum.problems[-1] for spectrum in score.spectra)


def test_more_sources_than_sensors_are_found():
    assert np.abs(angle_errors(20)).max() < 0.1


@pytest.mark.parametrize(
    ("front", "amplitudes"),
    [
        (ROW_6.replace(thresholds=(1, 1.01), peak=100), (100,)),
        (usf.FrontEnd(59, 200e-6, (1.571, 1.899), 9, 6, noise=0.11), (6.4, 2.5)),
        (ROW_6.replace(noise=0.11), (8.9,)),
    ],
)
def test_one_tone_may_fill_the_range_of_a_thin_margin(front, amplitudes):
    score = Scene(front, anywhere(len(amplitudes), 100, 2300), amplitudes, 200).run(12)
    assert (score.right & score.ok).mean() >= 0.9 and not score.misleading.any()
