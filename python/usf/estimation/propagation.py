# SPDX-License-Identifier: GPL-3.0-or-later
"""Unfolding and fitting in turn, each passing on only what the other did not know.

This is expectation propagation with one variance a frame. The unfolder's answer, with the guess
divided out, is a set of pseudo-samples with white errors, so the fit needs no weights. The fit,
with each sample's own share taken out, is the next guess.
"""

from dataclasses import dataclass

import numpy as np

from ..model.front_end import FrontEnd
from .batches import PerFrame, as_real, mean_square
from .channel_noise import ChannelNoise
from .soft_unfolding import Posterior, SoftUnfolder
from .tone_fit import Series, ToneFit, residual_of
from .tone_search import Effort, ToneSearch

# At first a missed tone costs more than a spurious one.
_OPENING = Effort(false_alarm=0.2, rounds=3, steps=3)
_FOLLOWING = Effort(false_alarm=1e-3, rounds=1, steps=3)
_ATTEMPTS = 6
_LONGEST_RETRIED = 1024  # samples: in longer frames, luck plays no part
_SHAKE = 0.5  # of the first pseudo-samples' spread
_ROUNDS_TO_LOCK = 7
_MOST_ROUNDS = 30
_SETTLED = 0.15  # movement of the guess, over its own standard deviation
_FIRST_DOUBT = 0.2  # of peak squared
_RAREST_GLITCH = 0.002
_SAMPLES_FOR_GRID = 256
# Noise as a share of the smallest threshold, and the glitch rate.
_NOISE_GRID = ((0.0, _RAREST_GLITCH), (0.04, _RAREST_GLITCH), (0.11, _RAREST_GLITCH), (0.01, 0.06))
LOCKED_COHERENCE = 0.6


@dataclass
class Propagated(PerFrame):
    """What is known of each frame once its folds are settled, or given up."""

    pseudo_samples: np.ndarray  # (frames, taps, N), to be fitted
    unfolded: np.ndarray  # the readings themselves
    coherence: np.ndarray  # of the worst channel with the fit, folded again


def _mean(values: np.ndarray) -> np.ndarray:
    return values.mean(axis=(1, 2), dtype=float)


class Propagation:
    """Unfolds frames of readings that are too noisy, or too damaged, for the look-up.

    `run` leaves its last fit in `fit`, and the noise that it measured in `noise`.
    """

    def __init__(
        self, readings: np.ndarray, noise: ChannelNoise, fit: ToneFit, front_end: FrontEnd
    ) -> None:
        self._readings, self._front_end = readings, front_end
        self.noise, self.fit = noise, fit
        self._unfolder = SoftUnfolder(readings, front_end)
        self._missing = 1 - self._unfolder.present.mean(axis=(1, 2, 3))
        self._first_doubt = _FIRST_DOUBT * front_end.peak**2
        # With a guess this good, the wide channel's fold counts are as good as known.
        self._sharp = (2 * front_end.input_thresholds.max(axis=1).min() / 5) ** 2

    def run(self, tones: int | None) -> Propagated:
        """Unfold every frame, starting again from a shaken first fit where one does not lock."""
        rows = np.arange(len(self._readings))
        self._choose_noise(rows)
        first_noise = self.noise[rows]
        result = self._attempt(rows, self.noise, self.fit, tones or 0, 0)
        for attempt in range(1, _ATTEMPTS if self._readings.shape[2] <= _LONGEST_RETRIED else 1):
            rows = rows[result.coherence[rows] < LOCKED_COHERENCE]
            if not rows.size:
                break
            noise, fit = first_noise[rows], self.fit[rows]
            again = self._attempt(rows, noise, fit, tones or 0, attempt)
            locked = again.coherence >= LOCKED_COHERENCE
            won = rows[locked]
            result[won], self.noise[won], self.fit[won] = again[locked], noise[locked], fit[locked]
        return result

    def _choose_noise(self, rows: np.ndarray) -> None:
        """Choose each frame's noise and glitch rate by likelihood, before any tone is known."""
        unfolder = SoftUnfolder(self._readings[..., :_SAMPLES_FOR_GRID], self._front_end)
        guess = np.zeros(unfolder.present[:, :, 0].shape)
        doubt = np.full(len(rows), self._first_doubt)
        best, trial = np.full(len(rows), -np.inf), self.noise[rows]
        for share, rate in _NOISE_GRID:
            level = share * self._front_end.input_thresholds.min()
            trial.match(2 * (level**2 + trial.quantisation.mean(axis=(1, 2))), self._front_end)
            trial.glitch_rate[:] = rate
            likelihood = _mean(np.log(unfolder(rows, guess, doubt, trial).evidence))
            better = likelihood > best
            self.noise[better], best[better] = trial[better], likelihood[better]
        # A signal narrower than the guess hides noise, and too little noise misleads the most.
        self.noise.analogue *= 2

    def _learn_noise(self, rows: np.ndarray, posterior: Posterior, noise: ChannelNoise) -> None:
        """One step of expectation maximisation."""
        paired = np.maximum(_mean(posterior.paired), 1e-9)
        noise.match(_mean(posterior.mismatch) / paired, self._front_end)
        missing = self._missing[rows]
        rate = (_mean(posterior.glitches) / 2 - missing) / np.maximum(1 - missing, 1e-9)
        noise.glitch_rate = np.clip(rate, _RAREST_GLITCH, 0.2)

    def _attempt(
        self, frames: np.ndarray, noises: ChannelNoise, fits: ToneFit, tones: int, attempt: int
    ) -> Propagated:
        """Iterate from a guess of zero. `noises` and `fits` have a row for each of `frames`."""
        shape, dtype = (len(frames), *self._readings[0, ::2].shape), self._readings.dtype
        result = Propagated(np.zeros(shape, dtype), np.zeros(shape, dtype), np.zeros(len(frames)))
        rows = np.arange(len(frames))
        guess, doubt = as_real(np.zeros(shape, dtype)), np.full(len(frames), self._first_doubt)
        fits.count[:] = 0
        for round_ in range(_MOST_ROUNDS):
            noise, fit = noises[rows], fits[rows]
            posterior = self._unfolder(frames[rows], guess, doubt, noise)
            self._learn_noise(frames[rows], posterior, noise)
            samples = _pseudo_samples(posterior, guess, doubt)
            if attempt and not round_:
                shake = np.random.default_rng(attempt).standard_normal(samples.shape[1:])
                samples += _SHAKE * samples.std(axis=(1, 2), keepdims=True) * shake
            series = Series(samples.view(dtype), noise.combined(noise.quantisation))
            next_guess, next_doubt, sharp = self._refit(series, fit, noise, tones, round_ == 0)
            noises[rows], fits[rows] = noise, fit
            still = mean_square(next_guess - guess) < _SETTLED**2 * next_doubt
            done = np.where(sharp, still & (next_doubt > doubt / 2), round_ >= _ROUNDS_TO_LOCK)
            done |= round_ == _MOST_ROUNDS - 1
            result[rows[done]] = Propagated(
                series.signal[done],
                (guess[done] + posterior.reading[done]).view(dtype),
                self._unfolder.coherence(frames[rows[done]], next_guess[done]),
            )
            rows, guess, doubt = rows[~done], next_guess[~done], next_doubt[~done]
            if not rows.size:
                break
        return result

    def _refit(
        self, series: Series, fit: ToneFit, noise: ChannelNoise, tones: int, first: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Update `fit`. Returns the next guess, its variance, and where that fixes the folds."""
        search = ToneSearch(series, fit, _OPENING if first else _FOLLOWING)
        # Half-locked samples echo the guess, so that spurious tones would confirm themselves.
        free = np.flatnonzero(first | (search.variance < self._sharp / 2))
        search.grow(free, tones if first else 0)
        if not (first and tones):
            search.prune(free)
        sharp = search.variance < self._sharp / 2
        residual, freedom = search.residual, series.freedom(fit.count)
        vague = np.flatnonzero(~sharp)
        if vague.size:
            residual[vague] = residual_of(series, _level_taps(fit), vague)
            freedom[vague] += (series.taps - 1) * (fit.count[vague] + 1 + series.iq)
        inflation = series.numbers / freedom
        guess = as_real(series.signal - residual * inflation[:, None, None])
        fit_error = search.variance * (inflation - 1)
        unexplained = np.maximum(search.variance - noise.combined(noise.variances), 0)
        doubt = np.maximum(fit_error, np.minimum(fit_error + unexplained, self._sharp))
        return guess, np.minimum(doubt, self._front_end.peak**2), sharp


def _pseudo_samples(posterior: Posterior, guess: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """The posterior with the guess divided out."""
    learnt = 1 - _mean(posterior.variance) / doubt
    # The two agree when `doubt` is right; the second stays positive when it is not.
    moved = mean_square(posterior.shift) / doubt
    learnt = np.maximum(learnt, np.clip(0.7 * moved, 1e-4, 0.5))
    return guess + posterior.shift / learnt[:, None, None]


def _level_taps(fit: ToneFit) -> ToneFit:
    """`fit` with one DC, and one amplitude a tone, for all taps: fewer unknowns lock sooner."""
    levelled = fit[np.arange(len(fit.count))]
    amplitudes = np.maximum(np.abs(fit.phasors), 1e-300)
    levelled.phasors *= amplitudes.mean(axis=2, keepdims=True) / amplitudes
    levelled.dc[:] = fit.dc.mean(axis=1, keepdims=True)
    return levelled
