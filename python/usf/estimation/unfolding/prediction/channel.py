# SPDX-License-Identifier: GPL-3.0-or-later
"""One channel as a stream: its runs, carried from each hop into the next."""

from typing import NamedTuple

import numpy as np

from ....model.waveform import Doubt
from . import overlaps
from .beam import follow
from .breaks import unbroken
from .fold_step import StepSums, step_sums
from .locking import is_settled, lock, refitted
from .predictors import LOOSEST, Predictors
from .seeds import Run, seeds
from .tracking import NEW, PATIENCE, History, fill, first_clean, glitch_cost, grow, guess

# All in samples.
_PAST = 256  # kept from the last hop
_CONFIRMING = 192  # beyond a hop, for a run that is under way
_SEARCHED = 48  # starts of a seed at a time
_LONGEST_STRIDE = 192  # between searches, in a long stretch of noise
_OVERLAP = 64  # by which a run is followed back into the one before it
_PARTING = 56
_ISLAND = 100
_GUESSED = 48  # at the ends of a record

_DRIFT = 1.3  # change in the errors' power that calls for a new spectrum


class _Claim(NamedTuple):
    """A run, what is in doubt about all of it, and the number from which it counts."""

    run: Run
    doubt: Doubt
    start: int


class ChannelUnfolder:
    """Unfolds one channel, hop by hop. `sums` gathers what the hops show of the fold step."""

    def __init__(self, predictors: Predictors) -> None:
        self._predictors = predictors
        self._past = np.empty(0)
        self._held: Run | None = None  # the run that reaches the end of `_past`
        self._history = NEW  # of that run
        self._usual_power: float | None = None
        self._harmed_span = 0.0
        self.sums = np.zeros(3)

    def __call__(self, ahead: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The first `count` numbers of `ahead` unfolded, and a `Doubt` for each.

        The rest of `ahead` informs them, and must begin the next call.
        """
        readings = np.concatenate([self._past, ahead])
        first, last = len(self._past), len(self._past) + count
        values, doubts = self._coast(readings, first, last) or self._work(readings, first, last)
        dropped = max(last - _PAST * self._predictors.parts, 0)
        self._past = readings[dropped:last]
        if self._held is not None:
            numbers, glitches = NEW if self._held.start > first else self._history
            glitches += np.count_nonzero(doubts[max(first, self._held.start) : last])
            self._history = History(numbers + count, glitches)
            # A run that has only just begun could not be followed from so few numbers.
            kept = max(last, self._held.start + 2 * self._predictors.order)
            held = self._held.between(dropped, kept)
            self._held = held._replace(start=held.start - dropped)
        return values[first:last], doubts[first:last]

    def _coast(
        self, readings: np.ndarray, first: int, last: int
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The hop by prediction alone, if nothing in it or just after it is surprising."""
        held, predictors = self._held, self._predictors
        if held is None or held.stop > first:
            return None
        weights, variances = predictors.arrays(held.model, watchful=True)
        if len(held.values) < weights.shape[1]:
            return None
        readings = readings[: last + _CONFIRMING * predictors.parts]
        values = np.empty(len(readings))
        values[held.start : first] = held.values
        stop, *products = follow(readings, values, first, weights, variances, PATIENCE)
        if stop < len(readings) or stop == first:
            return None
        sums, run = StepSums(*products), Run(held.start, values[held.start :], held.model)
        power = sums.ee / (stop - first) + 0.1
        self._usual_power = self._usual_power or max(power, 0.1)
        if not 1 / _DRIFT < power / self._usual_power < _DRIFT or self._judge(values[first:], sums):
            return None
        self._held = run
        self.sums += products
        return values, np.zeros(len(values), np.uint8)

    def _judge(self, filled: np.ndarray, sums: StepSums) -> Doubt:
        low, high = float(filled.min()), float(filled.max())
        if max(high - low, high, -low) > self._predictors.span:
            return Doubt.PEAK
        # A step that has done harm stays wrong while the signal is small.
        if not sums.is_wrong(max(high - low, self._harmed_span)):
            return Doubt.NONE
        self._harmed_span = max(high - low, self._harmed_span)
        return Doubt.THRESHOLD

    def _work(self, readings: np.ndarray, first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        predictors, parts = self._predictors, self._predictors.parts
        values = np.nan_to_num(readings)
        doubts = np.where(np.isnan(readings), Doubt.MISSING, Doubt.LOST).astype(np.uint8)
        runs = self._runs(readings, first, last)
        self._held = self._usual_power = None
        # At the ends of a record too few samples may be left for proof, but not for a good guess.
        if runs and runs[0].run.start < _GUESSED * parts and not first:
            head = guess(runs[0].run, readings, True, predictors)
            values[: len(head)] = head
        if runs and runs[-1].run.stop > last - _GUESSED * parts and last == len(readings):
            tail = guess(runs[-1].run, readings, False, predictors)
            values[last - len(tail) :] = tail
        for run, doubt, start in runs:
            filled, sums = fill(run, predictors), step_sums(run, readings, predictors)
            doubt = doubt or self._judge(filled, sums)
            start = min(start, run.stop)
            values[start : run.stop] = filled[start - run.start :]
            glitches = np.isnan(run.values[start - run.start :])
            doubts[start : run.stop] = doubt or glitches * Doubt.GLITCH
            if doubt in (Doubt.NONE, Doubt.THRESHOLD):
                self.sums += sums
                if start < last < run.stop:
                    self._held = run
        return values, doubts

    def _continued(self, readings: np.ndarray, first: int, last: int) -> Run | None:
        """The held run, as far as it goes."""
        held, predictors = self._held, self._predictors
        if held is None:
            return None
        held = held.between(held.start + first_clean(held.values, predictors), held.stop)
        if len(held.values) < predictors.free + predictors.parts:
            return None
        limits = held.start, min(last + _CONFIRMING * predictors.parts, len(readings))
        grown = grow(held, readings, *limits, glitch_cost(held.values, self._history), predictors)
        run = unbroken(grown, readings, first - 1, limits, predictors, self._history)
        if run is None or self._judge(fill(run, predictors), StepSums()):
            return None
        run = refitted(run, predictors)
        return run if predictors.deviation(run.model) <= LOOSEST else None

    def _runs(self, readings: np.ndarray, first: int, last: int) -> list[_Claim]:
        """The runs that touch the hop."""
        predictors, parts = self._predictors, self._predictors.parts
        continued = self._continued(readings, first, last)
        runs = [] if continued is None else [_Claim(continued, Doubt.NONE, continued.start)]
        taken = at = first if continued is None else continued.stop
        stride = searched = _SEARCHED * parts
        while taken <= last and at < min(last + _CONFIRMING * parts, len(readings)):
            earliest = max(taken - _OVERLAP * parts, 0)
            locks = (
                lock(seed, readings, earliest, predictors)
                for seed in seeds(readings, at, at + searched, predictors)
            )
            run = next((run for run in locks if run is not None and run.stop > at + parts), None)
            if run is None:
                at += stride
                if at - taken > 8 * searched:
                    stride = _LONGEST_STRIDE * parts
                continue
            self._add(run, runs, readings, first)
            taken = at = run.stop
            stride = searched
        return [claim for claim in runs if not self._is_an_island(claim.run, len(readings))]

    def _is_an_island(self, run: Run, length: int) -> bool:
        """Whether `run` is short and amid trouble, where some false lock is bound to turn up."""
        parts = self._predictors.parts
        amid = run.start > _GUESSED * parts and run.stop < length - _GUESSED * parts
        return amid and len(run.values) < _ISLAND * parts and run.start >= len(self._past)

    def _add(self, run: Run, runs: list[_Claim], readings: np.ndarray, first: int) -> None:
        """Put `run` after `runs`, once any quarrel with the last of them is decided."""
        predictors, parts = self._predictors, self._predictors.parts
        doubt, least = Doubt.NONE, overlaps.LEAST_OVERLAP * parts
        while runs and runs[-1].run.stop - run.start >= least:
            earlier = runs[-1].run
            run = overlaps.followed_back(run, readings, earlier.start, predictors)
            agreed = overlaps.agreed_until(earlier, run, parts)
            # What earlier hops have given out cannot be taken back.
            if agreed >= max(max(earlier.start, run.start) + least, first):
                earlier = earlier.between(earlier.start, agreed)
                runs[-1] = runs[-1]._replace(run=earlier)
                whole = overlaps.joined(earlier, run, predictors)
                if whole and (not runs[-1].doubt or is_settled(whole, predictors)):
                    runs[-1] = _Claim(whole, Doubt.NONE, runs[-1].start)
                    return
            elif overlaps.outlasts(run, earlier):
                runs.pop()
                continue
            else:
                doubt = Doubt.AMBIGUOUS
                if not overlaps.outlasts(earlier, run):
                    runs[-1] = runs[-1]._replace(doubt=doubt)
            break
        taken = max(runs[-1].run.stop, first) if runs else first
        # A run that reaches into the last one has bridged the break that ended it.
        parting = (_PARTING if run.start < taken else 1) * parts
        if not (doubt or is_settled(run, predictors)):
            doubt = Doubt.AMBIGUOUS
        runs.append(_Claim(run, doubt, max(run.start, taken + parting if taken else 0)))
