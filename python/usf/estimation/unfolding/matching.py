# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding one tone in folded samples, with no fold count known.

exp(2πj·y / period) hides the folds. For a tone it is exp(jβ·cos(ωn + φ)), with β = 2π·amplitude /
period, whose m-th harmonic is jᵐ·J_m(β)·exp(jm(ωn + φ)): so one FFT serves every trial.
"""

import numpy as np
from scipy import fft, special

_SAMPLES = 128
_DEPTH_STEP = 0.5  # radians of β
_DEEPEST = 40.0
_CANDIDATES = 6
_TRIALS_AT_ONCE = 64


def match_tone(folded: np.ndarray, period: float, largest: float, iq: bool) -> list[np.ndarray]:
    """The few tones of at most `largest` volts that best match the first of (parts, N) `folded`.

    Each is given by its first samples, as (parts, some).
    """
    hidden = np.nan_to_num(np.exp(2j * np.pi / period * folded[:, :_SAMPLES]))
    length = hidden.shape[1]
    depths = np.arange(1, min(2 * np.pi * largest / period, _DEEPEST) + 1, _DEPTH_STEP)
    reach = int(depths[-1]) + 3
    orders, phases = np.arange(-reach, reach + 1), fft.next_fast_len(6 * reach)
    cells = fft.next_fast_len(int(4 * depths[-1] * length))
    spectra = fft.fft(hidden, cells)
    templates = special.jv(orders, depths[:, None]) * (-1j) ** orders
    trials = np.arange(cells if iq else cells // 2)
    heights, places = np.empty(len(trials)), np.empty(len(trials), dtype=int)
    for first in range(0, len(trials), _TRIALS_AT_ONCE):
        some = trials[first : first + _TRIALS_AT_ONCE]
        # Q is a quarter of a turn behind I.
        sums = sum(
            1j ** (part * orders) * row[some[:, None] * orders % cells]
            for part, row in enumerate(spectra)
        )
        terms = np.zeros((len(some), len(depths), phases), np.complex64)
        terms[..., orders] = sums[:, None] * templates
        matches = fft.fft(terms).real.reshape(len(some), -1)
        heights[some], places[some] = matches.max(axis=1), matches.argmax(axis=1)
    tones = []
    for _ in range(_CANDIDATES):
        trial = heights.argmax()
        depth, phase = divmod(places[trial], phases)
        angles = 2 * np.pi * (trial / cells * np.arange(length) + phase / phases)
        waves = np.stack([np.cos(angles), np.sin(angles)][: len(folded)])
        tones.append(depths[depth] * period / (2 * np.pi) * waves)
        heights[np.abs(trials - trial) < cells / (4 * length)] = -np.inf
    return tones
