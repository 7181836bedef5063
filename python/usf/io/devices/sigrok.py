# SPDX-License-Identifier: GPL-3.0-or-later
"""Any device that sigrok-cli can stream, read from a pipe."""

import contextlib
import os
import select
import shutil
import subprocess
import time

from .device import POLL_SECONDS, Chunk, Device, DeviceError, Settings
from .sigrok_output import Description, WavDecoder

_SCAN_SECONDS = 30  # a scan may have to load firmware
_START_SECONDS = 1.0
_STOP_SECONDS = 1.0
_LARGEST_READ = 1 << 16
_SHOWN_BYTES = 300


class Sigrok(Device):
    """`driver` is the argument of `sigrok-cli --driver`, with any scan options."""

    def __init__(self, driver: str, settings: Settings) -> None:
        super().__init__(f"the sigrok device {driver}", settings)
        program = shutil.which("sigrok-cli")
        if program is None:
            raise DeviceError(
                "a sigrok device needs the program sigrok-cli: run `sudo apt install sigrok-cli`."
            )
        self._command = [program, f"--driver={driver}"]
        self._process: subprocess.Popen[bytes] | None = None
        description = self._describe()
        chosen = settings.choose(description.inputs, self.name)
        if not description.continuous:
            raise ValueError(
                f"{self.name} takes single sweeps and cannot stream: save a sweep with "
                "sigrok-cli, and read it as a file."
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
        self._complaints = b""
        self._to_skip = 0
        self._early: list[Chunk] = []
        # Anything on its standard input stops it. A session of its own keeps Ctrl-C for us.
        pipe = subprocess.PIPE
        self._process = process = subprocess.Popen(
            self._command, bufsize=0, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
        )
        assert process.stdout and process.stderr
        self._output, self._errors = process.stdout.fileno(), process.stderr.fileno()
        self._pipes = [self._output, self._errors]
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
        if not self._pipes:
            raise DeviceError(
                f"{self.name} has stopped ({_one_line(self._complaints)}): check that it is "
                "still plugged in, and that it has the settings in config."
            )
        output = b""
        for pipe in select.select(self._pipes, [], [], POLL_SECONDS)[0]:
            data = os.read(pipe, _LARGEST_READ)
            if not data:
                self._pipes.remove(pipe)
            elif pipe == self._output:
                output = data
            else:
                self._complaints = (self._complaints + data)[-_SHOWN_BYTES:]
        return output

    def close(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        # Asked by a key, it leaves the device in order. Its output is drained meanwhile.
        with process, contextlib.suppress(subprocess.TimeoutExpired):
            try:
                process.communicate(b"\n", timeout=_STOP_SECONDS)
            finally:
                process.kill()


def _one_line(complaints: bytes) -> str:
    return " ".join(complaints.decode(errors="replace").split()).rstrip(".") or "no reason given"
