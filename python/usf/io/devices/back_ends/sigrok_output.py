# SPDX-License-Identifier: GPL-3.0-or-later
"""What sigrok-cli prints: a device's description, and its samples as an endless WAV file."""

import math
import re
import struct
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from ..device import DeviceError

_RATE = r"(\d+(?:\.\d+)?) ([kMG]?)Hz"
_PREFIXES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9}
_HEADER = struct.Struct("<4s4x8s4xHHI6xH2x4s4x")
_LONGEST_PREAMBLE = 4096


@dataclass(frozen=True)
class Description:
    """A device, as `sigrok-cli --show` describes it.

    Attributes:
        inputs: the analogue channels, in the order in which their samples come.
        continuous: it can stream.
        rates: those that it lists, in hertz, rising; empty if it lists none.
    """

    inputs: tuple[str, ...]
    continuous: bool
    rates: range | tuple[int, ...]

    @classmethod
    def parse(cls, text: str) -> "Description":
        """Read the output of `--show`."""
        channels = re.search(r" with \d+ channels?:(.*)", text)
        names = channels[1].split() if channels else []
        # `--show` gives no channel types, but drivers call logic channels 0, 1, ... or D0, D1, ...
        inputs = tuple(name for name in names if not re.fullmatch(r"D?\d+", name))
        continuous = re.search(r"^ +continuous\b", text, re.MULTILINE) is not None
        steps = re.search(rf"samplerate \({_RATE} - {_RATE} in steps of {_RATE}\)", text)
        if steps:
            low, high, step = _rates(steps[0])
            return cls(inputs, continuous, range(max(low, 1), high + 1, max(step, 1)))
        listed = re.search(r"supported samplerates:\n((?: {6}.*\n?)*)", text)
        rates = _rates(listed[1]) if listed else []
        return cls(inputs, continuous, tuple(sorted(rate for rate in rates if rate)))

    def choose_rate(self, wanted: float) -> int:
        """A listed rate near `wanted`, or the next above it, of which samples can be skipped.

        Some drivers accept any rate, report it back and run at another, so only these are safe.
        """
        rates = self.rates
        if isinstance(rates, range):
            return rates[min(max(round((wanted - rates.start) / rates.step), 0), len(rates) - 1)]
        return next((rate for rate in rates if rate >= math.floor(wanted)), rates[-1])


def _rates(text: str) -> list[int]:
    return [int(Decimal(number) * _PREFIXES[prefix]) for number, prefix in re.findall(_RATE, text)]


class WavDecoder:
    """Turns the bytes of `-O wav` into volts, the same however they are cut.

    Attributes:
        sample_rate: hertz, as the header says; 0 until it has come.
    """

    def __init__(self, inputs: int) -> None:
        self.sample_rate = 0
        self._inputs = inputs
        self._unread = b""

    def feed(self, data: bytes) -> np.ndarray:
        """The samples that `data` completes, as (inputs, N)."""
        self._unread += data
        if not self.sample_rate:
            self._read_header()
        size = len(self._unread) - len(self._unread) % (4 * self._inputs) if self.sample_rate else 0
        whole, self._unread = self._unread[:size], self._unread[size:]
        return np.frombuffer(whole, "<f4").reshape(-1, self._inputs).T

    def _read_header(self) -> None:
        # sigrok-cli prints, as text, each packet that the WAV module has no use for.
        preamble, riff, rest = self._unread.partition(b"RIFF")
        if b"FRAME-BEGIN" in preamble:
            raise DeviceError(
                "this sigrok device sends separate sweeps with gaps between them, not a stream: "
                "save one with `sigrok-cli --frames 1 -o sweep.sr`, and read that file."
            )
        if len(preamble) > _LONGEST_PREAMBLE:
            raise DeviceError("sigrok-cli writes something other than WAV: check its version.")
        if len(riff + rest) < _HEADER.size:
            return
        _, wave, encoding, inputs, rate, bits, data = _HEADER.unpack_from(riff + rest)
        if (wave, encoding, bits, data) != (b"WAVEfmt ", 3, 32, b"data"):
            raise DeviceError("sigrok-cli writes an unknown kind of WAV: check its version.")
        if inputs != self._inputs:
            raise DeviceError(
                f"only {inputs} of the {self._inputs} sigrok channels are analogue: "
                "name analogue ones in channels."
            )
        if not rate:
            raise DeviceError("this sigrok device does not tell its sample rate: use another.")
        self.sample_rate, self._unread = rate, (riff + rest)[_HEADER.size :]
