# SPDX-License-Identifier: GPL-3.0-or-later
"""Where unfolding begins: a first guess at a frame's noise and spread, and ways to go on."""

from dataclasses import dataclass
from typing import NamedTuple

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


class Start(NamedTuple):
    """One way to begin unfolding."""

    bounded: bool = True  # by the front end's peak
    least_share: float = 0.0  # of the power, for a first tone: errors of unfolding make harmonics
    counted: bool = False  # fit as many tones as were asked for, which may be wrong
    searches: int = 1  # rounds that search afresh; those before the last only narrow the guess
    literal: bool = False  # trust the stated noise, which a thin margin lets no one measure
    shake: int = 0  # the seed of noise added to the first pseudo-samples; 0 for none


USUAL_START = Start(least_share=0.01, counted=True)
OTHER_STARTS = (
    Start(least_share=0.03, counted=True, searches=2, literal=True),
    Start(bounded=False),
)
SHAKEN_STARTS = (Start(shake=1, counted=True), Start(shake=2, counted=True), Start(shake=3))


@dataclass
class Opening(PerFrame):
    """A Gaussian prior about zero, and the noise that goes with it."""

    noise: ChannelNoise
    doubt: np.ndarray  # its variance, before any cut at the peak

    def adapt(self, starts: np.recarray, front_end: FrontEnd) -> None:
        """Change each row to suit its `Start`."""
        stated = (front_end.channel_noise / front_end.channel_gains).reshape(-1, 2) ** 2
        self.noise.analogue[starts.literal] = stated
        self.noise.glitch_rate[starts.literal] = RAREST_GLITCH
        self.doubt[starts.literal] = _FLAT * front_end.peak**2
        np.minimum(self.doubt, flat_variance(front_end), out=self.doubt, where=~starts.bounded)


def flat_variance(front_end: FrontEnd) -> float:
    """Of a value anywhere within the peak: no guess is worse than this."""
    return front_end.peak**2 / 3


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
        evidence = unfolder(
            rows, guess, doubt, trial.noise, np.ones(len(rows), dtype=bool)
        ).evidence
        likelihood = np.log(evidence).mean(axis=(1, 2), dtype=float) - np.log(mass)
        better = likelihood > highest
        best[better], highest[better] = trial[better], likelihood[better]
    # A signal narrower than the guess hides noise, and too little noise misleads the most.
    best.noise.analogue *= 2
    return best
