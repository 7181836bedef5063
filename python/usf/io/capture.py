# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples from a file, with what the file says about them."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model import checks
from ..model.front_end import FrontEnd, require_front_end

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
    """

    samples: np.ndarray
    sample_rate: float | None = None
    front_end: FrontEnd | None = None
    names: tuple[str, ...] = ()
    rate_tolerance: float = 0.0
    tags: tuple[Tag, ...] = ()
    notes: tuple[str, ...] = ()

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

    def agrees_with(self, sample_rate: float) -> bool:
        """Whether the file allows this rate, given how it rounds its own."""
        if self.sample_rate is None:
            return True
        return abs(sample_rate / self.sample_rate - 1) <= max(self.rate_tolerance, _SAME_RATE)

    def stretches(self) -> list[Stretch]:
        """The capture, cut where a recording was restarted or its rate changed."""
        rate = self.sample_rate
        rates = {0: rate}
        for tag in self.tags:
            if tag.key == RATE_TAG and tag.offset and tag.value != rate:
                rate = rates[tag.offset] = tag.value
            elif tag.is_restart:
                rates[tag.offset] = rate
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
