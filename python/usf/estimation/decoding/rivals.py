# SPDX-License-Identifier: GPL-3.0-or-later
"""Choosing among unfoldings of lone channels, whose readings suit every one of them.

Whole folds that repeat are themselves a few tones. So a wrong unfolding can fit as closely as the
right one, and shows only by more tones, by taps that no alias explains, or by passing the peak.
"""

import math

import numpy as np

from ..fitting.harmonics import tolerance
from ..frame import components
from ..resolving.aliases import resolve_fit
from .attempt import Attempt

_LEAD = 10.0  # chi-square by which the best must beat any other unfolding
_ABOVE_PEAK = 20.0  # chi-square
# Amplitudes in periods: the least that folds could have made, and from where all are as likely.
_LEAST, _LARGE = 1 / 32, 1 / 8
_NUMBERS_A_TONE = 5  # three are fitted, and searching for them is worth two more
_SAMPLES_A_TONE = 13  # of a pattern of folds, that one component can nearly imitate
_LAGS = np.arange(1, 101)


def _large(attempt: Attempt) -> list[int]:
    """The slots of the components that folds could have made."""
    least = _LEAST * attempt.frame.period
    return [
        k for k, size in enumerate(components(attempt.fit)["amplitude"].tolist()) if size > least
    ]


def evidence(attempt: Attempt) -> float:
    """The log-likelihood of one tap's fit against chance, from the samples that it leaves spare."""
    (_, parts, length), variance = attempt.frame.shape, attempt.fit.state["variance"]
    each = math.log(attempt.frame.period**2 / (2 * math.pi * math.e * variance)) / 2
    return max(parts * (length - 1) - _NUMBERS_A_TONE * len(_large(attempt)), 0) * each


def may_be_folds(attempt: Attempt) -> bool:
    """Whether components repeat so soon that so many of them could be a pattern of folds."""
    fit, length, repeating = attempt.fit, attempt.frame.shape[2], np.zeros(len(_LAGS), int)
    for slot in _large(attempt):
        turns = _LAGS * (fit.tones["omega"][slot] / (2 * np.pi))
        repeating += np.abs(turns - np.rint(turns)) < _LAGS * (
            tolerance(fit, slot, length) / (2 * np.pi)
        )
    return bool((_SAMPLES_A_TONE * repeating >= _LAGS).any())


def _each_number(attempt: Attempt) -> np.ndarray:
    """Twice the nats that it takes to state one number of each component."""
    sizes = np.minimum(components(attempt.fit)["amplitude"], _LARGE * attempt.frame.period)
    return np.log1p(sizes**2 * attempt.frame.shape[2] / attempt.fit.state["variance"])


def description(attempt: Attempt) -> float:
    """Twice the nats that it takes to state the residual and the components of a fit."""
    state = attempt.fit.state
    stated = np.sum(3 * _each_number(attempt) + attempt.frame.effort.chi_square)
    return float(state["numbers"] * math.log(state["variance"]) + stated)


def _cost(attempt: Attempt) -> float:
    """`attempt.cost`, with what it takes to state the components and their misfit."""
    board, fit, each_number = attempt.frame.board, attempt.fit, _each_number(attempt)
    resolve_fit(board, attempt.series, fit)
    misfits = np.fmin(components(fit)["misfit"], 4 * each_number)
    swing = np.ptp(attempt.unfolded, axis=2).max() / 2
    above_peak = swing > 1.05 * board.peak + 3 * np.sqrt(fit.state["variance"])
    return float(attempt.cost + np.sum(3 * each_number + misfits) + _ABOVE_PEAK * above_peak)


def _differ(first: Attempt, second: Attempt) -> bool:
    """By more than a constant and a few samples."""
    return bool(np.std(first.unfolded - second.unfolded, axis=2).max() > first.frame.period / 4)


def likeliest(attempts: list[Attempt]) -> Attempt:
    """The best of them. It is not `locked` if another unfolding is nearly as good."""
    locked = [attempt for attempt in attempts if attempt.locked]
    if len(locked) < 2:
        return (locked or attempts)[0]
    costs = np.array([_cost(attempt) for attempt in locked])
    best = locked[costs.argmin()]
    close = np.flatnonzero(costs < costs.min() + _LEAD)
    best.locked = not any(_differ(best, locked[other]) for other in close)
    return best
