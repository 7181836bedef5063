# SPDX-License-Identifier: GPL-3.0-or-later
"""Band-limited signals in front of one modulo channel, for benchmarks/waveforms.py and the tests.

The threshold is 1 V and the sample rate 1 Hz.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from gnuradio import usf
from gnuradio.usf.simulation.converter import Converter

KINDS = ("low-pass", "band-pass", "I/Q", "I/Q off centre", "pink", "tones", "chirp")


class Row(NamedTuple):
    oversampling: float
    peak: float
    bits: int | None
    noise: float = 0.0


FLOORS = (
    Row(1.5, 4, 8),
    Row(2, 10, 6),
    Row(4, 10, 6, 0.05),
    Row(10, 10, 6, 0.15),
    Row(6, 100, 6),
    Row(10, 1000, 8),
)


def board(row, kind, rng):
    """One channel, with a band that lies anywhere if `kind` lets it. It states no noise."""
    iq = kind.startswith("I/Q")
    width = 1 / row.oversampling / (1 if iq else 2)
    low = {
        "band-pass": rng.random() * (0.5 - width),
        "I/Q": -width / 2,
        "I/Q off centre": rng.uniform(-0.5, 0.5 - width),
    }.get(kind, 0.0)
    return usf.FrontEnd(1, None, [[1]], row.peak, row.bits, iq=iq, band=(low, low + width))


def scaled(signal, peak):
    return signal * peak / max(np.abs(signal.real).max(), np.abs(signal.imag).max())


def band_noise(front, length, rng, band=None, slope=0.0):
    """Gaussian noise that fills the band and reaches `peak`, cut from the middle of more.

    Its power falls with frequency to the power of `slope`.
    """
    low, high = band or front.band
    cycles = np.fft.fftfreq(4 * length if length < 50_000 else length)
    spectrum = rng.normal(size=(len(cycles), 2)) @ [1, 1j] * ((cycles - low) % 1 <= high - low)
    signal = np.fft.ifft(spectrum / (np.abs(cycles) + (high - low) / 100) ** (slope / 2))[:length]
    return scaled(signal if front.iq else signal.real, front.peak)


def tones(front, length, rng):
    """One to five tones in the band, of uneven size."""
    count = rng.integers(1, 6)
    phases = np.outer(np.arange(length), rng.uniform(*front.band, count)) + rng.random(count)
    signal = np.exp(2j * np.pi * phases) @ rng.uniform(0.2, 1, count)
    return scaled(signal if front.iq else signal.real, front.peak)


def chirp(front, length, rng):
    """A sweep between two frequencies in the band."""
    signal = np.cos(2 * np.pi * np.cumsum(np.linspace(*rng.uniform(*front.band, 2), length)))
    return scaled(signal, front.peak)


def convert(signal, row, rng, mid_fold=0.0, threshold=1.0):
    return Converter(threshold, row.bits, row.noise, mid_fold=mid_fold, seed=rng)(signal[None])[0]


def record(row, kind, length, rng, mid_fold=0.0):
    """A front end, the signal before it, and its samples."""
    front = board(row, kind, rng)
    makers = {"pink": partial(band_noise, slope=1.0), "tones": tones, "chirp": chirp}
    signal = makers.get(kind, band_noise)(front, length, rng)
    return front, signal, convert(signal, row, rng, mid_fold)


def is_one_level(unfolded, signal):
    """Whether every fold count is right, but for a constant."""
    error = np.asarray(unfolded - signal, complex)
    folds = [np.rint((part - np.median(part)) / 2) for part in (error.real, error.imag)]
    return not np.any(folds)


def is_right(waveform, signal):
    return waveform.ok and is_one_level(waveform.samples[0], signal)


def is_silently_wrong(waveform, signal):
    """Whether the trusted samples of some run disagree about the fold count."""
    trusted = (
        start + np.flatnonzero(waveform.trusted[start:stop]) for start, stop in waveform.runs
    )
    return not all(is_one_level(waveform.samples[0, at], signal[at]) for at in trusted)


def lost_time(row, front, rng, length=1000):
    """A signal and its samples with trouble in the middle, and the sample where that ends."""
    lost = rng.choice([1, 2, 5, 30, 300])
    signal = np.delete(band_noise(front, length + lost, rng), length // 2 + np.arange(lost))
    return signal, convert(signal, row, rng), length // 2


def noise_burst(row, front, rng, length=1000):
    signal, count = band_noise(front, length, rng), rng.choice([3, 8, 20, 100])
    burst = rng.choice([0.3, 0.6, 3.0]) * rng.normal(size=(count, 2)) @ [1, 1j if front.iq else 0]
    samples = convert(signal, row, rng)
    during = slice(length // 2, length // 2 + count)
    samples[during] = usf.fold(samples[during] + burst, 1.0)
    return signal, samples, during.stop


def wider_signal(row, front, rng, length=1000):
    (low, high), count = front.band, rng.choice([30, 100, 200])
    reach = (high - low) * rng.choice([0.2, 0.5, 2.0])
    extra = band_noise(front, length, rng, (low - reach, high + reach)) * rng.choice([0.1, 0.5])
    during = slice(length // 2, length // 2 + count)
    signal = band_noise(front, length, rng)
    signal[during] += extra[during] * np.hanning(count)
    return signal, convert(signal, row, rng), during.stop


def wrong_threshold(row, front, rng, length=1000):
    signal = band_noise(front, length, rng)
    threshold = 1 + rng.choice([-1, 1]) * rng.choice([0.02, 0.05, 0.1, 0.2, 0.4])
    return signal, convert(signal, row, rng, threshold=threshold), length


TROUBLES = (lost_time, noise_burst, wider_signal, wrong_threshold)
