# SPDX-License-Identifier: GPL-3.0-or-later
"""A serial board's binary frames. docs/hardware.md defines them."""

import math
import struct
import zlib

import numpy as np

from ..device import GARBLED, LOST, Chunk, DeviceError, missing, restart

SYNC = b"\xa5\x5a"  # not ASCII, so text never holds it
VERSION = 1
LARGEST_BODY = 4096
LONGEST_GAP = 1 << 20  # samples; a counter that jumps further has been reset

# Every version keeps the head, the version's place and the CRC, so a newer one is recognised.
_HEAD = struct.Struct("<2sHH")  # sync, size of the body, its complement
_FIELDS = struct.Struct("<BBIf")  # version, inputs, counter, volts a count
_CRC = struct.Struct("<I")
_RAIL = 32767


class FrameDecoder:
    """Turns bytes into samples, the same however they are cut.

    Attributes:
        columns: inputs a sample; 0 until the first frame.
    """

    def __init__(self) -> None:
        self.columns = 0
        self._unread = bytearray()
        self._expected = 0
        self._skipped = False

    def feed(self, data: bytes) -> list[Chunk]:
        """The samples that `data` completes."""
        self._unread += data
        chunks = []
        while body := self._next_body():
            chunks += self._decode(body)
        return chunks

    def _next_body(self) -> bytes | None:
        unread = self._unread
        while len(unread) >= _HEAD.size:
            sync, size, complement = _HEAD.unpack_from(unread)
            # Without the complement, a damaged size would have us wait for a long frame.
            if sync == SYNC and size ^ complement == 0xFFFF and 0 < size <= LARGEST_BODY:
                end = _HEAD.size + size
                if len(unread) < end + _CRC.size:
                    break
                if _CRC.unpack_from(unread, end)[0] == zlib.crc32(unread[:end]):
                    body = bytes(unread[_HEAD.size : end])
                    del unread[: end + _CRC.size]
                    return body
            self._skipped = True
            start = unread.find(SYNC[:1], 1)
            del unread[: start if start > 0 else len(unread)]
        return None

    def _decode(self, body: bytes) -> list[Chunk]:
        counter, volts = _unpack(body)
        if self.columns not in (0, len(volts)):
            raise DeviceError(
                f"the board went from {self.columns} inputs a sample to {len(volts)}: "
                "keep the count fixed in its firmware."
            )
        gap = (counter - self._expected) % 2**32 if self.columns else 0
        chunks = [Chunk(volts)]
        if gap > LONGEST_GAP:
            chunks.insert(0, restart("the board's counter jumped, so it was probably reset"))
        elif gap:
            chunks.insert(0, missing(self.columns, gap, GARBLED if self._skipped else LOST))
        self.columns, self._expected, self._skipped = len(volts), counter + volts.shape[1], False
        return chunks


def _unpack(body: bytes) -> tuple[int, np.ndarray]:
    """The counter and the volts, as (inputs, N), of a body whose CRC is right."""
    if body[0] != VERSION:
        raise DeviceError(
            f"the board sends frames of version {body[0]} and this release reads version "
            f"{VERSION}: upgrade gr-usf, or mend the firmware."
        )
    payload = len(body) - _FIELDS.size
    _, inputs, counter, step = _FIELDS.unpack_from(body.ljust(_FIELDS.size))
    if not inputs or payload <= 0 or payload % (2 * inputs) or not 0 < abs(step) < math.inf:
        raise DeviceError(
            "the board sends a frame whose CRC is right but whose size, inputs or volts a count "
            "is impossible: mend the firmware."
        )
    counts = np.frombuffer(body, "<i2", offset=_FIELDS.size).reshape(-1, inputs).T.astype(float)
    with np.errstate(over="ignore"):
        return counter, np.where(np.abs(counts) >= _RAIL, np.inf, counts * step).astype(np.float32)
