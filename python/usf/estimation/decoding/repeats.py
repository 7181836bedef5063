# SPDX-License-Identifier: GPL-3.0-or-later
"""Tones in whole-number ratios to the sample rate, whose samples soon repeat.

Their folds repeat too, and are then themselves a few tones. So do a converter's errors, which no
longer average out.
"""

import math

import numpy as np

from ...compiled import kernel
from ..fitting.harmonics import tolerance
from ..frame import Fit, components
from ..numerics import wrapped
from .attempt import Attempt

LARGE = 1 / 32  # periods: the least amplitude that a pattern of folds could have
_SAMPLES_A_TONE = 13  # of such a pattern, that one component can nearly imitate
_LONGEST_LAG = 128
_DEVIATIONS = 3.0


@kernel
def _shortest_lags(fit: Fit, length: int, least: float) -> tuple[int, int]:
    """For components above `least` volts: where enough repeat to be folds, and where all do."""
    enough = every = 0
    for lag in range(_LONGEST_LAG, 0, -1):
        large = repeating = 0
        for k in range(fit.state.count):
            if fit.tones[k].amplitude > least:
                off = abs(wrapped(lag * fit.tones[k].omega, 2 * math.pi))
                large, repeating = large + 1, repeating + (off < lag * tolerance(fit, k, length))
        enough = lag if _SAMPLES_A_TONE * repeating >= lag else enough
        every = lag if repeating == large > 0 and 2 * lag <= length else every
    return enough, every


def _lags(attempt: Attempt) -> tuple[int, int]:
    return _shortest_lags(attempt.fit, attempt.frame.shape[2], LARGE * attempt.frame.period)


def may_be_folds(attempt: Attempt) -> bool:
    """Whether so many components repeat so soon that they could be a pattern of folds."""
    return _lags(attempt)[0] > 0


def allow_for_repeats(attempt: Attempt) -> None:
    """Widen the phasors' errors by the part of the residual that repeats with the tones."""
    if lag := _lags(attempt)[1]:
        residual = attempt.residual
        products = residual[..., lag:] * residual[..., :-lag]
        if products.mean() * math.sqrt(products.size) > _DEVIATIONS * np.mean(residual**2):
            times = residual.shape[2] / lag
            components(attempt.fit)["pattern_noise"] = products.mean() * (times - 1)
