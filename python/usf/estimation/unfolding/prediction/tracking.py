# SPDX-License-Identifier: GPL-3.0-or-later
"""Growing a run in either direction, with the beam spent only where there is doubt."""

import math
from typing import NamedTuple

import numpy as np

from .beam import follow, search
from .innovations import innovations
from .predictors import Predictors
from .seeds import Run

_REWIND = 12  # samples before an alarm, where its cause may lie
PATIENCE = 9.0  # nats of surprise, before the beam takes over
# Less where predictions are sharp: a small glitch that went unseen would later look like a break.
_SHARP, _SHARP_PATIENCE = 0.06, 5.5
_FIRST_GLITCH_AFTER = 1000  # numbers, as far as a new run knows
_RAREST_GLITCH = 1e-5  # share of the numbers


def first_clean(values: np.ndarray, predictors: Predictors) -> int:
    """The first sample's first number from which a predictor can start: it needs no gap there."""
    start, parts, free = 0, predictors.parts, predictors.free
    while np.isnan(values[start : start + free]).any():
        start += parts
    return start


def trimmed(run: Run, predictors: Predictors) -> Run:
    """`run` without the glitches at its ends, from which no predictor can start."""
    lead, tail = first_clean(run.values, predictors), first_clean(run.values[::-1], predictors)
    return run.between(run.start + lead, run.stop - tail)


class History(NamedTuple):
    """How many numbers a run has lasted before those at hand, and how many were glitches."""

    numbers: int = 0
    glitches: int = 0

    @property
    def glitch_share(self) -> float:
        return max(self.glitches - 1, 0) / max(self.numbers, 1)


NEW = History()


def glitch_cost(values: np.ndarray, history: History = NEW) -> float:
    """Nats for calling a number a glitch, by their share among `values` or before them."""
    rarest = max(1 / (_FIRST_GLITCH_AFTER + history.numbers), _RAREST_GLITCH)
    return -math.log(max((np.isnan(values).sum() - 1) / len(values), history.glitch_share, rarest))


def _track(
    known: np.ndarray,
    readings: np.ndarray,
    arrays: tuple[np.ndarray, np.ndarray],
    cost: float,
    predictors: Predictors,
) -> np.ndarray:
    """`known` and what follows it, as far as `readings` go or the signal can be followed."""
    order, parts = predictors.order, predictors.parts
    readings = np.concatenate([np.zeros(order), readings])
    values = np.zeros(len(readings))
    first = at = order + len(known)
    values[order:at] = known
    alive, is_sharp = True, arrays[1][order] < _SHARP**2
    patience = min(cost + 1, _SHARP_PATIENCE) if is_sharp else PATIENCE
    while alive and at < len(readings):
        alarm = at
        if not np.isnan(values[at - order : at]).any():
            alarm = follow(readings, values, at, *arrays, patience)[0]
            if alarm == len(readings):
                return values[order:]
        start = max(alarm - alarm % parts - _REWIND * parts, first)
        context = max(start - 2 * order, order)
        context += first_clean(values[context:start], predictors)
        if context + predictors.free > start:
            break
        at, alive = search(readings, values, context, start, alarm + parts, *arrays, cost)
    return values[order : at - at % parts]


def grow(
    run: Run, readings: np.ndarray, start: int, stop: int, cost: float, predictors: Predictors
) -> Run:
    """`run`, continued towards `start` and `stop`. A glitch costs `cost`."""
    values = _track(
        run.values,
        readings[run.start : max(stop, run.stop)],
        predictors.arrays(run.model),
        cost,
        predictors,
    )
    end = run.start + len(values)
    if start < run.start and len(values) >= len(run.values):
        backward = predictors.arrays(run.model, backward=True)
        values = _track(values[::-1], readings[start:end][::-1], backward, cost, predictors)[::-1]
    return Run(end - len(values), np.ascontiguousarray(values), run.model)


def fill(run: Run, predictors: Predictors) -> np.ndarray:
    """The run's values, with each glitch estimated from the numbers on both sides of it."""
    values = run.values.copy()
    for backward, ordered in enumerate((values, values[::-1])):
        if np.isnan(ordered).any():
            rest = ordered[first_clean(ordered, predictors) :]
            rest[:] = innovations(rest.copy(), *predictors.arrays(run.model, bool(backward)))[2]
    return values


def guess(run: Run, readings: np.ndarray, backward: bool, predictors: Predictors) -> np.ndarray:
    """`run` filled in, and continued to one end of `readings` whatever the doubt."""
    end = 0 if backward else len(readings)
    run = grow(run, readings, end, end, glitch_cost(run.values), predictors)
    way, order = -1 if backward else 1, predictors.order
    ahead = np.append(
        np.zeros(order), (readings[: run.stop] if backward else readings[run.start :])[::way]
    )
    values, known = np.nan_to_num(ahead), order + len(run.values)
    values[order:known] = fill(run, predictors)[::way]
    follow(ahead, values, known, *predictors.arrays(run.model, backward), math.inf)
    return values[order:][::way]
