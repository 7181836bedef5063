# SPDX-License-Identifier: GPL-3.0-or-later
"""A microcontroller on a serial port, read through pyserial."""

import dataclasses
import errno
import os
import re
import time
from typing import Any

from ..clock import ClockWatch
from ..device import POLL_SECONDS, Chunk, Device, DeviceError, Settings, restart
from .serial_frames import FrameDecoder
from .serial_text import TextDecoder

_QUIET_SECONDS = 0.1  # longer than a USB adapter holds bytes back
_LARGEST_READ = 1 << 16
_SHOWN_BYTES = 40

_REMEDIES = {
    errno.ENOENT: "plug the board in, and see `python -m serial.tools.list_ports` for its name",
    errno.EACCES: "join the group that owns it (`sudo usermod -aG dialout $USER`) and log in again",
    errno.EBUSY: "close the other program that uses it",
    errno.EAGAIN: "close the other program or block that uses it",
}
# Windows denies access (5) to a port that is open elsewhere: it has no groups to join.
_WINDOWS_ERRORS = {2: errno.ENOENT, 3: errno.ENOENT, 5: errno.EBUSY, 32: errno.EBUSY}


def _errno_on_windows(message: str) -> int:
    """pyserial gives only the text of Windows' error, which ends with its code: (..., None, 5)."""
    match = re.search(r", None, (\d+)\)$", message)
    return _WINDOWS_ERRORS.get(int(match[1]), 0) if match else 0


def _load_pyserial() -> Any:
    try:
        from serial import Serial  # the unrelated package "serial" lacks this name
    except ImportError as error:
        raise ImportError(
            "a serial board needs the Python package pyserial: run `pip install pyserial`.",
            name="serial",
        ) from error
    return Serial


class SerialBoard(Device):
    """Reads text lines or binary frames, whichever comes first: neither can pass for the other."""

    form = "serial:PORT"

    def __init__(self, port: str, settings: Settings) -> None:
        super().__init__(f"the board on {port}", settings)
        settings.check_channel_count()
        self._path = port
        self._port: Any = None
        self._last_bytes = b""

    def open(self) -> None:
        settings = self.settings
        try:
            self._port = _load_pyserial()(
                self._path, settings.baud_rate, timeout=POLL_SECONDS, exclusive=True
            )
        except OSError as error:
            number = error.errno or _errno_on_windows(str(error))
            cause = os.strerror(number) if number else error
            remedy = _REMEDIES.get(number, "check the port's name")
            raise DeviceError(
                f"the serial port {self._path} cannot be opened ({cause}): {remedy}."
            ) from error
        widths = range(settings.inputs, 256 if settings.channels else settings.inputs + 1)
        self._decoders: list[FrameDecoder | TextDecoder] = [FrameDecoder(), TextDecoder(widths)]
        self._rows: list[int] = []
        self._watch = ClockWatch(self.sample_rate)
        self._last_bytes = b""
        # A board that is already talking may be in mid-line, where -1.25 would read as 25.
        time.sleep(_QUIET_SECONDS)
        self._in_mid_line = self._port.in_waiting > 0

    def read(self) -> list[Chunk]:
        chunks = self._decode(self._receive())
        if not chunks:
            return []
        decoder = self._decoders[0]
        self._rows = self._rows or self._choose(decoder)
        chunks = [
            dataclasses.replace(chunk, samples=chunk.samples[self._rows]) if chunk.length else chunk
            for chunk in chunks
        ]
        return self._mark_pause(chunks) if isinstance(decoder, TextDecoder) else chunks

    def _receive(self) -> bytes:
        data = b""
        try:
            # pyserial discards what it has gathered if a read fails, so ask only for what is there.
            data = self._port.read(1)
            while len(data) < _LARGEST_READ and (waiting := self._port.in_waiting):
                data += self._port.read(waiting)
        except OSError as error:
            if not data:
                raise DeviceError(
                    f"{self.name} is gone ({error}): check that it is still plugged in."
                ) from error
        self._last_bytes = (self._last_bytes + data)[-_SHOWN_BYTES:]
        return data

    def _decode(self, data: bytes) -> list[Chunk]:
        for decoder in self._decoders:
            if isinstance(decoder, TextDecoder) and self._in_mid_line:
                _, *rest = re.split(rb"[\r\n]", data, maxsplit=1)
                data, self._in_mid_line = b"".join(rest), not rest
            if chunks := decoder.feed(data):
                self._decoders = [decoder]
                return chunks
        return []

    def _choose(self, decoder: FrameDecoder | TextDecoder) -> list[int]:
        settings, columns = self.settings, decoder.columns
        # A spare column is as likely to be a time stamp in front as an input at the end.
        if columns < settings.inputs or (columns > settings.inputs and not settings.channels):
            remedy = "send them all" if columns < settings.inputs else "choose them with channels"
            raise DeviceError(
                f"{self.name} sends {columns} number{'s' * (columns != 1)} a sample and "
                f"{settings.needs}: {remedy}."
            )
        names = decoder.names if isinstance(decoder, TextDecoder) else []
        return settings.choose(names or [str(n + 1) for n in range(columns)], self.name)

    def _mark_pause(self, chunks: list[Chunk]) -> list[Chunk]:
        """Text has no counter, so only the clock shows that whole lines are missing."""
        now, count = time.monotonic(), sum(chunk.length for chunk in chunks)
        if any(chunk.restart for chunk in chunks):
            self._watch.reset()
        elif pause := self._watch.deliver(count, now):
            self._watch.reset()
            self._watch.deliver(count, now)
            return [restart(f"the board fell silent for about {pause:.2g} s"), *chunks]
        return chunks

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            port.close()

    def explain_silence(self) -> str:
        if not self._last_bytes or self._rows:
            return "check its cable, and that its firmware is running"
        return (
            f"its last bytes were {repr(self._last_bytes)[1:]}, so check the baud rate "
            f"({self.settings.baud_rate}) and that each line has a number for each input: "
            f"{self.settings.needs}"
        )
