# SPDX-License-Identifier: GPL-3.0-or-later
"""Theorem 1, on signals written out here in closed form."""

import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.simulation.experiments import alias_gap

DELAY = 50e-6
PAIRS = [(1, np.sqrt(2)), (1, 1.01), (np.pi / 3, 1)]


def theorem_channels(front_end, frequencies, amplitudes, phases, dc=0.0):
    """2K+1 samples of the reference tap and K+1 of each delayed one."""
    order = len(frequencies) * (1 if front_end.iq else 2)
    channels = []
    for delay in (0.0, *front_end.delays):
        t = np.arange((1 if delay else 2) * order + 1)[:, None] / front_end.sample_rate + delay
        signal = np.sum(amplitudes * np.exp(1j * (2 * np.pi * frequencies * t + phases)), 1) + dc
        for threshold in front_end.thresholds:
            real, imaginary = (np.stack([signal.real, signal.imag]) + threshold) % (2 * threshold)
            channels.append(
                real - threshold + (1j * (imaginary - threshold) if front_end.iq else 0)
            )
    return channels


def draw(rng, front_end, count):
    """Tones that sum to the peak, with aliases at least 1% of the rate apart."""
    while True:
        frequencies = np.sort(rng.uniform(-9900 if front_end.iq else 100, 9900, count))
        if alias_gap(frequencies, front_end) > 0.01 * front_end.sample_rate:
            amplitudes = rng.uniform(0.3, 1, count)
            amplitudes *= front_end.peak / amplitudes.sum()
            return frequencies, amplitudes, rng.uniform(-3, 3, count)


@pytest.mark.parametrize("iq", [False, True])
@pytest.mark.parametrize("order", [2, 4, 6, 8])
def test_recovers_k_exponentials_from_6k_plus_4_samples(order, iq):
    rng = np.random.default_rng(order)
    count = order if iq else order // 2
    for trial in range(36):
        rate = (1.0, 1000.0, 10 ** rng.uniform(0, 3), 10 ** rng.uniform(0, 3))[trial % 4]
        front_end = usf.FrontEnd(rate, DELAY, PAIRS[trial % 3], peak=50, iq=iq)
        frequencies, amplitudes, phases = draw(rng, front_end, count)
        channels = theorem_channels(front_end, frequencies, amplitudes, phases)
        assert sum(map(len, channels)) == 6 * order + 4
        spectrum = usf.estimate(channels, front_end, count if trial < 24 else None, "exact")
        assert spectrum.ok, spectrum.problems
        assert spectrum.frequencies == pytest.approx(frequencies, abs=1e-6 * rate)
        assert spectrum.amplitudes == pytest.approx(amplitudes, abs=1e-3)
        assert spectrum.phases == pytest.approx(phases, abs=1e-3)


@pytest.mark.parametrize("short", range(4))
def test_one_sample_fewer_is_refused_with_the_count_needed(short):
    front_end = usf.FrontEnd(59, DELAY, PAIRS[0], peak=50)
    channels = theorem_channels(front_end, *draw(np.random.default_rng(0), front_end, 3))
    channels[short] = channels[short][:-1]
    with pytest.raises(ValueError, match=r"13, 13, 7, 7 .*40 in all"):
        usf.estimate(channels, front_end, 3, "exact")


def test_a_ladder_dc_and_thresholds_too_simple_for_differences():
    front_end = usf.FrontEnd(11, (2e-3, DELAY), (1.0, 1.1), peak=10.5)  # a common period of 22 V
    frequencies = np.array([3001.3, 7004.1])
    channels = theorem_channels(front_end, frequencies, np.array([5, 4]), np.array([1, -2]), 1.25)
    spectrum = usf.estimate(channels, front_end, 2, "exact")
    assert spectrum.ok
    assert spectrum.frequencies == pytest.approx(frequencies, abs=1e-6)
    assert spectrum.dc == pytest.approx(1.25)
    assert spectrum.unfolded[0] == pytest.approx(spectrum.evaluate(np.arange(9) / 11))


@pytest.mark.parametrize("phase", [-2.0, 0.3, 1.0])
def test_the_longest_delay_of_the_theorem(phase):
    front_end = usf.FrontEnd(59, 1 / 2000, PAIRS[0], peak=50)
    frequencies = np.array([400.0, 1000.0])
    channels = theorem_channels(front_end, frequencies, 25, phase)
    assert usf.estimate(channels, front_end, 2, "exact").frequencies == pytest.approx(frequencies)


def test_single_precision_is_noise_free_enough():
    front_end = usf.FrontEnd(59, 200e-6, (0.98, 1.88), peak=9)
    frequencies = np.array([400.0, 715.0, 1024.0])
    channels = [c.astype(np.float32) for c in theorem_channels(front_end, frequencies, 3, 0.5)]
    spectrum = usf.estimate(channels, front_end, 3, "exact")
    assert spectrum.ok
    assert spectrum.frequencies == pytest.approx(frequencies, abs=1e-4)


@pytest.mark.parametrize(
    ("frequencies", "amplitude", "asked"),
    [
        ([1003.0, 1005.0 + 9.0 + 11.0], 20, 1),  # one alias
        ([1003.0, 2001.0 + 10.0], 20, 1),  # a tone too many
        ([1003.0, 1003.0], 20, 2),  # a tone too few
        ([1001.0], 20, 1),  # aliased to 0
        ([1006.5], 20, 1),  # aliased to half the rate
        ([13003.0], 20, 1),  # beyond the delay's range
        ([1003.0], 0, 1),
    ],
)
def test_a_short_frame_that_breaks_the_theorem_is_not_ok(frequencies, amplitude, asked):
    front_end = usf.FrontEnd(11, DELAY, PAIRS[0], peak=50)
    channels = theorem_channels(front_end, np.array(frequencies), amplitude, 0.4)
    assert not usf.estimate(channels, front_end, asked, "exact").ok


def test_a_short_frame_is_never_ok_and_wrong_at_any_noise():
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(200):
        front_end = usf.FrontEnd(10 ** rng.uniform(0, 2), DELAY, PAIRS[0], peak=50)
        frequencies, amplitudes, phases = draw(rng, front_end, rng.integers(1, 5))
        level = 10 ** rng.uniform(-10, -1)
        channels = theorem_channels(front_end, frequencies, amplitudes, phases)
        noisy = [channel + level * rng.standard_normal(len(channel)) for channel in channels]
        spectrum = usf.estimate(noisy, front_end, len(frequencies), "exact")
        verdicts.append(spectrum.ok)
        if spectrum.ok:
            assert spectrum.frequencies == pytest.approx(frequencies, abs=1e-3)
    assert 0.2 < np.mean(verdicts) < 0.8
