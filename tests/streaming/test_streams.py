# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of the blocks that need no GNU Radio: resampling, framing and records."""

import json
import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.model.record import from_record, split_time, to_json, to_record
from gnuradio.usf.simulation.resampler import Resampler
from gnuradio.usf.streaming.framing import NO_HOP, Framer, even_runs
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample

FRONT_END = usf.FrontEnd(59, 200e-6, (0.98, 1.88), 9)
seeded = settings(derandomize=True, deadline=None, max_examples=40)


def resampled(resampler, signal, cuts=(), most=10**9):
    parts = [np.zeros((2, 0))]
    for piece in [*np.split(signal, sorted(cuts)), None]:
        resampler.finish() if piece is None else resampler.push([piece])
        while ready := resampler.ready():
            parts.append(resampler.pull(min(ready, most)))
    return np.hstack(parts)


@seeded
@given(st.floats(30, 5000), st.lists(st.integers(0, 1500), max_size=8), st.integers(20, 500))
def test_resampling_is_the_same_however_the_input_is_cut(rate, cuts, most):
    signal = np.random.default_rng(1).standard_normal(1500)
    whole = resampled(Resampler(rate, FRONT_END), signal)
    np.testing.assert_array_equal(resampled(Resampler(rate, FRONT_END), signal, cuts, most), whole)
    assert abs(whole.shape[1] - 0.5 - (1500 / rate - 200e-6) * 59) <= 0.5 + 1e-9


def test_band_limited_noise_agrees_with_fourier_interpolation_and_stays_near_it_at_the_ends():
    rng = np.random.default_rng(1)
    signal = np.fft.irfft(rng.standard_normal((1900, 2)) @ [1, 1j], 4096)
    signal /= signal.std()
    got = resampled(Resampler(1, FRONT_END.replace(sample_rate=4, delay=0.25)), signal)[0]
    error = np.abs(got - resample(signal, 4 * 4096)[: len(got)])
    assert error[512:-512].max() < 1e-4
    assert error[:-4].max() < 0.3


def test_resampling_is_exact_beyond_sample_2_to_the_40():
    start, cycles = 2**52 + 7, Fraction(9001, 44100)
    signal = np.cos([2 * np.pi * float(cycles * (start + n) % 1) for n in range(8000)])
    got = resampled(Resampler(44100, FRONT_END, start), signal)[0]
    first = -(-start * 59 // 44100)
    expected = np.cos([2 * np.pi * (9001 * (first + n) % 59) / 59 for n in range(len(got))])
    assert first > 2**40 and len(got) >= 10
    np.testing.assert_allclose(got, expected, atol=1e-5)


@seeded
@given(
    st.integers(1, 40),
    st.integers(1, 60),
    st.lists(st.integers(0, 300), max_size=8),
    st.sets(st.integers(1, 299), max_size=3),
    st.sampled_from([0, 2**53 + 1]),
)
def test_frames_have_their_samples_place_and_time_at_any_offset(length, hop, cuts, restarts, start):
    framer, got = Framer(1, float, 59, start), []
    for piece in np.split(np.arange(300), sorted(cuts)):
        for index in sorted(restarts.intersection(piece.tolist())):
            framer.restart(start + index)
        framer.push([piece])
        while frames := framer.take(length, hop, 3):
            got += [(frame.offset, frame.rx_time, frame.samples[0].tolist()) for frame in frames]
            stacked = np.concatenate([framer.stack(run, hop) for run in even_runs(frames, hop)])
            np.testing.assert_array_equal(stacked, [frame.samples for frame in frames])
    borders = [0, *sorted(restarts), 300]
    firsts = [
        first
        for begin, end in zip(borders, borders[1:], strict=False)
        for first in range(begin, end - length + 1, hop)
    ]
    assert got == [
        (start + n, ((start + n) // 59, (start + n) % 59 / 59), list(range(n, n + length)))
        for n in firsts
    ]


@seeded
@given(
    st.integers(1, 40),
    st.none() | st.integers(1, 60),
    st.lists(st.integers(0, 300), max_size=8),
    st.sets(st.integers(0, 29).map(lambda n: 10 * n), max_size=8),
    st.sets(st.integers(0, 29).map(lambda n: 10 * n), max_size=4),
)
def test_marked_frames_begin_on_marks_and_a_gap_ends_a_chain(length, hop, cuts, marks, gaps):
    framer, got = Framer(1, float, 59, marked=True), []
    for piece in np.split(np.arange(300), sorted(cuts)):
        for index in piece.tolist():
            events = [framer.mark] * (index in marks) + [framer.restart] * (index in gaps)
            for event in events[:: 1 if index % 20 else -1]:
                event(index)
        framer.push([piece])
        while frames := framer.take(length, hop or NO_HOP, 3):
            for run in even_runs(frames, hop or NO_HOP):
                stacked = framer.stack(run, hop or NO_HOP)[:, 0].tolist()
                got += zip(stacked, (frame.chain for frame in run), strict=True)
    firsts = [
        first
        for begin, end in pairwise([*sorted(marks | gaps), 300])
        for first in range(begin, end - length + 1, hop or 300)
        if begin in marks
    ]
    assert [samples for samples, _ in got] == [list(range(n, n + length)) for n in firsts]
    for (before, chain), (after, next_chain) in pairwise(got):
        assert (chain != next_chain) == any(before[0] < gap <= after[0] for gap in gaps)


def test_a_record_without_the_keys_of_change_holds_steady_tones():
    record = {"frequencies": [5.0], "amplitudes": [1.0], "ok": True}
    spectrum = from_record({**record, "frame_length": 101, "sample_rate": 50}).spectrum
    assert [*spectrum.decays, *spectrum.sweeps, *spectrum.distortion] == [0, 0, 0]
    assert spectrum.duration == 2
    with pytest.raises(ValueError, match="decays must be finite"):
        from_record({**record, "decays": [math.nan]})


def test_a_fraction_of_a_second_never_rounds_up_to_1():
    assert split_time(5 - Fraction(1, 10**30)) == (5, 0.0)


def test_json_is_strict_with_complex_and_missing_values():
    spectrum = usf.Spectrum(frequencies=np.array([math.inf]), dc=1 - 2j, iq=True)
    record = json.loads(to_json(to_record(spectrum, 118, None, 59)))
    assert record["dc"] == [1, -2] and record["rx_time"] == [2, 0]
    assert record["frequencies"] == [None] and record["residual_rms"] is None


VALID = to_record(usf.Spectrum(*np.ones((7, 2)), tap_phasors=np.ones((2, 2))), 0, None, 59)
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.complex_numbers() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=4,
)


@settings(seeded, max_examples=400)
@given(st.sampled_from(sorted(VALID)), anything | st.lists(st.floats(), max_size=3).map(np.array))
def test_a_damaged_record_is_read_whole_or_refused_with_value_error(key, value):
    try:
        spectrum = from_record({**VALID, key: value}).spectrum
    except ValueError:
        return
    assert spectrum.frequencies.shape == spectrum.amplitudes.shape == spectrum.phases.shape


def test_a_newer_version_is_refused():
    with pytest.raises(ValueError, match="upgrade gr-usf"):
        from_record({**VALID, "version": 2})
