# SPDX-License-Identifier: GPL-3.0-or-later
"""From folded frames to fitted components: the look-up where it holds, propagation where not."""

from dataclasses import dataclass

import numpy as np

from ..model.front_end import FrontEnd
from .batches import PerFrame, as_real, largest, mean_square, pick
from .channel_noise import ChannelNoise, quantiser_only, undithered_variance
from .false_locks import imitates_folds
from .propagation import Propagation
from .tone_fit import Series, ToneFit
from .tone_search import THOROUGH, ToneSearch, slots_for
from .trimming import trim
from .unfolding.lookup import refer_to_input, unfold_pairs

_ABSURD = 1e6  # times peak: such a reading is no measurement, and would overflow the sums
_SPUR_SHARE = 0.2  # a component below this share of the quantiser's power may be its spur
_LEAST_KEPT = 0.7


@dataclass
class Quality(PerFrame):
    """How each frame's unfolding and fit went."""

    unfolded: np.ndarray
    locked: np.ndarray  # the folds are resolved
    variance: np.ndarray  # of the noise in the fit, for one real number
    freedom: np.ndarray  # behind that variance
    colour: np.ndarray  # how many times larger it may be beside a tone
    residual_power: np.ndarray
    missing: np.ndarray  # the largest share of a channel's samples


class Decoder:
    """Unfolds and fits (frames, channels, N) samples, or taps if `unfolded`.

    The results are `fit`, `noise` and `quality`, with a row for each frame.
    """

    def __init__(
        self, samples: np.ndarray, front_end: FrontEnd, tones: int | None, unfolded: bool
    ) -> None:
        self._front_end, self._tones = front_end, tones
        self.folded = not unfolded
        frames, _, length = samples.shape
        dtype = complex if front_end.iq else float
        with np.errstate(invalid="ignore", over="ignore"):
            readings = samples.astype(dtype) if unfolded else refer_to_input(samples, front_end)
            complete = mean_square(readings) * samples[0].size < (_ABSURD * front_end.peak) ** 2
        self.readings = readings
        self.fit = ToneFit.empty(frames, slots_for(length, front_end.iq, tones), front_end.taps)
        self.quality = Quality(
            np.zeros((frames, front_end.taps, length), dtype),
            np.zeros(frames, dtype=bool),
            *np.zeros((5, frames)),
        )
        if not complete.all():
            numbers = as_real(self.readings)
            numbers = np.where(np.abs(numbers) < _ABSURD * front_end.peak, numbers, np.nan)
            self.readings = numbers.view(dtype)
            self.quality.missing = np.isnan(numbers).mean(axis=2).max(axis=1)
        self.noise = quantiser_only(self.readings, front_end)
        if unfolded:
            self._trim(complete)
        else:
            self._propagate(np.flatnonzero(~self._look_up(np.flatnonzero(complete))))

    def _search(
        self,
        rows: np.ndarray,
        samples: np.ndarray,
        noise: ChannelNoise,
        locked: np.ndarray | None = None,
    ) -> ToneSearch:
        """The final fit of `samples`, from the components that `rows` have so far.

        A frame that is not `locked` gains none: more components would only fit its wrong folds.
        """
        expected = noise.combined(noise.variances)
        floor = noise.combined(0.8 * noise.quantisation + 0.6 * noise.analogue)
        series, fit = Series(samples, floor), pick(self.fit, rows)
        spurs = _SPUR_SHARE * undithered_variance(noise, expected) * series.numbers
        search = ToneSearch(series, fit, THOROUGH, spurs)
        worthy = search.everyone if locked is None else np.flatnonzero(locked)
        search.grow(worthy, self._tones or 0)
        # In a crowded frame the tones not yet found pass for noise and hide each other.
        crowded = (search.variance > 10 * expected) & (fit.count == 0)
        search.grow(worthy[crowded[worthy]], fit.omega.shape[1])
        search.prune(search.everyone)
        search.simplify(worthy)
        if fit is not self.fit:
            self.fit[rows] = fit
        self.noise[rows] = noise
        self.quality.variance[rows] = search.variance
        self.quality.colour[rows] = search.colour
        self.quality.freedom[rows] = series.freedom(fit.count)
        self.quality.residual_power[rows] = mean_square(search.residual)
        return search

    def _is_clean(self, search: ToneSearch) -> np.ndarray:
        """Where no sample is off by a fold, or stands out from the noise."""
        slip = self._front_end.input_thresholds.min()
        return largest(search.residual) < np.minimum(6.5 * np.sqrt(search.variance), slip)

    def _look_up(self, rows: np.ndarray) -> np.ndarray:
        """The cheap path, for frames whose channels agree. Returns which frames it settled."""
        front_end, settled = self._front_end, np.zeros(len(self.readings), dtype=bool)
        if not rows.size:
            return settled
        first, second = unfold_pairs(pick(self.readings, rows), front_end, front_end.peak)
        second -= first
        mismatch = mean_square(second)
        agreeing = np.flatnonzero(mismatch < (front_end.margin / 3) ** 2)
        if not agreeing.size:
            return settled
        rows, noise = rows[agreeing], self.noise[rows[agreeing]]
        noise.match(mismatch[agreeing], front_end)
        taps = pick(second, agreeing)
        taps *= noise.second_share
        taps += pick(first, agreeing)
        self.quality.unfolded[rows] = taps
        # Fresh memory costs as much as the arithmetic, so let the fit have this again.
        del first, second, taps
        taps = pick(self.quality.unfolded, rows)
        settled[rows] = self._is_clean(self._search(rows, taps, noise))
        # Near the ends of the look-up's range, a signal can wrap round with no channel the wiser.
        doubtful = np.flatnonzero(~settled[rows])
        self.quality.locked[rows[doubtful]] = largest(taps[doubtful]) < 0.9 * front_end.peak
        self.quality.locked |= settled
        return settled

    def _propagate(self, rows: np.ndarray) -> None:
        """The slow path. Where it does not lock, a look-up that did keeps its result."""
        if not rows.size:
            return
        noise, fit = self.noise[rows], self.fit[rows]
        propagation = Propagation(pick(self.readings, rows), noise, fit, self._front_end)
        result = propagation.run(self._tones)
        taken = np.flatnonzero(result.locked | ~self.quality.locked[rows])
        if taken.size:
            rows = rows[taken]
            self.fit[rows] = fit[taken]
            self._search(
                rows, pick(result.pseudo_samples, taken), noise[taken], result.locked[taken]
            )
            self.quality.unfolded[rows] = pick(result.unfolded, taken)
            length = self.readings.shape[2]
            false = imitates_folds(self.fit[rows], noise[taken], self._front_end, length)
            self.quality.locked[rows] = result.locked[taken] & ~false

    def _trim(self, complete: np.ndarray) -> None:
        """The path for taps. With no second channel to ask, only a close fit proves the folds."""
        quality, slip = self.quality, self._front_end.input_thresholds.min()
        rows = np.flatnonzero(complete)
        if rows.size:
            quality.unfolded[rows] = taps = pick(self.readings, rows)
            quality.locked[rows] = self._is_clean(self._search(rows, taps, self.noise[rows]))
        rows = np.flatnonzero(~quality.locked)
        if rows.size:
            noise, fit = self.noise[rows], self.fit[rows]
            fit.count[:] = 0
            taps, kept = trim(self.readings[rows], fit, noise.combined(noise.variances), slip / 2)
            self.fit[rows], quality.unfolded[rows] = fit, taps
            self._search(rows, taps, noise)
            quality.variance[rows] /= np.maximum(kept, _LEAST_KEPT) ** 2
            quality.locked[rows] = kept >= _LEAST_KEPT
        quality.locked &= quality.residual_power < (slip / 4) ** 2
