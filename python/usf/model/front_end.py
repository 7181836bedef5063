# SPDX-License-Identifier: GPL-3.0-or-later
"""The hardware, described once for simulator, sources, estimators and files."""

from __future__ import annotations

import cmath
import dataclasses
import functools
import numbers
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks, front_end_file
from .array import Array
from .folding import common_period, noise_margin, quantisation_step

MOST_BITS = 32
MOST_FOLDS = 10_000  # peak over the smallest threshold
MOST_ALIASES = 10_000_000  # 1 / (shortest delay x sample rate)


def _constant(compute: Callable[[Any], np.ndarray]) -> functools.cached_property[np.ndarray]:
    """A property whose array is worked out once, and cannot be changed."""

    @functools.wraps(compute)
    def read_only(self: Any) -> np.ndarray:
        array = compute(self)
        array.flags.writeable = False
        return array

    return functools.cached_property(read_only)


@dataclasses.dataclass(frozen=True)
class FrontEnd:
    """Modulo channels in pairs: each pair, a tap, sees one copy of the signal.

    Channel i reads gains[i]·g(t + delay) + offsets[i] modulo 2·thresholds[i], plus noise.
    The taps are the reference, each delay, then array sensors 1 to M-1.

    Args:
        sample_rate: hertz (the paper's f_s).
        delay: seconds (T_d); one number, or a sequence for a ladder.
        thresholds: volts (λ); two, or one a channel.
        peak: bound on the signal's magnitude, or on that of I and of Q, in volts.
        bits: of the quantiser over ±threshold; None if there is none or it is not known.
        noise: standard deviation before the quantiser, in volts; one number, or one a channel.
            None means that the estimator measures it.
        offsets: volts, one a channel; with `iq` they may be complex.
        gains: one a channel.
        iq: the samples are complex, and I and Q fold separately.
        array: the sensors, for direction finding.
    """

    sample_rate: float
    delay: float | Sequence[float]
    thresholds: Sequence[float]
    peak: float
    bits: int | None = None
    noise: float | Sequence[float] | None = None
    offsets: Sequence[complex] | None = None
    gains: Sequence[float] | None = None
    iq: bool = False
    array: Array | None = None

    def __post_init__(self) -> None:
        if self.iq not in (True, False):
            raise ValueError(f"iq must be True or False, not {self.iq!r}.")
        if not isinstance(self.array, Array | None):
            raise ValueError(f"array must be a usf.Array or None, not {self.array!r}.")
        self._set("iq", bool(self.iq))
        self._set("sample_rate", checks.positive("sample_rate", self.sample_rate))
        self._set("peak", checks.positive("peak", self.peak))
        self._check_delay()
        self._set_each("thresholds", checks.positive, (2, self.channels))
        if self.bits is not None:
            self._set("bits", checks.whole("bits", self.bits, 1, MOST_BITS))
        if checks.is_sequence(self.noise):
            self._set_each("noise", checks.not_negative, (self.channels,))
        elif self.noise is not None:
            self._set("noise", checks.not_negative("noise", self.noise))
        if self.offsets is not None:
            self._set_each("offsets", self._check_offset, (self.channels,))
        if self.gains is not None:
            self._set_each("gains", checks.positive, (self.channels,))
        self._check_range()

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _set_each(
        self, name: str, check: Callable[[str, Any], Any], counts: tuple[int, ...]
    ) -> None:
        values = checks.sequence(name, getattr(self, name))
        if len(values) not in counts:
            allowed = " or ".join(map(str, counts))
            raise ValueError(
                f"{name} must hold {allowed} values for {self.channels} channels, "
                f"not {len(values)}."
            )
        self._set(name, tuple(check(name, value) for value in values))

    def _check_offset(self, name: str, value: Any) -> complex:
        is_complex = isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real)
        if self.iq and is_complex and cmath.isfinite(value):
            return complex(value)
        return checks.finite(name, value)

    def _check_delay(self) -> None:
        if checks.is_sequence(self.delay):
            given = checks.sequence("delay", self.delay)
            self._set("delay", tuple(checks.positive("delay", delay) for delay in given))
        else:
            self._set("delay", checks.positive("delay", self.delay))
        if not self.delays:
            raise ValueError("delay must hold at least 1 value.")
        if min(self.delays) * self.sample_rate * MOST_ALIASES < 1:
            raise ValueError(
                f"delay must be at least {1 / (self.sample_rate * MOST_ALIASES):.3g} s at this "
                f"sample_rate, or each tone has over {MOST_ALIASES:,} aliases: raise one of them."
            )

    def _check_range(self) -> None:
        most = MOST_FOLDS * self.input_thresholds.min()
        if self.peak > most:
            raise ValueError(
                f"peak must be at most {most:g} V, {MOST_FOLDS} times the smallest threshold: "
                "lower peak or raise the thresholds."
            )
        for first, second in self.input_thresholds:
            period = common_period(first, second, self.peak)
            if period is not None:
                raise ValueError(
                    f"thresholds {first:g} and {second:g} V have a common period of {period:g} V, "
                    f"shorter than twice peak ({2 * self.peak:g} V): lower peak to "
                    f"{period / 2:g} V, or choose thresholds further from a simple ratio."
                )

    @functools.cached_property
    def delays(self) -> tuple[float, ...]:
        """`delay` as a tuple, however it was given."""
        return tuple(self.delay) if isinstance(self.delay, Sequence) else (self.delay,)

    @functools.cached_property
    def taps(self) -> int:
        """How many copies of the signal are measured."""
        return len(self.delays) + (len(self.array.positions) if self.array else 1)

    @property
    def channels(self) -> int:
        """Two for each tap."""
        return 2 * self.taps

    @property
    def max_frequency(self) -> float:
        """Hertz up to which the shortest delay tells aliases apart."""
        return 1 / (2 * min(self.delays))

    @_constant
    def tap_delays(self) -> np.ndarray:
        """Seconds by which each tap is ahead of the reference."""
        return np.pad(self.delays, (1, self.taps - 1 - len(self.delays)))

    @_constant
    def tap_baselines(self) -> np.ndarray:
        """Metres from sensor 0 to the sensor of each tap."""
        sensors = self.array.baselines if self.array else np.zeros(1)
        return np.pad(sensors, (len(self.delays), 0))

    @_constant
    def channel_thresholds(self) -> np.ndarray:
        """One threshold a channel."""
        return np.resize(self.thresholds, self.channels)

    @_constant
    def channel_gains(self) -> np.ndarray:
        """One gain a channel."""
        return np.ones(self.channels) if self.gains is None else np.array(self.gains)

    @_constant
    def channel_offsets(self) -> np.ndarray:
        """One offset a channel."""
        return np.zeros(self.channels) if self.offsets is None else np.array(self.offsets)

    @_constant
    def channel_noise(self) -> np.ndarray:
        """One noise level a channel; 0 where `noise` is None."""
        return np.resize(np.array(self.noise or 0.0), self.channels)

    @_constant
    def channel_variances(self) -> np.ndarray:
        """Noise and quantisation power of each channel, referred to the input, in V²."""
        step = quantisation_step(self.channel_thresholds, self.bits)
        return (self.channel_noise**2 + step**2 / 12) / self.channel_gains**2

    @_constant
    def input_thresholds(self) -> np.ndarray:
        """The thresholds referred to the input, as (taps, 2)."""
        return (self.channel_thresholds / self.channel_gains).reshape(-1, 2)

    @functools.cached_property
    def margin(self) -> float:
        """Volts by which a tap's channels may disagree before plain look-up goes wrong."""
        return min(noise_margin(a, b, self.peak) for a, b in self.input_thresholds)

    def steering(self, frequencies: ArrayLike, angles: ArrayLike | None = None) -> np.ndarray:
        """Each tap's phase factor for tones at `frequencies` and `angles`, as (..., taps)."""
        hertz = np.asarray(frequencies, dtype=float)[..., None]
        phase = 2 * np.pi * hertz * self.tap_delays
        if self.array is not None and angles is not None:
            sine = np.sin(np.radians(angles))[..., None]
            phase = phase + self.array.wavenumber(hertz) * sine * self.tap_baselines
        return np.exp(1j * phase)

    def replace(self, **changes: Any) -> FrontEnd:
        """A validated copy with some arguments changed."""
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The versioned form that JSON holds."""
        return front_end_file.encode(dataclasses.asdict(self))

    @classmethod
    def from_dict(cls, saved: Any) -> FrontEnd:
        """The inverse of `to_dict`."""
        return cls(**front_end_file.decode(saved, dataclasses.fields(cls)))

    def to_json(self) -> str:
        """The text of a front-end file."""
        return front_end_file.dump(self.to_dict())

    @classmethod
    def from_json(cls, text: str | bytes) -> FrontEnd:
        """The inverse of `to_json`."""
        return cls.from_dict(front_end_file.parse(text))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a front-end file."""
        Path(path).write_text(self.to_json(), encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> FrontEnd:
        """Read a front-end file."""
        try:
            return cls.from_json(front_end_file.read(path))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None


def require_front_end(front_end: Any) -> FrontEnd:
    """`front_end`, if it is one."""
    if not isinstance(front_end, FrontEnd):
        raise ValueError(f"front_end must be a usf.FrontEnd, not {type(front_end).__name__}.")
    return front_end
