# SPDX-License-Identifier: GPL-3.0-or-later
"""Two runs that claim the same samples: one signal whose spectrum changed, or one false lock."""

import numpy as np

from .breaks import unbroken
from .predictors import Predictors
from .seeds import Run
from .tracking import glitch_cost, grow, trimmed

# In samples.
LEAST_OVERLAP = 32
_GUARD = 24  # before a dispute, and after the end of a run, where a break may lie
_COMPARED = 128

_LOOSER = 1.3  # times the error
_CHANGED = 6.0  # nats


def _evidence(run: Run, predictors: Predictors) -> float:
    return float(predictors.evidence(run.values, run.model).sum())


def outlasts(run: Run, rival: Run) -> bool:
    """Whether `run` wins their dispute: a false lock does not last."""
    return len(run.values) > 2 * len(rival.values)


def followed_back(run: Run, readings: np.ndarray, start: int, predictors: Predictors) -> Run:
    """`run`, as far back towards `start` as its own spectrum takes it."""
    grown = grow(run, readings, start, run.stop, glitch_cost(run.values), predictors)
    back = unbroken(grown, readings, (run.start + run.stop) // 2, (start, run.stop), predictors)
    return back if back is not None and back.start < run.start and back.stop == run.stop else run


def _shifts(earlier: Run, later: Run, parts: int) -> np.ndarray:
    """Between the two, for each sample that they share; NaN at a glitch of either."""
    start, stop = max(earlier.start, later.start), earlier.stop
    apart = earlier.between(start, stop).values - later.between(start, stop).values
    return np.rint(apart).reshape(-1, parts)


def agreed_until(earlier: Run, later: Run, parts: int) -> int:
    """The number up to which `later` leaves the fold counts of `earlier` undisputed."""
    shifts = _shifts(earlier, later, parts)
    known = np.flatnonzero(np.isfinite(shifts).all(axis=1))
    disputed = known[np.any(shifts[known] != shifts[known[:1]], axis=1)]
    if not disputed.size:
        return earlier.stop
    return max(earlier.stop - (len(shifts) - int(disputed[0]) + _GUARD) * parts, earlier.start)


def _has_changed(earlier: Run, later: Run, predictors: Predictors) -> bool:
    """Whether the earlier spectrum does not fit what follows, and so saw a break where none is."""
    louder = later.model.shape.step > earlier.model.shape.step
    if louder or predictors.deviation(later.model) > _LOOSER * predictors.deviation(earlier.model):
        return True
    start = earlier.stop + _GUARD * predictors.parts
    after = trimmed(later.between(start, start + _COMPARED * predictors.parts), predictors)
    gain = _evidence(after, predictors)
    return gain > _evidence(after._replace(model=earlier.model), predictors) + _CHANGED


def joined(earlier: Run, later: Run, predictors: Predictors) -> Run | None:
    """The two as one, if they overlap well and the spectrum has changed. They must agree."""
    parts = predictors.parts
    if earlier.stop - max(earlier.start, later.start) < LEAST_OVERLAP * parts:
        return None
    if not _has_changed(earlier, later, predictors):
        return None
    shift = np.nanmedian(_shifts(earlier, later, parts), axis=0)
    rest = later.between(earlier.stop, later.stop).values.reshape(-1, parts) + shift
    return Run(earlier.start, np.append(earlier.values, rest), later.model)
