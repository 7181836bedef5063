# SPDX-License-Identifier: GPL-3.0-or-later
"""One waveform, at any rate, from the spectra of successive frames."""

import dataclasses
import math
from fractions import Fraction

import numpy as np

from ..model import checks
from ..model.record import Report, RxTime, join_time, split_time
from ..model.spectrum import Spectrum, log_envelope

LONGEST_GAP = 16  # in frames; further than this a frame's tones are not extrapolated
MOST_GROWTH = 2.0  # of a tone outside its frame, over its largest amplitude within it


@dataclasses.dataclass
class _Passage:
    """The output samples that one frame supplies."""

    spectrum: Spectrum
    start: Fraction  # seconds from the frame's first sample to the passage's
    length: int
    rx_time: Fraction | None  # of the passage's first sample
    played: int = 0


def _highest_frequencies(spectrum: Spectrum, first: float, last: float) -> np.ndarray:
    """The hertz that each tone reaches between two times of its frame, without their sign."""
    from_middle = np.array([[first], [last]]) - spectrum.duration / 2
    return np.abs(spectrum.frequencies + spectrum.sweeps * from_middle).max(axis=0)


def _playable(spectrum: Spectrum, wanted: np.ndarray) -> Spectrum:
    """The `wanted` tones, less whatever is not a number."""
    names = ("frequencies", "amplitudes", "phases", "decays", "sweeps")
    kept = wanted & np.isfinite([getattr(spectrum, name) for name in names]).all(axis=0)
    tones = {name: getattr(spectrum, name)[kept] for name in names}
    dc = spectrum.dc if np.isfinite(spectrum.dc) else 0.0
    return Spectrum(**tones, dc=dc, iq=spectrum.iq, duration=spectrum.duration)


def _extrapolate(spectrum: Spectrum, times: np.ndarray) -> np.ndarray:
    """`evaluate`, but that a decay, followed back across a gap, would grow without limit."""
    if not spectrum.decays.any():
        return spectrum.evaluate(times)
    envelope = log_envelope(times[:, None], spectrum.decays, spectrum.sweeps, spectrum.duration)
    ceiling = np.maximum(-spectrum.decays * spectrum.duration, 0) + np.log(MOST_GROWTH)
    phases = envelope.imag + 2 * np.pi * np.outer(times, spectrum.frequencies) + spectrum.phases
    waves = np.exp(np.minimum(envelope.real, ceiling) + 1j * phases)
    signal = waves @ spectrum.amplitudes + spectrum.dc
    return signal if spectrum.iq else signal.real


class Synthesizer:
    """Each frame supplies the output from the end of the frame before to its own end.

    Output n lies n / output_rate after the first frame's first sample, however it is read.

    Args:
        output_rate: hertz.
        fade: seconds over which one frame's tones give way to the next one's.
    """

    def __init__(self, output_rate: float, fade: float) -> None:
        self.output_rate = checks.positive("output_rate", output_rate)
        self._fade = checks.not_negative("fade", fade) * self.output_rate
        self._period = 1 / Fraction(self.output_rate)
        self._current: _Passage | None = None
        self._finished: _Passage | None = None
        self._expected_time: Fraction | None = None
        self._offset: int | None = None  # of the latest frame
        self._next = Fraction(0)  # seconds from that frame's first sample to the next output

    def add(self, report: Report, sample_rate: float) -> bool:
        """Begin the next frame, once `read` has run dry.

        Returns whether tones were left out because they would alias at `output_rate`.
        """
        spectrum = report.spectrum
        offset = report.offset
        if offset is None:
            offset = 0 if self._offset is None else self._offset + spectrum.frame_length
        step = 0 if self._offset is None else offset - self._offset
        length = spectrum.frame_length or max(step, 0)
        follows_on = 0 < step <= (LONGEST_GAP + 1) * length
        start = self._next - step / Fraction(sample_rate) if follows_on else Fraction(0)
        count = max(math.ceil((length / Fraction(sample_rate) - start) / self._period), 0)
        self._offset, self._next = offset, start + count * self._period
        rx_time = None if report.rx_time is None else join_time(report.rx_time) + start
        if not spectrum.duration:
            spectrum = dataclasses.replace(spectrum, duration=max(length - 1, 0) / sample_rate)
        highest = _highest_frequencies(spectrum, float(start), float(self._next))
        too_fast = highest >= self.output_rate / 2
        if count:
            self._current = _Passage(_playable(spectrum, ~too_fast), start, count, rx_time)
        return bool(too_fast.any())

    def read(self, most: int) -> tuple[np.ndarray, RxTime | None]:
        """Up to `most` samples of the frame, and their time if it does not follow on."""
        if (passage := self._current) is None:
            return np.zeros(0), None
        places = np.arange(min(most, passage.length - passage.played)) + float(passage.played)
        samples = self._evaluate(passage, places)
        if (last := self._finished) is not None:
            samples = self._fade_from(last, samples, places, min(self._fade, passage.length))
        rx_time = self._time_if_new(passage, len(places))
        passage.played += len(places)
        if passage.played == passage.length:
            self._finished, self._current = passage, None
        return samples, rx_time

    def repeat_time(self) -> None:
        """Have the next `read` give its time, as after a jump."""
        self._expected_time = None

    def _time_if_new(self, passage: _Passage, count: int) -> RxTime | None:
        if passage.rx_time is None:
            return None
        time = passage.rx_time + passage.played * self._period
        expected, self._expected_time = self._expected_time, time + count * self._period
        follows_on = expected is not None and abs(time - expected) < self._period / 1000
        return None if follows_on or time < 0 else split_time(time)

    def _evaluate(self, passage: _Passage, places: np.ndarray) -> np.ndarray:
        return _extrapolate(passage.spectrum, float(passage.start) + places / self.output_rate)

    def _fade_from(
        self, last: _Passage, samples: np.ndarray, places: np.ndarray, span: float
    ) -> np.ndarray:
        """A raised-cosine blend from the last frame's tones, which run on, into `samples`."""
        early = places[places < span]
        old = self._evaluate(last, early + last.length)
        share = np.sin(np.pi / 2 * early / span) ** 2
        return np.append(old + share * (samples[: len(early)] - old), samples[len(early) :])
