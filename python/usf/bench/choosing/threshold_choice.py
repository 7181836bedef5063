# SPDX-License-Identifier: GPL-3.0-or-later
"""The pair of thresholds that keeps the most noise margin when the parts are off."""

import itertools
from typing import NamedTuple

import numpy as np

from ...model.feasibility import MOST_FOLDS
from ..margins import THIN, worst_margin
from .job import Job

ORDINARY, _TRIMMED = (0.03, 0.02, 0.01), (0.005, 0.002, 0.001, 0.0005)  # tolerances
HEADROOM = 1.03  # of the peak, for noise and gain errors
# In a long frame with few folds, the fit makes up for the look-up's mistakes down to this margin.
_LEAST_DEVIATIONS = 1.75
_LONG_FRAME = 100  # samples
_FEW_FOLDS, _MANY_FOLDS = 5, 12  # peak over the wider threshold


class Choice(NamedTuple):
    """Thresholds, the share by which each may be off, and their margin then, in volts."""

    thresholds: tuple[float, float]
    tolerance: float
    margin: float


def choose_thresholds(job: Job) -> Choice:
    """The best pair of at most `max_threshold`, or a ValueError that says what to relax."""
    peak, widest, tolerance = job.peak, job.max_threshold, job.tolerance
    if peak > MOST_FOLDS * widest / 2:
        raise ValueError(
            f"peak must be at most {MOST_FOLDS // 2} times max_threshold: lower it, or raise "
            "max_threshold."
        )
    gap = np.sqrt(2) * job.deviation
    with_the_fit = gap * np.interp(
        peak / widest, (_FEW_FOLDS, _MANY_FOLDS), (_LEAST_DEVIATIONS, THIN)
    )
    ample = THIN * gap
    needed = with_the_fit if job.frame_length >= _LONG_FRAME else ample
    for shares in (ORDINARY, _TRIMMED) if tolerance is None else ((tolerance,),):
        choices = [_best_pair(peak, widest, share) for share in shares]
        for least, choice in itertools.product((ample, needed), choices):
            if choice.margin > least:
                return choice

    remedies = ["raise max_threshold"] + ["lower peak"] * (peak > widest)
    if needed:
        remedies.append(job.noise_remedy)
    if tolerance and _best_pair(peak, widest, 0.0).margin > needed:
        remedies.append("lower tolerance")
    if choice.margin > with_the_fit:
        remedies.append(f"raise frame_length to {_LONG_FRAME}")
    raise ValueError(
        f"thresholds of at most {widest:g} V, each up to {choice.tolerance:.2%} off, leave "
        f"{choice.margin:.2g} V of noise margin at a peak of {peak:g} V, and the job needs more "
        f"than {needed:.2g} V: {', or '.join(remedies)}."
    )


def _best_pair(peak: float, widest: float, tolerance: float) -> Choice:
    """The margin scales with both thresholds, so the wider one is as wide as it may be."""
    shifts = np.ceil(HEADROOM * peak / widest)
    # The widest gap between simple ratios lies next to 1, and gets a fine grid of its own.
    near_one = 1 - np.linspace(0, min(1.5 / shifts, 0.5), 600)
    narrow = widest * np.append(near_one, np.linspace(0.5, 1, 1000))
    digits = int(np.ceil(np.log10(max(shifts**2 * 10, 300) / widest)))
    narrow = np.minimum(np.round(narrow, digits), widest)
    margins = worst_margin(narrow, widest, HEADROOM * peak, tolerance)
    best = margins.argmax()
    return Choice((float(narrow[best]), widest), tolerance, float(margins[best]))
