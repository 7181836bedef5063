# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding one tone in folded samples, before the thresholds are known well enough to unfold.

exp(jπy/λ) hides the folds. For a tone it is exp(j(β·cos(θ + φ) + level)) with β = π·amplitude/λ,
whose power lies in the first β harmonics of the tone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

MOST_THRESHOLDS = 200  # the largest amplitude that is searched, in thresholds
_DEPTH_STEP = 0.6  # radians of β
_FEWEST_CANDIDATES, _MOST_CANDIDATES = 12, 80
_SEARCH_BUDGET = 2e7  # harmonics summed over all trial frequencies
_SHORTEST_SEARCH = 1024


@dataclass(frozen=True)
class Lock:
    """A tone found in the first samples of every row.

    Attributes:
        cycles: its frequency, in cycles a sample.
        signal: what each row would read unfolded, at the nominal threshold's scale.
        strengths: each row's match, from 0 to 1.
    """

    cycles: float
    signal: np.ndarray
    strengths: np.ndarray


def lock_on(
    rows: np.ndarray, thresholds: np.ndarray, largest: float, lowest: float, highest: float
) -> Lock:
    """The tone of at most `largest` volts, from `lowest` to `highest` cycles a sample."""
    depths = np.pi * np.minimum(largest / thresholds, MOST_THRESHOLDS) + 1
    harmonics = int(depths.max()) + 3
    highest = min(highest, lowest + 1)
    affordable = _SEARCH_BUDGET / (2 * harmonics**2 * (highest - lowest))
    rows = rows[:, : max(int(affordable), _SHORTEST_SEARCH, 8 * harmonics)]
    hidden = np.nan_to_num(np.exp(1j * np.pi * rows / thresholds[:, None]))

    candidates = _periodic_candidates(hidden, harmonics, lowest, highest)
    trials = [
        _match(row, candidates, depth) for row, depth in zip(hidden[:2], depths, strict=False)
    ]
    cycles = candidates[np.argmax(sum(strengths for strengths, _ in trials))]
    matches = [_match(row, cycles[None], depth) for row, depth in zip(hidden, depths, strict=True)]
    strengths, radians = (np.concatenate(part) for part in zip(*matches, strict=True))
    return Lock(float(cycles), radians * thresholds[:, None] / np.pi, strengths)


def _periodic_candidates(
    hidden: np.ndarray, harmonics: int, lowest: float, highest: float
) -> np.ndarray:
    """The trial frequencies whose harmonics hold the most power."""
    length = hidden.shape[1]
    size = next_fast_len(8 * length)
    power = np.sum([np.abs(np.fft.fft(row - row.mean(), size)) ** 2 for row in hidden], axis=0)
    power = power + np.roll(power[::-1], 1)  # with the negative harmonics
    trials = np.linspace(lowest, highest, int((highest - lowest) * length * 2 * harmonics) + 3)
    steps = trials % 1 * size
    score = np.zeros(len(trials))
    for harmonic in range(1, harmonics + 1):
        score += power[np.rint(harmonic * steps).astype(int) % size]
    candidates = []
    # The score is a poor guide when the harmonics fill much of a short recording's spectrum.
    count = min(500 * harmonics / length, 4e5 / harmonics**2)
    for _ in range(int(np.clip(count, _FEWEST_CANDIDATES, _MOST_CANDIDATES))):
        candidates.append(trials[np.argmax(score)])
        score[np.abs(trials - candidates[-1]) < 0.75 / (length * harmonics)] = -1
    return np.array(candidates)


def _match(
    row: np.ndarray, candidates: np.ndarray, deepest: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each frequency, the best match over β and φ, and its β·cos(θ + φ) + level."""
    size = next_fast_len(int(8 * deepest) + 32)
    depths = np.arange(0, deepest, _DEPTH_STEP)
    ring = 2 * np.pi * np.arange(size) / size
    templates = np.fft.fft(np.exp(1j * np.outer(depths, np.cos(ring)))).conj()
    strengths, radians = [], []
    for cycles in candidates:
        turns = cycles % 1 * np.arange(len(row))
        cells = np.rint(turns * size).astype(int) % size
        by_phase = np.bincount(cells, row.real, size) + 1j * np.bincount(cells, row.imag, size)
        matches = np.fft.ifft(np.fft.fft(by_phase) * templates)
        depth, shift = np.unravel_index(np.abs(matches).argmax(), matches.shape)
        best = matches[depth, shift]
        strengths.append(abs(best) / max(np.count_nonzero(row), 1))
        radians.append(depths[depth] * np.cos(2 * np.pi * turns - ring[shift]) + np.angle(best))
    return np.array(strengths), np.array(radians)
