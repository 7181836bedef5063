# SPDX-License-Identifier: GPL-3.0-or-later
"""Any device that sigrok-cli can stream, read from a pipe."""

import contextlib
import os
import queue
import shutil
import subprocess
import tempfile
import threading
import time
from typing import IO

from ..device import POLL_SECONDS, Chunk, Device, DeviceError, Settings
from .sigrok_output import Description, WavDecoder

_SCAN_SECONDS = 30  # a scan may have to load firmware
_START_SECONDS = 1.0
_STOP_SECONDS = 1.0
_LARGEST_READ = 1 << 16
_MOST_WAITING = 64  # reads
_SHOWN_BYTES = 300


class _PipeReader:
    """Reads a pipe with a timeout, by a thread: Windows cannot `select` on pipes."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._reads: queue.Queue[bytes] = queue.Queue(_MOST_WAITING)
        self._has_ended = False
        threading.Thread(target=self._run, args=(pipe,), daemon=True).start()

    def _run(self, pipe: IO[bytes]) -> None:
        with contextlib.suppress(OSError), pipe:
            while data := pipe.read(_LARGEST_READ):
                self._reads.put(data)
        self._reads.put(b"")

    def read(self) -> bytes | None:
        """What comes within `POLL_SECONDS`; None once the pipe has ended."""
        with contextlib.suppress(queue.Empty):
            data = b"" if self._has_ended else self._reads.get(timeout=POLL_SECONDS)
            self._has_ended = not data
            return data or None
        return b""

    def drain(self, seconds: float) -> None:
        """Discard what comes, until the pipe ends or for so long."""
        deadline = time.monotonic() + seconds
        while self.read() is not None and time.monotonic() < deadline:
            pass


class Sigrok(Device):
    """`driver` is the argument of `sigrok-cli --driver`, with any scan options."""

    form = "sigrok:DRIVER"

    def __init__(self, driver: str, settings: Settings) -> None:
        super().__init__(f"the sigrok device {driver}", settings)
        program = shutil.which("sigrok-cli")
        if program is None:
            raise DeviceError(
                "a sigrok device needs the program sigrok-cli: run `sudo apt install sigrok-cli`, "
                "or put the one from sigrok.org on PATH."
            )
        self._command = [program, f"--driver={driver}"]
        self._process: subprocess.Popen[bytes] | None = None
        description = self._describe()
        chosen = settings.choose(description.inputs, self.name)
        if not description.continuous:
            raise ValueError(
                f"{self.name} takes single sweeps and cannot stream: save one with "
                "`sigrok-cli --samples N -o sweep.sr`, and read that file."
            )
        # Samples come in the device's order, whatever the order of --channels.
        self._rows = [sorted(chosen).index(place) for place in chosen]
        config = [settings.config] if settings.config else []
        if description.rates and "samplerate=" not in settings.config:
            config.append(f"samplerate={description.choose_rate(self.sample_rate)}")
        self._command += [f"--config={':'.join(config)}"] if config else []
        self._command += [f"--channels={','.join(description.inputs[place] for place in chosen)}"]
        self._command += ["--output-format=wav", "--continuous"]

    def _describe(self) -> Description:
        try:
            shown = subprocess.run(
                [*self._command, "--show"],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_SCAN_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise DeviceError(f"{self.name} does not answer: plug it in again.") from None
        if shown.returncode:
            raise DeviceError(
                f"{self.name} cannot be opened ({_one_line(shown.stderr)}): check that it is "
                "plugged in, and see `sigrok-cli --list-supported` for the drivers."
            )
        return Description.parse(shown.stdout.decode(errors="replace"))

    def open(self) -> None:
        self._decoder = WavDecoder(len(self._rows))
        self._to_skip = 0
        self._early: list[Chunk] = []
        # Anything on its standard input stops it. A session of its own keeps Ctrl-C for us.
        pipe = subprocess.PIPE
        self._complaints = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            self._command,
            bufsize=0,
            stdin=pipe,
            stdout=pipe,
            stderr=self._complaints,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # Windows' way
        )
        assert self._process.stdout
        self._output = _PipeReader(self._process.stdout)
        # A refused setting shows at once. A slow device's header is left to `read`.
        deadline = time.monotonic() + _START_SECONDS
        while not self._decoder.sample_rate and time.monotonic() < deadline:
            self._early = self.read()

    def read(self) -> list[Chunk]:
        if self._early:
            early, self._early = self._early, []
            return early
        samples = self._decoder.feed(self._receive())
        if not self._decoder.sample_rate:
            return []
        # Skipping is the only way to slow down: an average of folded samples means nothing.
        step = max(1, round(self._decoder.sample_rate / self.settings.front_end.sample_rate))
        self.sample_rate = self._decoder.sample_rate / step
        kept = samples[self._rows, self._to_skip :: step]
        self._to_skip = (self._to_skip - samples.shape[1]) % step
        return [Chunk(kept)]

    def _receive(self) -> bytes:
        if (data := self._output.read()) is not None:
            return data
        self._complaints.seek(max(self._complaints.seek(0, os.SEEK_END) - _SHOWN_BYTES, 0))
        raise DeviceError(
            f"{self.name} has stopped ({_one_line(self._complaints.read())}): check that it is "
            "still plugged in, and that it has the settings in config."
        )

    def close(self) -> None:
        process, self._process = self._process, None
        if process is None or process.stdin is None:
            return
        # Asked by a key, it leaves the device in order. Its output is drained meanwhile.
        with contextlib.suppress(OSError), process.stdin as keys:
            keys.write(b"\n")
        self._output.drain(_STOP_SECONDS)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_SECONDS / 4)
        process.kill()
        process.wait()
        self._output.drain(_STOP_SECONDS / 4)
        self._complaints.close()


def _one_line(complaints: bytes) -> str:
    return " ".join(complaints.decode(errors="replace").split()).rstrip(".") or "no reason given"
