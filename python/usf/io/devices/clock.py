# SPDX-License-Identifier: GPL-3.0-or-later
"""The computer's clock as a witness: too coarse to count samples, but it sees gross faults."""

_SHORTEST_PAUSE = 0.5  # seconds; USB and the scheduler delay samples by far less
_PAUSE_SAMPLES = 5
_CLOCK_ERROR = 0.01  # beyond a ceramic resonator's
_SETTLING = 10.0  # seconds before a rate is judged


class ClockWatch:
    """Compares the samples delivered since the first delivery with the time that has passed."""

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate
        self._slack = max(_SHORTEST_PAUSE, _PAUSE_SAMPLES / sample_rate)
        self.reset()

    def reset(self) -> None:
        """Begin again with the next delivery."""
        self._count = 0
        self._began = self._last = self._usual_lag = self._longest_wait = 0.0
        self._first_count = 0

    def deliver(self, count: int, now: float) -> float:
        """Note `count` samples. Returns the seconds for which samples seem to be missing, or 0.

        A device that was only held up, or that sends in bursts, catches up and is not late.
        """
        if not self._count:
            self._began, self._last, self._first_count = now, now, count
        waited, self._last = now - self._last, now
        self._longest_wait = max(self._longest_wait, waited)
        self._count += count
        lag = now - self._began - (self._count - 1) / self._rate
        late = lag - self._usual_lag
        # The allowance for a fast clock keeps `_usual_lag` from going stale over hours.
        self._usual_lag = max(lag, self._usual_lag - _CLOCK_ERROR * waited)
        return late if min(late, waited) > self._slack + _CLOCK_ERROR * waited else 0.0

    def wrong_rate(self) -> float | None:
        """The rate at which samples arrive, once it is surely not the stated one."""
        elapsed = self._last - self._began
        count = self._count - self._first_count
        doubt = _CLOCK_ERROR * elapsed + self._slack + self._longest_wait
        doubt += self._first_count / self._rate
        if elapsed < _SETTLING or abs(count / self._rate - elapsed) <= doubt:
            return None
        return count / elapsed
