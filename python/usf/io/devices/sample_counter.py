# SPDX-License-Identifier: GPL-3.0-or-later
"""From a back end's readings to the front end's channels, each with its time and rate."""

import math
import time
from collections.abc import Iterator
from fractions import Fraction

from ..capture import pair_iq
from .clock import ClockWatch
from .device import Chunk, Device
from .faults import mark_unusable


class SampleCounter:
    """Counts a device's samples from the last gap of unknown length."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._watch: ClockWatch | None = None
        self._restart = ""
        self._origin_ns = self._count = 0
        self._period_ns = Fraction(0)
        self._doubted = False

    def interrupt(self, reason: str) -> None:
        """Note a gap of unknown length before the next sample."""
        self._restart, self._watch = reason, None

    def place(self, chunks: list[Chunk]) -> Iterator[Chunk]:
        """One `Device.read` as chunks that are not empty, with every field filled."""
        device = self._device
        to_come = sum(chunk.length for chunk in chunks)
        for chunk in chunks:
            if chunk.restart:
                self.interrupt(chunk.restart)
            if not chunk.length:
                continue
            if self._watch is None or not device.live:
                self._begin(chunk, to_come)
            to_come -= chunk.length
            self._check_rate(chunk.length)
            for piece in mark_unusable(chunk, device.limit):
                time_ns = self._origin_ns + round(self._count * self._period_ns)
                samples = pair_iq(piece.samples) if device.settings.front_end.iq else piece.samples
                yield Chunk(samples, piece.fault, self._restart, time_ns, device.sample_rate)
                self._restart = ""
                self._count += piece.length

    def _begin(self, chunk: Chunk, to_come: int) -> None:
        device = self._device
        self._watch = ClockWatch(device.sample_rate)
        self._period_ns = 10**9 / Fraction(device.sample_rate)
        taken_ns = time.time_ns() - math.ceil((to_come - 1) * self._period_ns)
        self._origin_ns, self._count = max(taken_ns, 0) if device.live else chunk.time_ns, 0

    def _check_rate(self, count: int) -> None:
        if self._watch is None or self._doubted:
            return
        self._watch.deliver(count, time.monotonic())
        if (seen := self._watch.wrong_rate()) is not None:
            self._doubted = True
            self._device.settings.warn(
                f"{self._device.name} delivers about {seen:.3g} samples a second, not "
                f"{self._device.sample_rate:g}: every frequency is wrong until sample_rate is "
                "the device's true rate and no samples go missing."
            )
