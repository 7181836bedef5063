# SPDX-License-Identifier: GPL-3.0-or-later
"""What a tap's two readings say of its value, given a Gaussian guess.

Every fold count is a candidate. Either reading may be a glitch, uniform over its range, and a
missing reading is a certain one.
"""

from dataclasses import dataclass

import numpy as np

from ..model.front_end import FrontEnd
from .batches import PerFrame, as_real, groups, largest, pick, pieces
from .channel_noise import ChannelNoise
from .unfolding.lookup import wrap

RAREST_GLITCH = 0.002
_REACH = 4.0  # standard deviations of the guess within which candidates are listed
_LARGEST_LIST = 1 << 18  # candidates at a time: they should stay in the cache


@dataclass
class Posterior(PerFrame):
    """Of each sample, as (frames, taps, samples). I and Q are samples of their own."""

    shift: np.ndarray  # the mean, less the guess
    variance: np.ndarray
    reading: np.ndarray  # the readings unfolded and combined, less the guess
    evidence: np.ndarray  # the likelihood of the readings
    paired: np.ndarray  # the probability that both are good
    mismatch: np.ndarray  # their squared disagreement, times that probability
    glitches: np.ndarray  # how many of the two are wild or missing


def _bell(distance: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """exp(-distance² / 2·variance), kept clear of the slow subnormal numbers."""
    exponent = distance * distance
    exponent *= -0.5 / variance
    return np.exp(np.maximum(exponent, np.float32(-30), out=exponent), out=exponent)


class SoftUnfolder:
    """Holds frames of readings, referred to the input, and weighs their fold counts."""

    def __init__(self, readings: np.ndarray, front_end: FrontEnd) -> None:
        numbers = as_real(readings)
        pairs = numbers.reshape(len(numbers), front_end.taps, 2, -1)
        self._order = np.argsort(front_end.input_thresholds, axis=1)  # narrow, then wide
        taps = np.arange(front_end.taps)[:, None]
        pairs = pairs[:, taps, self._order]
        self.present = np.isfinite(pairs)
        self._complete = bool(self.present.all())
        self._pairs = np.where(self.present, pairs, 0.0)
        self._periods = 2 * front_end.input_thresholds[taps, self._order]
        self._peak = front_end.peak

    def __call__(
        self,
        rows: np.ndarray,
        guess: np.ndarray,
        doubt: np.ndarray,
        noise: ChannelNoise,
        bounded: np.ndarray,
    ) -> Posterior:
        """The posterior of the frames in `rows`, around a `guess` of variance `doubt`.

        Where a frame is `bounded`, values beyond `peak` are ruled out.
        """
        result = Posterior(*np.empty((7, *guess.shape), dtype=np.float32))
        reach = np.minimum(_REACH * np.sqrt(doubt), 1.5 * self._peak)
        limit = np.where(bounded, self._peak, np.inf)
        reach = np.minimum(reach, 1.02 * limit + largest(guess))
        # A frame's list depends on that frame alone; few sizes keep the groups large.
        turns = np.ceil(reach / self._periods[:, 1].min() - 0.5).astype(int)
        turns = np.where(turns > 4, 2 ** np.ceil(np.log2(np.maximum(turns, 1))), turns).astype(int)
        variances = np.take_along_axis(noise.variances, self._order[None], axis=2)
        taps, samples = guess.shape[1:]
        for size, members in groups(turns):
            room = max(_LARGEST_LIST // (taps * (2 * size + 1)), 1)
            for some in pieces(members, room // samples):
                for start in range(0, samples, room):
                    span = slice(start, start + room)
                    rate = noise.glitch_rate[some, None, None, None]
                    if not self._complete:
                        rate = np.where(self.present[rows[some], ..., span], rate, 1.0)
                    result[some, :, span] = self._weigh(
                        self._pairs[rows[some], ..., span],
                        pick(guess, some)[..., span],
                        doubt[some, None, None].astype(np.float32),
                        variances[some, ..., None].astype(np.float32),
                        rate.astype(np.float32),
                        size,
                        limit[some, None, None].astype(np.float32),
                    )
        return result

    def coherence(self, rows: np.ndarray, signal: np.ndarray) -> np.ndarray:
        """The mean cosine of the worst channel's distance from `signal`, a period being a turn.

        It is 1 where the signal, folded again, gives the readings, and near 0 for any other.
        """
        turns = wrap((self._pairs[rows] - signal[:, :, None]) / self._periods[..., None], 1.0)
        present = self.present[rows]
        cosines = np.cos(np.float32(2 * np.pi) * turns.astype(np.float32)) * present
        return (cosines.sum(axis=3) / np.maximum(present.sum(axis=3), 1)).min(axis=(1, 2))

    def _weigh(
        self,
        pairs: np.ndarray,
        guess: np.ndarray,
        doubt: np.ndarray,
        variances: np.ndarray,
        rate: np.ndarray,
        turns: int,
        limit: np.ndarray,
    ) -> Posterior:
        nearest = wrap(pairs - guess[:, :, None], self._periods[..., None]).astype(np.float32)
        narrow_period, wide_period = self._periods.T[..., None].astype(np.float32)
        narrow_variance, wide_variance = variances[:, :, 0], variances[:, :, 1]
        narrow_rate, wide_rate = rate[:, :, 0], rate[:, :, -1]
        narrow_turns = int(np.ceil((turns + 0.5) * np.max(wide_period / narrow_period) - 0.5))
        narrow = _candidates(nearest[:, :, 0], narrow_period, narrow_turns)
        wide = _candidates(nearest[:, :, 1], wide_period, turns)
        mismatch = wrap(nearest[:, :, 0] - wide, narrow_period)
        mismatch_variance = narrow_variance + wide_variance
        share = wide_variance / mismatch_variance
        agreement = _bell(mismatch, mismatch_variance)
        both = (1 - narrow_rate) * (1 - wide_rate) / np.sqrt(2 * np.pi * mismatch_variance)
        neither = narrow_rate * wide_rate / (narrow_period * wide_period)
        kinds = (
            (wide + share * mismatch, share * narrow_variance, both),
            (wide, wide_variance, narrow_rate * (1 - wide_rate) / narrow_period),
            (narrow, narrow_variance, wide_rate * (1 - narrow_rate) / wide_period),
        )
        evidence, reading, shift = np.zeros((3, *guess.shape), dtype=np.float32)
        evidence += neither
        second_moment = evidence * np.minimum(doubt, self._peak**2 / 3)
        totals, centre = [], guess.astype(np.float32)
        for kind, (values, variance, prior) in enumerate(kinds):
            weights = _bell(values, doubt + variance)
            if np.isfinite(limit).any():
                weights *= np.abs(values + centre) < limit + 3 * np.sqrt(mismatch_variance)
            scale = prior / np.sqrt(2 * np.pi * (doubt + variance))
            if kind == 0:
                weights *= agreement
                squared_mismatch = scale * _total(weights * mismatch, mismatch)
            pull = doubt / (doubt + variance)
            weighted = weights * values
            total, moment = scale * weights.sum(axis=0), scale * weighted.sum(axis=0)
            evidence += total
            reading += moment
            shift += pull * moment
            second_moment += pull * (pull * scale * _total(weighted, values) + variance * total)
            totals.append(total)
        norm = 1 / evidence
        shift *= norm
        return Posterior(
            shift=shift,
            variance=second_moment * norm - shift * shift,
            reading=reading * norm,
            evidence=evidence,
            paired=totals[0] * norm,
            mismatch=squared_mismatch * norm,
            glitches=(totals[1] + totals[2] + 2 * neither) * norm,
        )


def _candidates(nearest: np.ndarray, period: np.ndarray, turns: int) -> np.ndarray:
    return nearest + np.arange(-turns, turns + 1, dtype=np.float32)[:, None, None, None] * period


def _total(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("c...,c...->...", first, second)
