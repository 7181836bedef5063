# SPDX-License-Identifier: GPL-3.0-or-later
"""The result of one frame, and how far it can be trusted."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

TRUSTED_CONFIDENCE = 0.99


def _empty() -> np.ndarray:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Tones, sorted by frequency, with a verdict.

    Attributes:
        frequencies: hertz; signed for I/Q.
        amplitudes: volts.
        phases: radians at the frame's first sample.
        frequency_std: hertz, given the right alias.
        confidence: the probability that each alias is the right one.
        angles: degrees from broadside; None without an array.
        angle_std: degrees; None without an array.
        dc: volts; complex for I/Q.
        unfolded: the recovered samples, as (taps, N).
        residual_rms: volts that the tones leave unexplained.
        unresolved: aliased frequencies of faint components whose alias cannot be fixed.
        problems: why the frame is not `ok`: a cause and a remedy in each sentence.
        iq: the tones are complex exponentials, not cosines.
        decoded: the tones explain the frame, so that at most their aliases are in doubt.
        frame_length: samples in the frame; 0 if not known.
        tap_phasors: each tone's complex amplitude in each tap, as (tones, taps).
        phasor_std: volts of noise on the real and the imaginary part of those, one a tone.
    """

    frequencies: np.ndarray = field(default_factory=_empty)
    amplitudes: np.ndarray = field(default_factory=_empty)
    phases: np.ndarray = field(default_factory=_empty)
    frequency_std: np.ndarray = field(default_factory=_empty)
    confidence: np.ndarray = field(default_factory=_empty)
    angles: np.ndarray | None = None
    angle_std: np.ndarray | None = None
    dc: complex = 0.0
    unfolded: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)), repr=False)
    residual_rms: float = float("nan")
    unresolved: np.ndarray = field(default_factory=_empty)
    problems: tuple[str, ...] = ()
    iq: bool = False
    decoded: bool = False
    frame_length: int = 0
    tap_phasors: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), complex), repr=False)
    phasor_std: np.ndarray = field(default_factory=_empty, repr=False)

    @property
    def ok(self) -> bool:
        """Whether every reported frequency can be trusted. If not, `problems` says why."""
        return not self.problems

    def evaluate(self, t: ArrayLike) -> np.ndarray:
        """The signal at the reference tap, `t` seconds after the frame's first sample."""
        cycles = np.multiply.outer(np.asarray(t, dtype=float), self.frequencies)
        signal = np.exp(1j * (2 * np.pi * cycles + self.phases)) @ self.amplitudes + self.dc
        return signal if self.iq else signal.real
