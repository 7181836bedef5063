# SPDX-License-Identifier: GPL-3.0-or-later
"""Fitting taps that were unfolded elsewhere, where some fold counts are wrong or missing."""

import numpy as np

from .batches import as_real, mean_square
from .tone_fit import Series, ToneFit
from .tone_search import Effort, ToneSearch

_EFFORT = Effort(false_alarm=1e-3, rounds=2, steps=4, tolerance=0.1)
_MOST_ROUNDS = 24
_SPREAD_OF_MEDIAN = 1.4826


def trim(
    taps: np.ndarray, fit: ToneFit, noise_floor: np.ndarray, smallest_slip: float
) -> tuple[np.ndarray, np.ndarray]:
    """Replace wild samples by the fit, until that settles. Updates `fit`.

    Returns the mended taps and the share of each frame's samples that were kept. No error
    smaller than `smallest_slip` volts is taken for a wrong fold count.
    """
    raw = as_real(taps)
    present = np.isfinite(raw)
    mended, kept = np.where(present, raw, 0.0), np.ones(len(raw))
    rows = np.arange(len(raw))
    for _ in range(_MOST_ROUNDS):
        local = fit[rows]
        search = ToneSearch(
            Series(mended[rows].view(taps.dtype), noise_floor[rows]), local, _EFFORT
        )
        search.grow(search.everyone)
        search.prune(search.everyone)
        fit[rows] = local
        model = mended[rows] - as_real(search.residual)
        errors = np.where(present[rows], np.abs(raw[rows] - model), np.inf)
        spread = _SPREAD_OF_MEDIAN * np.median(errors.reshape(len(rows), -1), axis=1)
        good = errors < np.maximum(3 * spread, smallest_slip)[:, None, None]
        update = np.where(good, raw[rows], model)
        going = mean_square(update - mended[rows]) > 1e-4 * search.variance
        mended[rows], kept[rows] = update, good.mean(axis=(1, 2))
        if not (rows := rows[going]).size:
            break
    return mended.view(taps.dtype), kept
