# SPDX-License-Identifier: GPL-3.0-or-later
"""The 14 experiments of Guo, Zhu and Bhandari (2024), and how to simulate them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..model.folding import fold
from ..model.front_end import FrontEnd
from .simulator import simulate


def alias_gap(frequencies: ArrayLike, front_end: FrontEnd) -> float:
    """Hertz from the aliases to each other, to 0 and, for real input, to half the rate."""
    half = front_end.sample_rate / 2
    aliases = np.append(fold(frequencies, half), 0.0)
    if not front_end.iq:
        return float(np.diff(np.sort(np.append(np.abs(aliases), half))).min())
    aliases.sort()
    return float(np.diff(aliases, append=aliases[0] + 2 * half).min())


@dataclass(frozen=True)
class Experiment:
    """One row of the paper's tables. `published_mse` was measured on its board, in Hz²."""

    frame_length: int
    front_end: FrontEnd
    tones: tuple[float, ...]
    published_mse: float

    @property
    def amplitude(self) -> float:
        """Volts of each tone."""
        return self.front_end.peak / len(self.tones)

    def draw_frequencies(self, rng: np.random.Generator) -> np.ndarray:
        """The tones, each moved by up to 2 Hz until the aliases are two DFT bins apart.

        The nominal values collide at some rates, and make the quantisation error periodic.
        """
        two_bins = 2 * self.front_end.sample_rate / self.frame_length
        for _ in range(10_000):
            frequencies = self.tones + rng.uniform(-2, 2, len(self.tones))
            if alias_gap(frequencies, self.front_end) >= two_bins:
                return frequencies
        raise ValueError("tones must be able to alias two bins apart: move them or sample longer.")

    def draw(self, rng: np.random.Generator, noise: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """One simulated frame with random phases: the true frequencies and the samples."""
        frequencies = self.draw_frequencies(rng)
        phases = rng.uniform(-np.pi, np.pi, len(frequencies))
        arguments = (self.front_end, frequencies, self.amplitude, phases, self.frame_length)
        return frequencies, simulate(*arguments, noise=noise, seed=rng)


_LOW, _MIDDLE, _HIGH = (400.0, 700.0, 1000.0), (4e3, 5e3, 6e3), (5e3, 6e3, 7e3)
_TABLE = (
    (200, 877, 200e-6, (0.98, 1.88), 8.88, _LOW, 2.03e-6),
    (200, 461, 200e-6, (0.98, 1.88), 8.92, _LOW, 6.32e-7),
    (200, 211, 200e-6, (0.98, 1.88), 8.88, _LOW, 1.78e-6),
    (100, 89, 200e-6, (0.98, 1.88), 8.90, _LOW, 1.16e-6),
    (100, 79, 200e-6, (0.98, 1.88), 8.99, _LOW, 1.71e-7),
    (100, 59, 200e-6, (0.98, 1.88), 8.97, _LOW, 5.08e-7),
    (100, 41, 200e-6, (0.98, 1.88), 9.01, _LOW, 3.98e-7),
    (100, 29, 200e-6, (0.98, 1.88), 8.82, _LOW, 4.33e-7),
    (200, 877, 50e-6, (0.98, 1.88), 8.73, _MIDDLE, 2.63e-4),
    (100, 179, 50e-6, (1.30, 1.46), 4.76, _HIGH, 5.67),
    (100, 79, 50e-6, (1.30, 1.46), 4.68, _HIGH, 5.81),
    (100, 29, 50e-6, (1.30, 1.46), 3.97, _HIGH, 1.51),
    (100, 17, 50e-6, (1.20, 1.45), 4.05, _HIGH, 1.47),
    (100, 11, 50e-6, (1.30, 1.46), 3.93, _HIGH, 1.47),
)

EXPERIMENTS = {
    row: Experiment(length, FrontEnd(rate, delay, thresholds, peak, bits=6), tones, mse)
    for row, (length, rate, delay, thresholds, peak, tones, mse) in enumerate(_TABLE, start=1)
}
