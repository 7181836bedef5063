# SPDX-License-Identifier: GPL-3.0-or-later
"""Unfolding and fitting in turn, each passing on only what the other did not know.

This is expectation propagation with one variance a frame. The unfolder's answer, with the guess
divided out, is a set of pseudo-samples with white errors, so the fit needs no weights. The fit,
with each sample's own share taken out, is the next guess.
"""

from dataclasses import dataclass

import numpy as np

from ..model.front_end import FrontEnd
from .batches import PerFrame, as_real, groups, mean_square
from .channel_noise import ChannelNoise
from .false_locks import imitates_folds, is_strained
from .opening import OTHER_STARTS, SHAKEN_STARTS, USUAL_START, Start, choose_opening, flat_variance
from .soft_unfolding import RAREST_GLITCH, Posterior, SoftUnfolder
from .tone_fit import Series, ToneFit, residual_of
from .tone_search import Effort, ToneSearch

_LOCKED_COHERENCE = 0.6
# At first a missed tone costs more than a spurious one.
_OPENING = Effort(false_alarm=0.2, rounds=3, steps=3, tolerance=1.0)
_FOLLOWING = Effort(false_alarm=1e-3, rounds=1, steps=2, tolerance=1.0)
_LONGEST_RETRIED = 1024  # samples: in longer frames, luck plays no part
_SHAKE = 0.5  # of the first pseudo-samples' spread
_ROUNDS_TO_LOCK, _ROUNDS_TO_SETTLE, _ROUNDS_TO_FILL = 8, 14, 60
_SETTLED = 0.02  # the guess's squared movement, over its variance
_GAP = 0.02  # the share of missing samples from which a frame has gaps to fill
_FILLED = 0.003  # the guess's squared movement, over the residual's variance
_FILLED_FOR_GOOD = 3e-6  # as `_SETTLED`, but a gap's error shrinks slowly
_BOUNDED_ROUNDS = 3
_SECOND_LOOK = 4  # the round in which a frame that has not locked may change its tones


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
    start: np.recarray  # of `Start`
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
        waves: list[tuple[Start, ...]] = [(USUAL_START,), *((start,) for start in OTHER_STARTS)]
        if self._length <= _LONGEST_RETRIED:
            # A round costs nearly as much for a few short frames as for many: try all at once.
            waves[1:] = [OTHER_STARTS + SHAKEN_STARTS]
        for starts in waves:
            frames = np.flatnonzero(self._wanting())
            if frames.size:
                self._iterate(self._begin(frames, starts), tones or 0, starts == (USUAL_START,))
        return self._result

    def _wanting(self) -> np.ndarray:
        return ~self._result.locked | self._strained

    def _begin(self, frames: np.ndarray, starts: tuple[Start, ...]) -> _State:
        """A guess of zero for each pair of a frame and a start."""
        table = np.rec.fromrecords(list(starts * len(frames)), list(Start.__annotations__.items()))
        frames = np.repeat(frames, len(starts))
        opening = self._opening[frames]
        opening.adapt(table, self._front_end)
        return _State(
            frame=frames,
            start=table,
            guess=np.zeros(as_real(self._result.unfolded[frames]).shape),
            doubt=opening.doubt,
            moved=np.zeros(len(frames)),
            missing=1 - self._unfolder.present[frames].mean(axis=(1, 2, 3)),
            noise=opening.noise,
            fit=self.fit[frames],
        )

    def _iterate(self, state: _State, tones: int, is_first: bool) -> None:
        for round_ in range(_ROUNDS_TO_FILL):
            guess, doubt = state.guess, state.doubt
            bounded = state.start.bounded & (round_ < _BOUNDED_ROUNDS)
            posterior = self._unfolder(state.frame, guess, doubt, state.noise, bounded)
            self._learn_noise(state, posterior)
            samples = _divide_out(
                posterior, guess, np.minimum(doubt, flat_variance(self._front_end))
            )
            if not round_:
                _shake(samples, state.start.shake)
            samples = samples.view(self._result.unfolded.dtype)
            search = self._refit(state, samples, tones, round_)
            sharp = search.variance < self._sharp / 2
            self._guess_again(state, search, sharp, round_)
            gaps = state.missing > _GAP
            still = state.moved < np.where(gaps, _FILLED_FOR_GOOD, _SETTLED) * state.doubt
            most_rounds = np.where(gaps, _ROUNDS_TO_FILL, _ROUNDS_TO_SETTLE)
            done = sharp & still & (state.doubt > doubt / 2)
            done |= round_ + 1 >= np.where(sharp, most_rounds, _ROUNDS_TO_LOCK)
            if done.any():
                unfolded = (guess[done] + posterior.reading[done]).view(samples.dtype)
                self._keep(state[done], samples[done], unfolded, is_first)
                # Once a frame has locked with ease, its other starts can do no better.
                if not len(state := state[~done & self._wanting()[state.frame]]):
                    return

    def _keep(self, state: _State, samples: np.ndarray, unfolded: np.ndarray, always: bool) -> None:
        """Save the best lock so far. The first attempt is the best guess where there is none."""
        coherence = self._unfolder.coherence(state.frame, state.guess)
        locked = coherence >= _LOCKED_COHERENCE
        locked &= ~imitates_folds(state.fit, state.noise, self._front_end, self._length)
        score = np.where(locked, coherence - state.fit.count / self._length, -np.inf)
        ranked = np.argsort(-score, kind="stable")
        kept = ranked[np.unique(state.frame[ranked], return_index=True)[1]]
        kept = kept[always | (score[kept] > self._score[state.frame[kept]])]
        state = state[kept]
        frames = state.frame
        self._result[frames] = Propagated(samples, unfolded, locked)[kept]
        self.noise[frames], self.fit[frames], self._score[frames] = (
            state.noise,
            state.fit,
            score[kept],
        )
        self._strained[frames] = is_strained(state.fit, state.noise, self._front_end, self._length)

    def _learn_noise(self, state: _State, posterior: Posterior) -> None:
        """One step of expectation maximisation."""
        paired = np.maximum(_mean(posterior.paired), 1e-9)
        state.noise.match(_mean(posterior.mismatch) / paired, self._front_end)
        wild = _mean(posterior.glitches) / 2 - state.missing
        state.noise.glitch_rate = np.clip(wild / (1 - state.missing + 1e-9), RAREST_GLITCH, 0.2)

    def _refit(self, state: _State, samples: np.ndarray, tones: int, round_: int) -> ToneSearch:
        """Fit `samples`, changing the tones only where that is safe."""
        fit, start = state.fit, state.start
        series = Series(samples, state.noise.combined(state.noise.quantisation))
        fresh = round_ < start.searches
        fit.count[fresh] = 0
        search = ToneSearch(series, fit, _FOLLOWING, series.total * start.least_share * fresh)
        # Half-locked samples echo the guess, so that spurious tones would confirm themselves.
        free = ~fresh & ((search.variance < self._sharp / 2) | (round_ == _SECOND_LOOK))
        # So do gaps: what fills them must settle first, or its error is fitted as tones.
        gaps = state.missing > _GAP
        search.grow(np.flatnonzero(free & (~gaps | (state.moved < _FILLED * search.variance))))
        search.prune(np.flatnonzero(free))
        if fresh.any():
            search.effort = _OPENING
            counted = fresh & start.counted & (tones > 0)
            search.grow_to(np.flatnonzero(counted), tones)
            search.grow(np.flatnonzero(fresh & ~counted & ~gaps))
            search.grow(np.flatnonzero(fresh & ~counted & gaps), rounds=1)
            search.prune(np.flatnonzero(fresh & ~counted))
        return search

    def _guess_again(
        self, state: _State, search: ToneSearch, sharp: np.ndarray, round_: int
    ) -> None:
        """The fit with each sample's own share taken out, and how far that may be off."""
        series, variance = search.series, search.variance
        residual, freedom = search.residual, series.freedom(state.fit.count)
        vague = np.flatnonzero(~sharp)
        if vague.size:
            residual[vague] = residual_of(series, _level_taps(state.fit), vague)
            freedom[vague] += (series.taps - 1) * (state.fit.count[vague] + 1)
        inflation = series.numbers / freedom
        guess = as_real(series.signal - residual * inflation[:, None, None])
        fit_error = variance * (inflation - 1)
        unexplained = np.maximum(variance - state.noise.combined(state.noise.variances), 0)
        doubt = np.maximum(fit_error, np.minimum(fit_error + unexplained, self._sharp))
        doubt = np.maximum(doubt, variance * (round_ + 1 < state.start.searches))
        state.guess, state.moved = guess, mean_square(guess - state.guess)
        state.doubt = np.minimum(doubt, flat_variance(self._front_end))


def _shake(samples: np.ndarray, seeds: np.ndarray) -> None:
    """Add noise that depends on the seed alone, so that no frame depends on its batch."""
    for seed, rows in groups(seeds):
        if seed:
            noise = np.random.default_rng(seed).standard_normal(samples.shape[1:])
            samples[rows] += _SHAKE * samples[rows].std(axis=(1, 2), keepdims=True) * noise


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
