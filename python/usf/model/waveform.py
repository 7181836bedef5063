# SPDX-License-Identifier: GPL-3.0-or-later
"""An unfolded signal, and how far each of its samples can be trusted."""

import dataclasses
import enum

import numpy as np


class Doubt(enum.IntEnum):
    """Why a sample is not trusted. Any but `GLITCH` also parts two runs."""

    NONE = 0
    GLITCH = 1  # caught in mid-fold or missing, and filled in
    MISSING = 2  # and not filled in
    LOST = 3
    AMBIGUOUS = 4
    PEAK = 5
    THRESHOLD = 6
    DISAGREEMENT = 7
    NO_TONES = 8
    RESTART = 9


@dataclasses.dataclass(frozen=True, eq=False)
class Waveform:
    """The result of `unfold`.

    Attributes:
        samples: volts at the input, as (taps, N). With one threshold a constant multiple of 2λ
            cannot be known: the mean of each run is put nearest 0.
        doubts: a `Doubt` for each sample, as (N,).
        runs: (start, stop) of each stretch whose fold counts agree. Only glitches lie within one.
        ok: at least 90% of the samples are trusted, and no fold count is in doubt between them.
        problems: if not `ok`, a cause and a remedy in each sentence.
        thresholds: volts, one a channel, as the samples show them; NaN where they do not.
    """

    samples: np.ndarray
    doubts: np.ndarray
    runs: tuple[tuple[int, int], ...]
    ok: bool
    problems: tuple[str, ...]
    thresholds: np.ndarray

    @property
    def trusted(self) -> np.ndarray:
        """A flag a sample, as (N,)."""
        return self.doubts == Doubt.NONE
