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
from .false_locks import folds_are_cheap, imitates_folds, is_strained
from .opening import Opening, choose_opening, literal_opening
from .soft_unfolding import RAREST_GLITCH, Posterior, SoftUnfolder
from .tone_fit import Series, ToneFit, residual_of
from .tone_search import Effort, ToneSearch

_LOCKED_COHERENCE = 0.6
# At first a missed tone costs more than a spurious one.
_OPENING = Effort(false_alarm=0.2, rounds=3, steps=3, tolerance=1.0)
_FOLLOWING = Effort(false_alarm=1e-3, rounds=1, steps=3, tolerance=1.0)
_LONGEST_RETRIED = 1024  # samples: in longer frames, luck plays no part
_SHAKE = 0.5  # of the first pseudo-samples' spread
_ROUNDS_TO_LOCK, _ROUNDS_TO_SETTLE, _ROUNDS_TO_FILL = 8, 20, 60
_SETTLED = 0.02  # the guess's squared movement, over its variance
_GAP = 0.02  # the share of missing samples from which a frame has gaps to fill
_FILLED = 0.003  # the guess's squared movement, over the residual's variance
_BOUNDED_ROUNDS = 3
_SECOND_LOOK = 4  # the round in which a frame that has not locked may change its tones


@dataclass(frozen=True)
class _Start:
    """One way to begin."""

    bounded: bool  # by the front end's peak
    least_share: float  # of the power, for a first tone: errors of unfolding make harmonics
    openings: int = 1  # rounds that search afresh; those before the last only narrow the guess
    literal: bool = False  # trust the stated noise, which a thin margin lets no one measure
    shake: int = 0  # the seed of noise added to the first pseudo-samples; 0 for none


_STARTS = (
    _Start(bounded=True, least_share=0.01),
    _Start(bounded=True, least_share=0.03, openings=2, literal=True),
    _Start(bounded=False, least_share=0.0),
)
_SHAKEN_STARTS = tuple(_Start(bounded=True, least_share=0.0, shake=seed) for seed in (1, 2, 3))


@dataclass
class Propagated(PerFrame):
    """What is known of each frame once its folds are settled, or given up."""

    pseudo_samples: np.ndarray  # (frames, taps, N), to be fitted
    unfolded: np.ndarray  # the readings themselves
    locked: np.ndarray  # the fit, folded again, gives the readings


@dataclass
class _State(PerFrame):
    """Of the frames still at work."""

    frame: np.ndarray
    guess: np.ndarray
    doubt: np.ndarray  # the guess's variance
    moved: np.ndarray  # its mean square change in the last round
    missing: np.ndarray
    noise: ChannelNoise
    fit: ToneFit


class Propagation:
    """Unfolds frames of readings that are too noisy, or too damaged, for the look-up.

    `run` leaves its last fit in `fit`, and the noise that it measured in `noise`.
    """

    def __init__(
        self, readings: np.ndarray, noise: ChannelNoise, fit: ToneFit, front_end: FrontEnd
    ) -> None:
        self.noise, self.fit, self._front_end = noise, fit, front_end
        self._unfolder = SoftUnfolder(readings, front_end)
        self._opening = choose_opening(readings, noise, front_end)
        # With a guess this good, the wide channel's fold counts are as good as known.
        self._sharp = (2 * front_end.input_thresholds.max(axis=1).min() / 5) ** 2
        taps = np.zeros((2, *readings[:, ::2].shape), dtype=readings.dtype)
        self._result = Propagated(taps[0], taps[1], np.zeros(len(readings), dtype=bool))
        self._length = readings.shape[2]
        self._score = np.full(len(readings), -np.inf)
        self._strained = np.zeros(len(readings), dtype=bool)

    def run(self, tones: int | None) -> Propagated:
        """Unfold every frame, starting afresh where one does not lock, or only with strain."""
        for start in _STARTS + _SHAKEN_STARTS * (self._length <= _LONGEST_RETRIED):
            frames = np.flatnonzero(
                ~self._result.locked | (self._strained & ~np.bool_(start.literal))
            )
            if frames.size:
                # The count may be wrong, so that only the first starts rely on it.
                opening = self._opening[frames]
                if start.literal:
                    opening = literal_opening(opening.noise, self._front_end)
                self._attempt(frames, opening, (tones or 0) * (start in _STARTS[:2]), start)
        return self._result

    def _attempt(self, frames: np.ndarray, opening: Opening, tones: int, start: _Start) -> None:
        """Iterate from a guess of zero."""
        widest = self._front_end.peak**2 / 3  # the variance of a flat prior
        state = _State(
            frame=frames,
            guess=np.zeros(as_real(self._result.unfolded[frames]).shape),
            doubt=opening.doubt if start.bounded else np.minimum(opening.doubt, widest),
            moved=np.zeros(len(frames)),
            missing=1 - self._unfolder.present[frames].mean(axis=(1, 2, 3)),
            noise=opening.noise,
            fit=self.fit[frames],
        )
        for round_ in range(_ROUNDS_TO_FILL):
            guess, doubt = state.guess, state.doubt
            bounded = start.bounded and round_ < _BOUNDED_ROUNDS
            posterior = self._unfolder(state.frame, guess, doubt, state.noise, bounded)
            self._learn_noise(state, posterior)
            samples = _divide_out(posterior, guess, np.minimum(doubt, widest))
            if start.shake and not round_:
                shake = np.random.default_rng(start.shake).standard_normal(samples.shape[1:])
                samples += _SHAKE * samples.std(axis=(1, 2), keepdims=True) * shake
            samples = samples.view(self._result.unfolded.dtype)
            sharp = self._refit(state, samples, tones, start, round_)
            gaps = state.missing > _GAP
            still = state.moved < np.where(gaps, 1e-3 * _FILLED, _SETTLED) * state.doubt
            done = sharp & still & (state.doubt > doubt / 2)
            done |= round_ + 1 >= np.select(
                [~sharp, gaps], [_ROUNDS_TO_LOCK, _ROUNDS_TO_FILL], _ROUNDS_TO_SETTLE
            )
            if done.any():
                unfolded = (guess[done] + posterior.reading[done]).view(samples.dtype)
                self._keep(state[done], samples[done], unfolded, start is _STARTS[0])
                if not len(state := state[~done]):
                    return

    def _keep(self, state: _State, samples: np.ndarray, unfolded: np.ndarray, always: bool) -> None:
        """Save the best lock so far. The first attempt is the best guess where there is none."""
        coherence = self._unfolder.coherence(state.frame, state.guess)
        cheap = folds_are_cheap(state.noise, self._front_end)
        locked = coherence >= _LOCKED_COHERENCE
        locked &= ~imitates_folds(state.fit, state.noise, self._front_end, self._length)
        score = np.where(locked, coherence - state.fit.count / self._length, -np.inf)
        kept = always | (score > self._score[state.frame])
        frames = state.frame[kept]
        self._result[frames] = Propagated(samples, unfolded, locked)[kept]
        self.noise[frames], self.fit[frames] = state.noise[kept], state.fit[kept]
        self._score[frames] = score[kept]
        self._strained[frames] = (cheap & is_strained(state.fit, state.noise, self._length))[kept]

    def _learn_noise(self, state: _State, posterior: Posterior) -> None:
        """One step of expectation maximisation."""
        paired = np.maximum(_mean(posterior.paired), 1e-9)
        state.noise.match(_mean(posterior.mismatch) / paired, self._front_end)
        wild = _mean(posterior.glitches) / 2 - state.missing
        state.noise.glitch_rate = np.clip(wild / (1 - state.missing + 1e-9), RAREST_GLITCH, 0.2)

    def _refit(
        self, state: _State, samples: np.ndarray, tones: int, start: _Start, round_: int
    ) -> np.ndarray:
        """Fit `samples` and make the next guess. Returns where that fixes the folds."""
        noise, fit = state.noise, state.fit
        series = Series(samples, noise.combined(noise.quantisation))
        first = round_ < start.openings
        if first:
            fit.count[:] = 0
        least = series.total * start.least_share * first
        search = ToneSearch(series, fit, _OPENING if first else _FOLLOWING, least)
        # Half-locked samples echo the guess, so that spurious tones would confirm themselves.
        free = first | (search.variance < self._sharp / 2) | (round_ == _SECOND_LOOK)
        # So do gaps: what fills them must settle first, or its error is fitted as tones.
        gaps = state.missing > _GAP
        filled = first | (state.moved < _FILLED * search.variance)
        if first and tones and start is _STARTS[0]:
            search.grow_to(np.flatnonzero(~gaps), tones)
        else:
            search.grow(np.flatnonzero(free & ~gaps), tones if first else 0)
        search.grow(np.flatnonzero(free & gaps & filled), rounds=1)
        if not (first and tones):
            search.prune(np.flatnonzero(free))
        sharp = search.variance < self._sharp / 2
        residual, freedom = search.residual, series.freedom(fit.count)
        vague = np.flatnonzero(~sharp)
        if vague.size:
            residual[vague] = residual_of(series, _level_taps(fit), vague)
            freedom[vague] += (series.taps - 1) * (fit.count[vague] + 1)
        inflation = series.numbers / freedom
        guess = as_real(samples - residual * inflation[:, None, None])
        fit_error = search.variance * (inflation - 1)
        unexplained = np.maximum(search.variance - noise.combined(noise.variances), 0)
        doubt = np.maximum(fit_error, np.minimum(fit_error + unexplained, self._sharp))
        if round_ + 1 < start.openings:
            doubt = np.maximum(doubt, search.variance)
        state.guess, state.moved = guess, mean_square(guess - state.guess)
        state.doubt = np.minimum(doubt, self._front_end.peak**2 / 3)
        return sharp


def _mean(values: np.ndarray) -> np.ndarray:
    return values.mean(axis=(1, 2), dtype=float)


def _divide_out(posterior: Posterior, guess: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """Pseudo-samples: what the readings alone added to the guess."""
    learnt = 1 - _mean(posterior.variance) / doubt
    # The two agree when `doubt` is right; the second stays positive when it is not.
    moved = mean_square(posterior.shift) / doubt
    learnt = np.maximum(learnt, np.clip(0.7 * moved, 1e-4, 0.5))
    return guess + posterior.shift / learnt[:, None, None]


def _level_taps(fit: ToneFit) -> ToneFit:
    """`fit` with one DC, and one amplitude a tone, for all taps: fewer unknowns lock sooner."""
    levelled = fit[np.arange(len(fit))]
    amplitudes = np.maximum(np.abs(fit.phasors), 1e-300)
    levelled.phasors *= amplitudes.mean(axis=2, keepdims=True) / amplitudes
    levelled.dc[:] = fit.dc.mean(axis=1, keepdims=True)
    return levelled
