# SPDX-License-Identifier: GPL-3.0-or-later
"""A device read by a thread of its own, so that neither side can hold the other up."""

import copy
import threading
import time

from .backlog import Backlog
from .device import POLL_SECONDS, Chunk, Device, DeviceError
from .sample_counter import SampleCounter

_SHORTEST_TIMEOUT = 5.0  # seconds: a board's boot loader takes about two
_TIMEOUT_SAMPLES = 30  # sigrok holds back up to eleven
_STOP_SECONDS = 3.0


class Acquisition:
    """Opens `device` at once, and reads it until `stop`. Also a context manager."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self._counter = SampleCounter(device)
        self._backlog = Backlog()
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        try:
            device.open()
        except BaseException:
            device.close()
            raise
        self._launch()

    def __enter__(self) -> "Acquisition":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def timeout(self) -> float:
        """Seconds of silence that end the stream."""
        usual = max(_SHORTEST_TIMEOUT, _TIMEOUT_SAMPLES / self.device.sample_rate)
        return self.device.settings.timeout or usual

    def read(self, wait: float = POLL_SECONDS) -> Chunk | None:
        """The next chunk, or None if none comes within `wait` seconds.

        Once every sample is read, raises EOFError at the end of a file, or else what went wrong.
        """
        with self._changed:
            began = time.monotonic()
            if self._changed.wait_for(lambda: self._backlog or self._end, wait) and self._backlog:
                self._silence = 0.0
                self._changed.notify_all()
                return self._backlog.take()
            if self._end is not None:
                raise copy.copy(self._end)  # a kept traceback would keep the caller alive
            # Time for which this process was suspended is not the device's silence.
            self._silence += min(time.monotonic() - began, 2 * wait)
        if self.device.live and self._silence > self.timeout:
            raise DeviceError(
                f"{self.device.name} has sent no samples for {self.timeout:.3g} s: "
                f"{self.device.explain_silence()}."
            )
        return None

    def stop(self) -> None:
        """Release the device. If its driver hangs, that happens when the driver returns."""
        if self._stopping.is_set() or self._thread is None:
            return
        with self._changed:
            self._stopping.set()
            self._changed.notify_all()
        if self._thread is not threading.current_thread():  # a finaliser runs in any thread
            self._thread.join(_STOP_SECONDS)
            if self._thread.is_alive():
                self.device.settings.warn(
                    f"{self.device.name} does not answer: it is released as soon as it does."
                )

    def resume(self, afresh: bool = False) -> None:
        """After `stop`, open the device again, without waiting for it.

        `afresh` drops the samples that were not read, and plays a file from its start.
        """
        if not self._stopping.is_set():
            return
        if afresh:
            self._backlog = Backlog()
            self.device.rewind()
        self._launch()

    def _launch(self) -> None:
        with self._changed:
            self._stopping = threading.Event()
            self._end: Exception | None = None
            self._silence = 0.0
        arguments = (self._stopping, self._thread)
        self._thread = threading.Thread(target=self._run, args=arguments, daemon=True)
        self._thread.start()

    def _run(self, stopping: threading.Event, previous: threading.Thread | None) -> None:
        if previous is not None:
            previous.join()
        end: Exception = EOFError()
        try:
            try:
                if previous is not None and not stopping.is_set():
                    self._reopen()
                while not stopping.is_set() and (chunks := self.device.read()) is not None:
                    self._queue(chunks, stopping)
            finally:
                self.device.close()
        except Exception as error:
            end = error
        with self._changed:
            if stopping is self._stopping:
                self._end = end
                self._changed.notify_all()

    def _reopen(self) -> None:
        self.device.open()
        if self.device.live:
            self._counter.interrupt("the device was closed and opened again")

    def _queue(self, chunks: list[Chunk], stopping: threading.Event) -> None:
        placed = list(self._counter.place(chunks))
        with self._changed:
            for chunk in placed:
                self._backlog.put(chunk, may_drop=self.device.live)
            self._changed.notify_all()
            if not self.device.live:
                self._changed.wait_for(lambda: stopping.is_set() or not self._backlog.full)
