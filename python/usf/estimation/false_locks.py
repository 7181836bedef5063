# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits that have taken wrong fold counts for signal.

Where the noise exceeds the thresholds' margin, a wrong count costs little, and enough components
can imitate a pattern of them. Such components give themselves away.
"""

import numpy as np

from ..model.front_end import FrontEnd
from .batches import power
from .channel_noise import ChannelNoise
from .distortion import on_harmonics
from .tone_fit import ToneFit

_STRONG = 0.4  # of the largest amplitude
_HIGHEST_HARMONIC = 16
_CROWDED_BINS, _WANDER_BINS = 0.35, 1.2
_CLUTTER = 4  # weak components
_MANY_GLITCHES = 0.015


def folds_are_cheap(noise: ChannelNoise, front_end: FrontEnd) -> np.ndarray:
    """The frames whose channels disagree so much that a wrong count would not show."""
    return noise.variances.sum(axis=2).mean(axis=1) > (0.75 * front_end.margin) ** 2


def imitates_folds(
    fit: ToneFit, noise: ChannelNoise, front_end: FrontEnd, length: int
) -> np.ndarray:
    """The frames with a fold's worth of power in harmonics, clutter or lopsided components."""
    chosen = folds_are_cheap(noise, front_end) | (noise.glitch_rate > _MANY_GLITCHES)
    chosen &= fit.count > 2
    if not chosen.any():
        return chosen
    fit = fit[chosen].narrowed()
    powers = power(fit.phasors) * fit.used[..., None]
    sizes = powers.mean(axis=2)
    strong = sizes >= _STRONG**2 * sizes.max(axis=1, keepdims=True)
    lopsided = powers.min(axis=2) < 0.25 * powers.max(axis=2)
    harmonic = on_harmonics(fit.omega, strong, _HIGHEST_HARMONIC, length)
    apart = np.abs(fit.omega[:, :, None] - fit.omega[:, None]) > _WANDER_BINS * 2 * np.pi / length
    weak = fit.used & ~strong
    stray = weak & (apart | ~strong[:, None]).all(axis=2)
    clutter = stray.sum(axis=1, keepdims=True) >= _CLUTTER
    suspect = (weak & lopsided) | (stray & (harmonic | clutter))
    slip = 2 * front_end.input_thresholds.max(axis=1).min()
    heavy = (sizes * suspect).sum(axis=1) / 2 > 0.01 * slip**2
    chosen[chosen] = heavy & (suspect.sum(axis=1) > 1)
    return chosen


def is_strained(fit: ToneFit, noise: ChannelNoise, front_end: FrontEnd, length: int) -> np.ndarray:
    """The frames that needed crowded components or glitches: another start may do without."""
    crowded = fit.crowding(_CROWDED_BINS * 2 * np.pi / length)
    strained = crowded.any(axis=1) | (noise.glitch_rate > _MANY_GLITCHES)
    return strained & folds_are_cheap(noise, front_end)
