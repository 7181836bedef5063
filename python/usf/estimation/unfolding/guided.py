# SPDX-License-Identifier: GPL-3.0-or-later
"""Unfolding one channel that is linear in a few unknowns: integer least squares by a beam search.

The unknowns have a unit Gaussian prior. Next comes always the sample whose prediction is surest;
each likely fold count of it makes a hypothesis, updated by Kalman's rule. The covariance does not
depend on the readings, so all hypotheses share it.
"""

import math

import numpy as np

from ...compiled import inner, kernel

_DEVIATIONS = 3.7
_BEHIND = 14.0  # the log-likelihood by which a hypothesis may trail the best
_GLITCH = 5.0  # the same, that calling a sample wild costs against chance
_LEVELS = 128
_MOST_FOLDS = 16  # each way, at one sample
_HOPELESS = -40.0


@inner
def _condition(
    design: np.ndarray,
    covariance: np.ndarray,
    doubts: np.ndarray,
    sample: int,
    spread: float,
    gain: np.ndarray,
) -> None:
    """Kalman's gain for `sample`, and what is left of the covariance and of each sample's doubt."""
    size = len(gain)
    for i in range(size):
        total = 0.0
        for k in range(size):
            total += covariance[i, k] * design[k, sample]
        gain[i] = total / spread
    shared = np.zeros(len(doubts))
    for i in range(size):
        for k in range(size):
            covariance[i, k] -= gain[i] * gain[k] * spread
        for n in range(len(doubts)):
            shared[n] += design[i, n] * gain[i]
    for n in range(len(doubts)):
        doubts[n] -= shared[n] * shared[n] * spread
    doubts[sample] = np.inf


@inner
def _cut(scores: np.ndarray, best: float, width: int) -> float:
    """The score above which there are about `width`."""
    counts, total = np.zeros(_LEVELS, np.int64), 0
    for score in scores:
        if best - score < _BEHIND:
            counts[int((best - score) * (_LEVELS / _BEHIND * 0.999999))] += 1
    for level in range(_LEVELS):
        total += counts[level]
        if total > width:
            return best - max(level, 1) * (_BEHIND / _LEVELS)
    return best - _BEHIND


@kernel
def unfold_guided(
    design: np.ndarray,
    readings: np.ndarray,
    period: float,
    variance: float,
    width: int,
    free_level: bool,
    found: np.ndarray,
) -> float:
    """Solve readings ≡ `found` @ design + noise of `variance`, modulo `period`.

    Returns the log-likelihood against readings that are uniform. With `free_level`, the first
    sample's fold count is taken as 0, since no other would differ.
    """
    size, samples = design.shape
    covariance, doubts, gain = np.zeros((size, size)), np.zeros(samples), np.empty(size)
    for i in range(size):
        covariance[i, i] = 1.0
        for n in range(samples):
            doubts[n] += design[i, n] ** 2
    # A hypothesis is its unknowns, then its score. A branch is a parent, an error and a score.
    beam, successors = np.zeros((width, size + 1)), np.empty((width, size + 1))
    branches, alive = np.empty((3, width * (2 * _MOST_FOLDS + 1))), 1
    for step in range(samples):
        sample = 0
        for n in range(samples):
            sample = n if doubts[n] < doubts[sample] else sample
        spread = max(doubts[sample], 0.0) + variance
        _condition(design, covariance, doubts, sample, spread, gain)
        reach, bonus = (
            _DEVIATIONS * math.sqrt(spread),
            math.log(period / math.sqrt(2 * math.pi * spread)),
        )
        folds = 0 if free_level and not step else min(int(reach / period + 0.5), _MOST_FOLDS)
        count, best = 0, -np.inf
        for parent in range(alive):
            nearest = readings[sample]
            for i in range(size):
                nearest -= beam[parent, i] * design[i, sample]
            nearest -= period * np.rint(nearest / period)
            for fold in range(-folds, folds + 1):
                error = nearest + fold * period
                score = bonus - error * error / (2 * spread)
                if score < -_GLITCH and not fold and step:
                    error, score = 0.0, -_GLITCH
                score += beam[parent, size]
                if score > best - _BEHIND:
                    branches[0, count], branches[1, count], branches[2, count] = (
                        parent,
                        error,
                        score,
                    )
                    count, best = count + 1, max(best, score)
        if not best > _HOPELESS - 3 * size:
            return -np.inf
        least = _cut(branches[2, :count], best, width) if count > 1 else -np.inf
        alive = 0
        for branch in range(count):
            if branches[2, branch] >= least and alive < width:
                parent = int(branches[0, branch])
                for i in range(size):
                    successors[alive, i] = beam[parent, i] + gain[i] * branches[1, branch]
                successors[alive, size] = branches[2, branch]
                alive += 1
        beam, successors = successors, beam
    winner = 0
    for parent in range(alive):
        winner = parent if beam[parent, size] > beam[winner, size] else winner
    for i in range(size):
        found[i] = beam[winner, i]
    return beam[winner, size]
