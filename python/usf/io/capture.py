# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples from a file, with what the file says about them."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..model import checks
from ..model.front_end import FrontEnd, require_front_end
from ..model.record import join_time, split_time

RATE_TAG, TIME_TAG, FAULT_TAG = "rx_rate", "rx_time", "usf_fault"
RESTART = {"kind": "restart", "count": 0}

_SAME_RATE = 1e-9


def pair_iq(rows: np.ndarray) -> np.ndarray:
    """Rows I, Q, I, Q, ... as complex channels."""
    samples = rows[0::2].astype(np.result_type(rows, np.complex64))
    samples.imag = rows[1::2]  # 1j * inf would spoil the real part too
    return samples


class Tag(NamedTuple):
    """A stream tag kept in a recording. It belongs to every channel; `value` holds JSON's types."""

    offset: int
    key: str
    value: Any

    @property
    def is_restart(self) -> bool:
        """Whether a gap of unknown length lies just before this sample."""
        is_fault = self.key == FAULT_TAG and isinstance(self.value, dict)
        return is_fault and self.value.get("kind") == RESTART["kind"]


class Clock:
    """The time of each sample, by the `rx_time` and `rx_rate` tags so far."""

    def __init__(self, sample_rate: float | None) -> None:
        self._rate = sample_rate
        self._offset = 0
        self._time: Fraction | None = None

    def add(self, tag: Tag) -> None:
        """Take the next tag of either kind."""
        if tag.key == TIME_TAG:
            self._time = join_time(tag.value)
        elif tag.value != self._rate:
            time = self.time_at(tag.offset)
            self._time, self._rate = time and time.limit_denominator(1 << 80), tag.value
        else:
            return
        self._offset = tag.offset

    def time_at(self, offset: int) -> Fraction | None:
        """Seconds; None until both a time and a rate are known."""
        if self._time is None or self._rate is None:
            return None
        return self._time + (offset - self._offset) / Fraction(self._rate)

    def jump(self, tag: Tag) -> int | None:
        """The samples by which an `rx_time` tag is later than was due, if one was."""
        due = self.time_at(tag.offset)
        if due is None or self._rate is None:
            return None
        return round((join_time(tag.value) - due) * Fraction(self._rate))


class Stretch(NamedTuple):
    """Samples `start` to `stop` were taken at one rate with no gap: no frame may leave them."""

    start: int
    stop: int
    sample_rate: float | None


@dataclasses.dataclass(frozen=True, eq=False)
class Capture:
    """The content of a capture file.

    Attributes:
        samples: volts, as (channels, N). NaN and inf mark missing and over-range samples.
        sample_rate: hertz; None where the file does not say.
        front_end: None where the file does not say.
        names: of the channels; "1", "2", ... where the file has none.
        rate_tolerance: the share by which the file's rounding may have moved `sample_rate`.
        tags: the stream tags of a recording, by offset.
        notes: what a user should know about how the file was read, a sentence each.
        start_time: seconds of the first sample, on the file's own clock; None if it has none.
    """

    samples: np.ndarray
    sample_rate: float | None = None
    front_end: FrontEnd | None = None
    names: tuple[str, ...] = ()
    rate_tolerance: float = 0.0
    tags: tuple[Tag, ...] = ()
    notes: tuple[str, ...] = ()
    start_time: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", np.asarray(self.samples))
        if self.samples.ndim != 2:
            raise ValueError(f"samples must have the shape (channels, N): {self.samples.shape}.")
        if self.sample_rate is not None:
            rate = checks.positive("sample_rate", self.sample_rate)
            object.__setattr__(self, "sample_rate", rate)
        if not self.names:
            object.__setattr__(self, "names", tuple(str(n + 1) for n in range(len(self.samples))))

    def select(self, channels: Sequence[int | str]) -> Capture:
        """The given channels in the given order, each by name or by its number from 1."""
        wanted = [str(channel).strip() for channel in checks.sequence("channels", channels)]
        rows = [self._find(channel) for channel in wanted]
        if not rows or len(set(rows)) < len(rows):
            raise ValueError(f"channels must name each channel once, not {' '.join(wanted)!r}.")
        names = tuple(self.names[row] for row in rows)
        return dataclasses.replace(self, samples=self.samples[rows], names=names)

    def _find(self, channel: str) -> int:
        whole = [name.casefold() for name in self.names]
        last_word = [re.sub(r"^(.*[\s_]|ch(?=\d))", "", name) for name in whole]
        numbers = [str(row + 1) for row in range(len(whole))]
        # Where the names are numbers, as in CH2 CH3 CH4, a number is never a position too.
        numbered = all(word.isdigit() for word in last_word) and len(set(last_word)) == len(whole)
        for spellings in (whole, last_word) if numbered else (whole, last_word, numbers):
            if spellings.count(channel.casefold()) == 1:
                return spellings.index(channel.casefold())
        raise ValueError(f"there is no single channel {channel!r}: choose from {self._listed()}.")

    def _listed(self) -> str:
        return ", ".join(self.names[:16]) + (", ..." if len(self.names) > 16 else "")

    def every(self, step: int) -> Capture:
        """Every `step`-th sample, with no filter: an average of folded samples means nothing."""
        step = checks.whole("every", step, 1)
        cuts = {part.start for part in self.stretches()[1:]}
        cuts -= {tag.offset for tag in self.tags if tag.is_restart}
        # A jump in time may be too short to show at the lower rate.
        given = [*self.tags, *(Tag(cut, FAULT_TAG, RESTART) for cut in cuts)]
        rate, tags = self.sample_rate, []
        for offset, key, value in sorted(given, key=lambda tag: (tag.offset, tag.key != RATE_TAG)):
            skipped = -offset % step
            if key == RATE_TAG:
                rate, value = value, value / step
            elif key == TIME_TAG and rate:
                value = list(split_time(join_time(value) + skipped / Fraction(rate)))
            if offset + skipped < self.samples.shape[1]:
                tags.append(Tag((offset + skipped) // step, key, value))
        own = self.front_end
        return dataclasses.replace(
            self,
            samples=self.samples[:, ::step],
            sample_rate=self.sample_rate and self.sample_rate / step,
            front_end=own and own.replace(sample_rate=own.sample_rate / step),
            tags=tuple(tags),
        )

    def agrees_with(self, sample_rate: float) -> bool:
        """Whether the file allows this rate, given how it rounds its own."""
        if self.sample_rate is None:
            return True
        return abs(sample_rate / self.sample_rate - 1) <= max(self.rate_tolerance, _SAME_RATE)

    def stretches(self) -> list[Stretch]:
        """The capture, cut where a recording was restarted, its time jumps or its rate changed."""
        rate = self.sample_rate
        rates, clock = {0: rate}, Clock(rate)
        for tag in self.tags:
            if tag.key == RATE_TAG and tag.offset and tag.value != rate:
                rate = rates[tag.offset] = tag.value
            elif tag.is_restart or (tag.key == TIME_TAG and clock.jump(tag)):
                rates[tag.offset] = rate
            if tag.key == TIME_TAG or (tag.key == RATE_TAG and tag.offset):
                clock.add(tag)
        stops = [*rates, self.samples.shape[1]][1:]
        return list(map(Stretch, rates, stops, rates.values()))

    def fitted_to(self, front_end: FrontEnd) -> Capture:
        """This capture as `front_end` takes it, with `front_end` and `sample_rate` both set.

        Real channels pair up as I, Q, I, Q, ... for an I/Q front end. Where the two rates
        disagree the file's holds, since its samples were taken at it, and a note says so.
        """
        fitted = self._with_channels_of(require_front_end(front_end))
        notes = self.notes
        if self.sample_rate is not None and not self.agrees_with(front_end.sample_rate):
            notes += (
                f"The capture was sampled at {self.sample_rate:.10g} Hz and the front end says "
                f"{front_end.sample_rate:.10g} Hz: the capture's rate is used.",
            )
            front_end = front_end.replace(sample_rate=self.sample_rate)
        return dataclasses.replace(
            fitted, front_end=front_end, sample_rate=front_end.sample_rate, notes=notes
        )

    def _with_channels_of(self, front_end: FrontEnd) -> Capture:
        is_complex = np.iscomplexobj(self.samples)
        if is_complex and not front_end.iq:
            raise ValueError("the capture holds complex samples: use a front end with iq set.")
        paired = front_end.iq and not is_complex
        needed, count = front_end.channels * (2 if paired else 1), len(self.samples)
        if count != needed:
            remedy = "record them all" if count < needed else "choose the channels to use"
            raise ValueError(
                f"the capture has {count} channel{'s' * (count != 1)} ({self._listed()}) and the "
                f"front end needs {needed}{', I and Q in turn' * paired}: {remedy}."
            )
        if not paired:
            return self
        names = tuple(map("+j".join, zip(self.names[0::2], self.names[1::2], strict=True)))
        return dataclasses.replace(self, samples=pair_iq(self.samples), names=names)
