# SPDX-License-Identifier: GPL-3.0-or-later
"""How many frames to estimate in one call."""

LARGEST_SAMPLES = 1 << 17  # of each input
_FIRST, _LARGEST = 32, 512  # frames
_SECONDS = 0.5


class BatchSize:
    """As many frames as fit in half a second, going by the last batch.

    Each call of the library has a high fixed cost. But `stop()` and `lock()` wait for the batch
    in hand, and for each subscriber to empty its queue.
    """

    def __init__(self) -> None:
        self._frames, self._seconds = _FIRST, _SECONDS

    def frames(self, length: int) -> int:
        """The size of the next batch, for frames of `length` samples."""
        affordable = self._frames * (_SECONDS / max(self._seconds, 1e-6))
        return max(int(min(affordable, _LARGEST, LARGEST_SAMPLES // length)), 1)

    def took(self, frames: int, seconds: float) -> None:
        """Note a finished batch."""
        self._frames, self._seconds = frames, seconds

    def waited(self, seconds: float) -> None:
        """Add a wait for a subscriber to the last batch's time."""
        self._seconds += seconds
