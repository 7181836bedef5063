# SPDX-License-Identifier: GPL-3.0-or-later
"""The first guess at a frame's noise and spread, before any tone is known."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..model.front_end import FrontEnd
from .batches import PerFrame
from .channel_noise import ChannelNoise
from .soft_unfolding import RAREST_GLITCH, SoftUnfolder

_SAMPLES = 256
_BELL, _FLAT = 0.2, 3.0  # variances over peak squared: several tones, or one that fills the range
# Noise as a share of the smallest threshold, the glitch rate, and the spread.
_CHOICES = (
    (0.0, RAREST_GLITCH, _BELL),
    (0.04, RAREST_GLITCH, _BELL),
    (0.11, RAREST_GLITCH, _BELL),
    (0.01, 0.06, _BELL),
    (0.0, RAREST_GLITCH, _FLAT),
    (0.06, RAREST_GLITCH, _FLAT),
)


@dataclass
class Opening(PerFrame):
    """A Gaussian prior about zero, cut off at the peak, and the noise that goes with it."""

    noise: ChannelNoise
    doubt: np.ndarray  # its variance before the cut


def literal_opening(noise: ChannelNoise, front_end: FrontEnd) -> Opening:
    """Any value within the peak, and no more noise than the front end states."""
    opening = Opening(noise[np.arange(len(noise))], np.full(len(noise), _FLAT * front_end.peak**2))
    opening.noise.analogue[:] = (front_end.channel_noise / front_end.channel_gains).reshape(
        -1, 2
    ) ** 2
    opening.noise.glitch_rate[:] = RAREST_GLITCH
    return opening


def choose_opening(readings: np.ndarray, noise: ChannelNoise, front_end: FrontEnd) -> Opening:
    """The likeliest of a few choices for each frame."""
    unfolder = SoftUnfolder(readings[..., :_SAMPLES], front_end)
    rows = np.arange(len(readings))
    guess = np.zeros(unfolder.present[:, :, 0].shape)
    best, highest = Opening(noise[rows], np.ones(len(rows))), np.full(len(rows), -np.inf)
    for share, rate, spread in _CHOICES:
        mass = special.erf(1 / np.sqrt(2 * spread))
        doubt = np.full(len(rows), spread * front_end.peak**2)
        trial = Opening(noise[rows], doubt)
        level = share * front_end.input_thresholds.min()
        trial.noise.match(2 * (level**2 + noise.quantisation.mean(axis=(1, 2))), front_end)
        trial.noise.glitch_rate[:] = rate
        evidence = unfolder(rows, guess, doubt, trial.noise, bounded=True).evidence
        likelihood = np.log(evidence).mean(axis=(1, 2), dtype=float) - np.log(mass)
        better = likelihood > highest
        best[better], highest[better] = trial[better], likelihood[better]
    # A signal narrower than the guess hides noise, and too little noise misleads the most.
    best.noise.analogue *= 2
    return best
