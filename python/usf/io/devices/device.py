# SPDX-License-Identifier: GPL-3.0-or-later
"""What every back end offers, and what it is told."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...model import checks
from ...model.front_end import FrontEnd, require_front_end
from ..capture import Capture

POLL_SECONDS = 0.05  # the longest that a `read` waits, and so the delay of a stop
DEFAULT_BAUD_RATE = 115200

# The kinds of a `usf_fault` tag.
LOST = "lost"
GARBLED = "garbled"
OVER_RANGE = "over_range"
OVERRUN = "overrun"
RESTART = "restart"  # a gap of unknown length lies just before the tagged sample
FAULT_KINDS = (LOST, GARBLED, OVER_RANGE, OVERRUN, RESTART)


class DeviceError(OSError):
    """A device cannot be opened, or has stopped delivering."""


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive samples.

    Attributes:
        samples: volts, a row for each input. NaN stands for a sample that cannot be used.
        fault: what went wrong in this stretch, if anything.
        restart: why a gap of unknown length lies before the first sample, if one does.
        time_ns: of the first sample. A live back end leaves it to `Acquisition`.
        sample_rate: hertz. A back end leaves it to `Acquisition`.
    """

    samples: np.ndarray
    fault: str = ""
    restart: str = ""
    time_ns: int = 0
    sample_rate: float = 0.0

    @property
    def length(self) -> int:
        """Samples in each row."""
        return self.samples.shape[1]

    @property
    def rx_time(self) -> tuple[int, float]:
        """`time_ns` as whole seconds and their fraction."""
        seconds, nanoseconds = divmod(self.time_ns, 10**9)
        return seconds, nanoseconds / 1e9

    def after(self, count: int) -> "Chunk":
        """The samples that follow the first `count`, with their own time."""
        time_ns = self.time_ns + round(count * 1e9 / self.sample_rate)
        return Chunk(self.samples[:, count:], time_ns=time_ns, sample_rate=self.sample_rate)


def missing(rows: int, count: int, fault: str) -> Chunk:
    """`count` NaN samples, which take no memory."""
    return Chunk(np.broadcast_to(np.float32("nan"), (rows, count)), fault)


def restart(reason: str) -> Chunk:
    """A gap of unknown length."""
    return Chunk(np.zeros((0, 0), np.float32), restart=reason)


@dataclass(frozen=True)
class Settings:
    """The arguments of `modulo_adc_source`, which explains them, and where warnings go."""

    front_end: FrontEnd
    channels: Sequence[int | str] | None = None
    baud_rate: int = DEFAULT_BAUD_RATE
    input_range: float | None = None
    config: str = ""
    paced: bool = False
    timeout: float | None = None
    warn: Callable[[str], None] = warnings.warn

    def __post_init__(self) -> None:
        require_front_end(self.front_end)
        given = () if self.channels is None else checks.sequence("channels", self.channels)
        object.__setattr__(self, "channels", given)
        object.__setattr__(self, "baud_rate", checks.whole("baud_rate", self.baud_rate, 1, 10**9))
        for name in ("input_range", "timeout"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checks.positive(name, getattr(self, name)))
        if not isinstance(self.config, str):
            raise ValueError(f"config must be text, as in 'key=value', not {self.config!r}.")

    @property
    def inputs(self) -> int:
        """How many inputs the front end needs: I and Q take one each."""
        return self.front_end.channels * (2 if self.front_end.iq else 1)

    @property
    def needs(self) -> str:
        """`inputs`, for a message."""
        return f"the front end needs {self.inputs}{', I and Q in turn' * self.front_end.iq}"

    def check_channel_count(self) -> None:
        """Refuse `channels` that cannot feed the front end."""
        if self.channels and len(self.channels) != self.inputs:
            raise ValueError(f"channels names {len(self.channels)} inputs and {self.needs}.")

    def choose(self, names: Sequence[str], device: str) -> list[int]:
        """The places among a device's inputs of those that feed the front end, in its order."""
        self.check_channel_count()
        if len(names) < self.inputs:
            raise ValueError(
                f"{device} has {len(names)} analogue input{'s' * (len(names) != 1)} and "
                f"{self.needs}: use a device with more inputs."
            )
        if not self.channels:
            return list(range(self.inputs))
        places = Capture(np.arange(len(names))[:, None], names=tuple(names))
        return places.select(self.channels).samples[:, 0].tolist()


class Device(ABC):
    """A back end. It can be opened again after `close`, and one thread at a time uses it.

    Attributes:
        form: how a user names it, as "kind:ADDRESS", or as "kind" if the address may be left out.
        name: for messages.
        sample_rate: hertz at which the samples so far were taken.
        limit: volts from which a reading is over range.
        live: samples come whether or not they are read.
    """

    form = ""
    live = True

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        self.sample_rate = settings.front_end.sample_rate
        self.limit = settings.input_range or math.inf

    @abstractmethod
    def open(self) -> None:
        """Take the device and start it. `close` is called even if this fails."""

    @abstractmethod
    def read(self) -> list[Chunk] | None:
        """What has arrived, within about `POLL_SECONDS`; None at the end of a file."""

    @abstractmethod
    def close(self) -> None:
        """Release whatever `open` took."""

    def rewind(self) -> None:  # noqa: B027
        """Go back to the first sample, if there is such a thing."""

    def explain_silence(self) -> str:
        """The likely remedy when no samples come."""
        return "check its cable and its power"
