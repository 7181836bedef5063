# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding where a run only seems to go on: lost time, or a burst that the beam has bridged.

The link across a stretch is the evidence of the whole run, less that of the two sides alone with
noise between them. A true link falls below -x with a chance under exp(-x).
"""

import math

import numpy as np

from .predictors import Predictors
from .seeds import Run
from .tracking import first_clean

_WEAKEST_LINK = -10.0  # nats
_LINK_AT_A_GLITCH = 5.0  # something has happened there, so the link must prove itself
_SHORTFALL = 5.0  # but a sound one can be so much weaker than the run's usual link
_GUARD = 12.0  # nats of evidence that are given up beside a break
_LEAST_GUARD = 6  # samples
LEAST_EVIDENCE = 25.0  # nats, for a run to count


def _with_clean_ends(run: Run, predictors: Predictors) -> Run:
    lead, tail = first_clean(run.values, predictors), first_clean(run.values[::-1], predictors)
    return run.between(run.start + lead, run.stop - tail)


def _guarded(evidence: np.ndarray) -> int:
    """How many samples to keep, given their running `evidence` up to a break."""
    end = int(evidence.argmax())
    return max(min(int(np.argmax(evidence > evidence[end] - _GUARD)), end - _LEAST_GUARD), 0)


def unbroken(run: Run, anchor: int, limits: tuple[int, int], predictors: Predictors) -> Run | None:
    """The part of `run` round number `anchor` that has no break, if it proves itself.

    `limits` are the ends of the readings. A run that stops short of one has met trouble there.
    """
    parts, near = predictors.parts, 2 * _LEAST_GUARD * predictors.parts
    troubled = [run.start > limits[0] + near, run.stop < limits[1] - near]
    while True:
        run = _with_clean_ends(run, predictors)
        if not run.start <= anchor < run.stop or len(run.values) < predictors.free + 8 * parts:
            return None
        before = np.append(0.0, np.cumsum(predictors.evidence(run.values, run.model)))
        after = np.append(0.0, np.cumsum(predictors.evidence(run.values, run.model, True)[::-1]))
        length = len(before) - 1
        if any(troubled):
            first = length - _guarded(after) if troubled[0] else 0
            last = _guarded(before) if troubled[1] else length
        elif gap := _worst_gap(
            before, after[::-1], np.isnan(run.values).reshape(-1, parts).any(axis=1)
        ):
            at_an_end = gap[1] < _LEAST_GUARD * 2, gap[0] > length - _LEAST_GUARD * 2
            if anchor < run.start + gap[1] * parts:
                first, last = (
                    0,
                    min(gap[0], length - 1) if at_an_end[1] else _guarded(before[: gap[0] + 1]),
                )
            else:
                kept = _guarded(after[: length - gap[1] + 1])
                first, last = max(gap[1], 1) if at_an_end[0] else length - kept, length
        else:
            glitches = np.isnan(run.values).sum()
            toll = glitches * math.log(math.e * len(run.values) / max(glitches, 1))
            return run if before[-1] - toll > LEAST_EVIDENCE else None
        run, troubled = (
            run.between(run.start + first * parts, run.start + last * parts),
            [False, False],
        )


def _worst_gap(
    before: np.ndarray, after: np.ndarray, glitches: np.ndarray
) -> tuple[int, int] | None:
    """The samples across which the link falls furthest short, if it does anywhere."""
    total = min(before[-1], after[0])
    links = total - np.maximum.accumulate(before) - after
    needed = np.full(len(links), _WEAKEST_LINK)
    if glitches.any():
        # Among many glitches, one more is no sign of a break.
        at_a_glitch = min(_LINK_AT_A_GLITCH, np.median(links) - _SHORTFALL) - math.log1p(
            glitches.sum() / 4
        )
        needed[1:][glitches] = at_a_glitch
    stop = int(np.argmin(links - needed))
    if links[stop] >= needed[stop]:
        return None
    return int(before[: stop + 1].argmax()), stop
