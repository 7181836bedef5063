# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits that have taken wrong fold counts for signal.

Where the noise exceeds the thresholds' margin, a wrong count costs little, and enough components
can imitate a pattern of them. Such components give themselves away.
"""

import numpy as np

from ...model.folding import fold
from ..frame import Fit, Record, Series, components

_STRONG = 0.4  # of the largest amplitude
_HARMONICS = np.arange(2, 17)
_SAME_BINS, _CROWDED_BINS, _WANDER_BINS = 0.12, 0.35, 1.2
_CLUTTER = 4  # weak components
_MANY_GLITCHES = 0.015


def imitates_folds(series: Series, fit: Fit) -> bool:
    """Whether a fold's worth of power lies in harmonics, clutter or lopsided components."""
    tones = components(fit)
    sizes, omega = tones["amplitude"], tones["omega"]
    if len(tones) < 3 or np.count_nonzero(weak := sizes < _STRONG * sizes.max()) < 2:
        return False
    bin_, least = 2 * np.pi / series.signal.shape[2], 0.02 * series.taps["wide_period"].min() ** 2
    if np.sum(sizes[weak] ** 2) < least:
        return False
    timed = np.append(True, series.taps["delay"][1:] > 0)
    amplitudes = np.abs(fit.phasors["value"][: len(tones), timed])
    lopsided = amplitudes.min(axis=1) < 0.5 * amplitudes.max(axis=1)
    harmonics = np.outer(omega[~weak], np.append(_HARMONICS, -_HARMONICS)).ravel()
    harmonic = (np.abs(fold(omega[:, None] - harmonics, np.pi)) < _SAME_BINS * bin_).any(axis=1)
    stray = weak & (np.abs(omega[:, None] - omega[~weak]) > _WANDER_BINS * bin_).all(axis=1)
    clutter = (
        np.count_nonzero(stray) >= _CLUTTER and fit.state["variance"] > 1.5 * fit.state["expected"]
    )
    suspect = (weak & lopsided) | (stray & (harmonic | clutter))
    return bool(np.sum(sizes[suspect] ** 2) > least and np.count_nonzero(suspect) > 1)


def is_strained(tones: np.ndarray, state: Record, length: int) -> bool:
    """Whether a fit needed crowded components or glitches: another start may do without."""
    omega = sorted(tones["omega"].tolist())
    gap = min((high - low for low, high in zip(omega, omega[1:], strict=False)), default=np.inf)
    return gap < _CROWDED_BINS * 2 * np.pi / length or state["glitch_rate"] > _MANY_GLITCHES
