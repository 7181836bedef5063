# SPDX-License-Identifier: GPL-3.0-or-later
"""Complex amplitudes by least squares, once the aliased frequencies are known."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class AliasedTones:
    """Tones as the samples show them.

    Attributes:
        cycles: aliased frequencies, in cycles a sample.
        phasors: complex amplitudes at sample 0, as (tones, taps).
    """

    cycles: np.ndarray
    phasors: np.ndarray

    def waves(self, length: int) -> np.ndarray:
        """Each tone at unit amplitude, as (tones, length)."""
        return _waves(self.cycles, length)

    def taps(self, length: int, iq: bool) -> np.ndarray:
        """The sum of the tones, as (taps, length)."""
        signal = self.phasors.T @ self.waves(length)
        return signal if iq else signal.real


def _waves(cycles: np.ndarray, length: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.outer(cycles, np.arange(length)))


def fit_amplitudes(differences: np.ndarray, cycles: np.ndarray) -> AliasedTones:
    """The c_k of each tap, whose differences are Σ c_k·(u_k - 1)·u_kⁿ. NaN is left out."""
    basis = np.diff(_waves(cycles, differences.shape[1] + 1)).T
    real = not np.iscomplexobj(differences)
    if real:
        basis = np.hstack([basis.real, -basis.imag])
    weights = np.transpose(
        [
            np.linalg.lstsq(basis[known], row[known], rcond=None)[0]
            for row, known in zip(differences, np.isfinite(differences), strict=True)
        ]
    )
    count = len(cycles)
    return AliasedTones(cycles, weights[:count] + 1j * weights[count:] if real else weights)
