# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding where a run only seems to go on: lost time, or a burst that the beam has bridged.

The link across a stretch is the evidence of the whole run, less that of the two sides alone with
noise between them. A sound link falls x nats short of the usual one with a chance near exp(-x).
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from .predictors import Predictors
from .seeds import Run
from .tracking import NEW, History, trimmed

# In nats.
_SHORTFALL = 13.0  # that ends a young run; one that has lasted is given more
_SECOND_PART = 3.0  # more for I and Q, whose links scatter more
_AMPLE_LINK = 8.0
_GLITCH_SHORTFALL = 4.5  # that ends a run at a lone glitch, where there are no others
_EACH_MORE_GLITCH = 1.5  # in its cluster takes this from that shortfall
_LINK_OVER_A_HOLE = 3.0  # of missing samples, or of several glitches in a row
_GUARD = 18.0  # given up beside a break, as the beam's last choices flatter the evidence
_GLITCH_TOLL = 5.0
_LEAST_EVIDENCE = 25.0  # for a run to count
# In samples.
_YOUNG = 1000
_LEAST_GUARD = 10
_CLUSTER = 9
_HOLE = 4
_COMMON_GLITCHES, _RARE_GLITCHES, _MOST_GLITCHES = 0.08, 1e-4, 0.2  # shares


class _Evidence(NamedTuple):
    """`before[n]` is that of the samples before n alone, and `after[n]` that of the rest alone.

    It comes from `parts` numbers of each sample.
    """

    before: np.ndarray
    after: np.ndarray
    glitches: np.ndarray
    missing: np.ndarray
    parts: int


def _last_sound(views: list[_Evidence], stop: int) -> int:
    """Where to end the run, for a break at `stop` or before it."""
    return min(_guarded(view.before[: stop + 1], view.glitches[:stop]) for view in views)


def _first_sound(views: list[_Evidence], start: int) -> int:
    """Where to begin the run, for a break at `start` or after it."""
    kept = min(_guarded(view.after[start:][::-1], view.glitches[start:][::-1]) for view in views)
    return len(views[0].glitches) - kept


def _guarded(evidence: np.ndarray, glitches: np.ndarray) -> int:
    net = evidence - _GLITCH_TOLL * np.append(0, np.cumsum(glitches))
    end = int(net.argmax())
    return max(min(int(np.argmax(net > net[end] - _GUARD)), end - _LEAST_GUARD), 0)


def _weigh(run: Run, readings: np.ndarray, predictors: Predictors) -> list[_Evidence]:
    """That of the samples; then of I and of Q alone, as one could vouch for the other's fault."""
    forward = predictors.evidence(run.values, run.model)
    backward = predictors.evidence(run.values, run.model, backward=True)
    gaps, missing = np.isnan(run.values), np.isnan(readings[run.start : run.stop])
    glitches = gaps & ~missing

    def view(some: slice, parts: int = 1) -> _Evidence:
        ahead, behind, *flags = (
            reduce(np.add, each[some].reshape(-1, parts).T)
            for each in (forward, backward, glitches, missing)
        )
        before, after = np.append(0.0, np.cumsum(ahead)), np.append(0.0, np.cumsum(behind[::-1]))
        return _Evidence(before, after[::-1], flags[0], flags[1], parts)

    if predictors.parts == 1:
        return [view(slice(None))]
    return [view(slice(None), 2), view(slice(0, None, 2)), view(slice(1, None, 2))]


def _needed(links: np.ndarray, evidence: _Evidence, history: History, parts: int) -> np.ndarray:
    """The least link that is sound at each place. It is raised where something has happened."""
    length, glitches = len(links) - 1, evidence.glitches
    leniency = (
        math.log1p(history.numbers / parts / _YOUNG)
        + _SECOND_PART * (evidence.parts + parts - 2) / 2
    )
    to_an_end = np.minimum(np.arange(length + 1), np.arange(length, -1, -1))
    median = np.partition(links, length // 2)[length // 2]
    usual = np.minimum(median, to_an_end * (0.7 * max(evidence.before[-1], 0.0) / length))
    needed = np.minimum(usual - _SHORTFALL - leniency, _AMPLE_LINK)
    if glitches.any():
        at = np.flatnonzero(glitches)
        near = np.searchsorted(at, at, "right") - np.searchsorted(at, at - _CLUSTER, "right")
        elsewhere = max(
            (len(at) - near.max()) / length, history.glitch_share * evidence.parts, _RARE_GLITCHES
        )
        surprise = max(math.log(_COMMON_GLITCHES / elsewhere), 0.0)
        raised = np.minimum(usual[at + 1] - _SHORTFALL, _AMPLE_LINK) + near * surprise
        most = 0.85 * usual[at + 1] - _GLITCH_SHORTFALL + _EACH_MORE_GLITCH * (near - 1)
        needed[at + 1] = np.minimum(raised - leniency, most - leniency / 2)
    if evidence.missing.any():
        beside = np.convolve(evidence.missing, np.ones(2 * _CLUSTER))[_CLUSTER - 1 : -_CLUSTER + 1]
        needed = np.where(beside > 0, np.minimum(needed, _LINK_OVER_A_HOLE), needed)
    at = np.flatnonzero(glitches | evidence.missing)
    holes = at[_HOLE - 1 :][at[_HOLE - 1 :] - at[: max(len(at) - _HOLE + 1, 0)] <= _HOLE]
    needed[holes + 1] = np.maximum(needed[holes + 1], _LINK_OVER_A_HOLE)
    return needed


def _worst_gap(evidence: _Evidence, history: History, parts: int) -> tuple[int, int] | None:
    """The samples across which the link falls furthest short, if it does anywhere."""
    before, after = evidence.before, evidence.after
    links = min(before[-1], after[0]) - np.maximum.accumulate(before) - after
    spare = links - _needed(links, evidence, history, parts)
    stop = int(spare.argmin())
    return (int(before[: stop + 1].argmax()), stop) if spare[stop] < 0 else None


def _is_proven(evidence: _Evidence) -> bool:
    count, length = int(evidence.glitches.sum()), len(evidence.glitches)
    toll = count * math.log(math.e * length / max(count, 1))
    return count <= _MOST_GLITCHES * length and evidence.before[-1] - toll > _LEAST_EVIDENCE


def unbroken(
    run: Run,
    readings: np.ndarray,
    anchor: int,
    limits: tuple[int, int],
    predictors: Predictors,
    history: History = NEW,
) -> Run | None:
    """The part of `run` round number `anchor` that has no break, if it proves itself.

    `run` was grown towards `limits`: if it stops short of one, it has met trouble there.
    """
    parts = predictors.parts
    near = _LEAST_GUARD * parts
    troubled = run.start > limits[0] + near, run.stop < limits[1] - near
    while True:
        run = trimmed(run, predictors)
        if not run.start <= anchor < run.stop or len(run.values) < predictors.free + 8 * parts:
            return None
        views = _weigh(run, readings, predictors)
        first, last = 0, len(run.values) // parts
        # Where I informs Q, the two directions share out the evidence differently.
        apart = predictors.band.has_independent_parts and len(run.model.shape.profile) == 1
        gaps = (_worst_gap(view, history, parts) for view in (views if apart else views[:1]))
        if any(troubled):
            first = _first_sound(views, 0) if troubled[0] else first
            last = _last_sound(views, last) if troubled[1] else last
        elif (gap := next(filter(None, gaps), None)) is None:
            return run if _is_proven(views[0]) else None
        # A glitch beside a limit leaves too few samples to prove a link, but is no break.
        elif anchor < run.start + gap[1] * parts:
            at_the_limit = run.start + gap[0] * parts > limits[1] - near
            last = min(gap[0], last - 1) if at_the_limit else _last_sound(views, gap[0])
        else:
            at_the_limit = run.start + gap[1] * parts < limits[0] + near
            first = max(gap[1], 1) if at_the_limit else _first_sound(views, gap[1])
        run = run.between(run.start + first * parts, run.start + last * parts)
        troubled = False, False
