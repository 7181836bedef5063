# SPDX-License-Identifier: GPL-3.0-or-later
"""The errors of a linear predictor over numbers of which some are missing.

A missing number takes its prediction, and Kalman's rule corrects it as later ones come. `gaps`
holds the covariance of those still in the predictor's reach, then their places, then scratch.
"""

import math

import numpy as np

from ....compiled import inner, kernel

MOST_GAPS = 12
PLACES, SHARED = MOST_GAPS + 1, MOST_GAPS + 2
GAPS_SHAPE = (MOST_GAPS + 3, MOST_GAPS + 1)


@inner
def zero() -> int:
    """Not a literal 0, for which Numba would compile each function that it is passed to again."""
    return len(np.empty(0))


@inner
def row_at(age: int, order: int, parts: int) -> int:
    """The predictor for a number with `age` others before it. `parts` is 1 or 2."""
    return age if age < order else order + (age & (parts - 1))


@inner
def dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@inner
def gap_variance(weights: np.ndarray, gaps: np.ndarray, count: int) -> float:
    """What `count` gaps add to a prediction's variance. Notes each one's covariance with it."""
    variance = 0.0
    for i in range(count):
        shared = 0.0
        for j in range(count):
            shared += gaps[i, j] * weights[int(gaps[PLACES, j])]
        gaps[SHARED, i] = shared
        variance += shared * weights[int(gaps[PLACES, i])]
    return max(variance, 0.0)


@inner
def update_gaps(
    past: np.ndarray, gaps: np.ndarray, count: int, error: float, variance: float
) -> int:
    """Learn from a prediction's `error`, or open a gap if it is NaN. Returns the new count."""
    if math.isnan(error):
        for i in range(count):
            gaps[i, count] = gaps[count, i] = gaps[SHARED, i]
        gaps[count, count] = variance
        gaps[PLACES, count] = len(past)
        count += 1
    else:
        for i in range(count):
            gain = gaps[SHARED, i] / variance
            past[int(gaps[PLACES, i])] += gain * error
            for j in range(count):
                gaps[i, j] -= gain * gaps[SHARED, j]
    gone = 1 if count > MOST_GAPS or (count > 0 and gaps[PLACES, 0] < 1) else 0
    count -= gone
    for i in range(count):
        gaps[PLACES, i] = gaps[PLACES, i + gone] - 1
        for j in range(count * gone):
            gaps[i, j] = gaps[i + 1, j + 1]
    return count


@kernel
def innovations(
    values: np.ndarray, weights: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each number's prediction error (NaN if missing) and its variance, and `values` filled in."""
    order, length = weights.shape[1], len(values)
    errors, spreads, filled = np.empty(length), np.empty(length), np.zeros(order + length)
    gaps, count = np.empty(GAPS_SHAPE), zero()
    for n in range(length):
        row = row_at(n, order, len(weights) - order)
        past = filled[n : n + order]
        mean = dot(weights[row], past)
        errors[n], spreads[n] = values[n] - mean, variances[row]
        missing = math.isnan(values[n])
        filled[n + order] = mean if missing else values[n]
        if count or missing:
            spreads[n] += gap_variance(weights[row], gaps, count)
            count = update_gaps(past, gaps, count, errors[n], spreads[n])
    return errors, spreads, filled[order:]
