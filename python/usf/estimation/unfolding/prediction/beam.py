# SPDX-License-Identifier: GPL-3.0-or-later
"""Choosing fold counts in time order: greedily while that is safe, and by a beam where it is not.

Both kernels write into `values`, which begins with one predictor's length of zeros as padding.
"""

import math

import numpy as np

from ....compiled import inner, kernel
from .innovations import (
    GAPS_SHAPE,
    MOST_GAPS,
    PLACES,
    SHARED,
    dot,
    gap_variance,
    row_at,
    update_gaps,
    zero,
)

WIDTH = 64  # paths
_REACH = 17.0  # nats behind the best path, beyond which one is dropped
_DOUBT = 7.5  # a rival this close puts a fold count in doubt
_LOST = 25.0  # nats of evidence that the best path may give back
_USUAL_SURPRISE = 1.5  # three times a number's mean
_CALM_SURPRISE = 4.5  # three deviations
_NEXT_GLITCH = 2.0  # nats for a glitch straight after another: bursts must be cheap to suspect
_GLITCH = 15  # in a path's key, where other symbols are steps of the fold count, modulo this
_MEMORY = 8  # samples; paths whose keys agree for so long are merged
# A path's record: its key, gaps, numbers since its last surprise, and last fold count of each part.
_KEY, _COUNT, _CALM, _FOLDS = 0, 1, 2, 3


@kernel
def follow(
    readings: np.ndarray,
    values: np.ndarray,
    start: int,
    weights: np.ndarray,
    variances: np.ndarray,
    patience: float,
) -> tuple[int, float, float, float]:
    """Take the fold count nearest each prediction, from `start` until surprise mounts up.

    That is when its CUSUM reaches `patience` nats, about once in 10·exp(patience) numbers.
    Returns where it stopped, and the sums of e·e, e·v and v·v over their variances, where e is
    the prediction error of the values and v that of the readings.
    """
    order = weights.shape[1]
    parts = len(weights) - order
    usual = min(_USUAL_SURPRISE, -0.5 * math.log(2 * math.pi * variances[order]))
    alarm = ee = ev = vv = 0.0
    for n in range(start, len(readings)):
        row = row_at(n - order, order, parts)
        taps, past, folded = weights[row], values[n - order : n], readings[n - order : n]
        mean = folded_mean = 0.0
        for i in range(order):
            mean += taps[i] * past[i]
            folded_mean += taps[i] * folded[i]
        value = readings[n] + np.rint(mean - readings[n])
        e, v, precision = value - mean, readings[n] - folded_mean, 1 / variances[row]
        alarm += 0.5 * e * e * precision - usual
        if not alarm < patience or variances[row] > 1:
            return n, ee, ev, vv
        alarm = max(alarm, 0.0)
        values[n] = value
        ee, ev, vv = ee + e * e * precision, ev + e * v * precision, vv + v * v * precision
    return len(readings), ee, ev, vv


@inner
def _first_dispute(
    parents: np.ndarray, chosen: np.ndarray, costs: np.ndarray, paths: int, steps: int
) -> int:
    """The first step at which a close rival has another fold count than the best path."""
    first = steps
    for rival in range(1, paths):
        if costs[rival] - costs[0] > _DOUBT:
            break
        best, other, step = 0, rival, steps - 1
        while step >= 0 and best != other:
            if abs(chosen[step, best] - chosen[step, other]) > 0.5:
                first = min(first, step)
            best, other, step = parents[step, best], parents[step, other], step - 1
    return first


@inner
def _is_covered(record: np.ndarray, better: np.ndarray, behind: float) -> bool:
    """Whether a path adds nothing to a better one, as it does if it is close and has slipped."""
    level = record[_FOLDS] == better[_FOLDS] and record[_FOLDS + 1] == better[_FOLDS + 1]
    return record[_KEY] == better[_KEY] and (level or behind > _DOUBT)


@inner
def _offer(
    offers: np.ndarray, ranks: np.ndarray, count: int, cost: float, parent: int, value: float
) -> int:
    """Add (cost, parent, value) to `offers`, which `ranks` keeps in order of cost."""
    if count and cost > offers[ranks[0], 0] + _REACH:
        return count
    offers[count, 0], offers[count, 1], offers[count, 2] = cost, parent, value
    place = count
    while place and offers[ranks[place - 1], 0] > cost:
        ranks[place] = ranks[place - 1]
        place -= 1
    ranks[place] = count
    return count + 1


@kernel
def search(
    readings: np.ndarray,
    values: np.ndarray,
    context: int,
    start: int,
    until: int,
    weights: np.ndarray,
    variances: np.ndarray,
    glitch_cost: float,
) -> tuple[int, bool]:
    """Keep the likeliest paths from `start` on, given the values from `context` up to there.

    A path gives each reading a fold count, or calls it a glitch and writes NaN. The search ends
    past `until` once one path is left and calm. Returns where the values end, and whether more
    may follow: not if the signal is lost, or a rival has slipped by a fold.
    """
    order, most = weights.shape[1], len(readings) - context
    parts = len(weights) - order
    none = zero()
    key_mask = (1 << 4 * min(_MEMORY * parts, 14)) - 1
    # The two halves of these take turns as parents and children.
    pasts, gaps = np.zeros((2 * WIDTH, order)), np.empty((2 * WIDTH, *GAPS_SHAPE))
    records = np.zeros((2 * WIDTH, _FOLDS + 2), np.int64)
    costs, means, spreads = np.zeros(WIDTH), np.zeros(WIDTH), np.zeros(WIDTH)
    offers, ranks = np.zeros((4 * WIDTH, 3)), np.zeros(4 * WIDTH, np.int64)
    parents, chosen = np.empty((most, WIDTH), np.int64), np.empty((most, WIDTH))
    paths, steps, old, new, lowest, alive = none + 1, none, 0, WIDTH, 0.0, True
    while steps < most:
        n, row, part = context + steps, row_at(steps, order, parts), steps & (parts - 1)
        reading, count = readings[n], none
        for path in range(paths):
            at, cost = old + path, costs[path]
            mean = means[path] = dot(weights[row], pasts[at])
            spread = variances[row] + gap_variance(weights[row], gaps[at], records[at, _COUNT])
            spreads[path] = spread
            if n < start:
                count = _offer(offers, ranks, count, cost, path, values[n])
                continue
            if records[at, _COUNT] == MOST_GAPS and gaps[at, PLACES, 0] > order // 2:
                continue  # too little is left to predict from
            if not math.isnan(reading):
                nearest = reading + np.rint(mean - reading)
                toll = cost + 0.5 * math.log(2 * math.pi * spread)
                for value in (nearest, nearest - 1, nearest + 1):
                    surprise = 0.5 * (value - mean) ** 2 / spread
                    count = _offer(offers, ranks, count, toll + surprise, path, value)
                in_burst = records[at, _KEY] >> 4 * (parts - 1) & 15 == _GLITCH
                cost += _NEXT_GLITCH if in_burst else glitch_cost
            count = _offer(offers, ranks, count, cost, path, math.nan)
        if count == 0 or offers[ranks[0], 0] > lowest + _LOST:
            alive = False
            break
        lowest, paths = min(lowest, offers[ranks[0], 0]), 0
        for rank in range(count):
            offer = ranks[rank]
            cost, parent, value = offers[offer, 0], int(offers[offer, 1]), offers[offer, 2]
            if paths == WIDTH or cost > offers[ranks[0], 0] + _REACH:
                break
            at, to, symbol = old + parent, new + paths, _GLITCH
            for i in range(_FOLDS + 2):
                records[to, i] = records[at, i]
            if not math.isnan(value):
                records[to, _FOLDS + part] = int(np.rint(value - reading))
                symbol = (records[to, _FOLDS + part] - records[at, _FOLDS + part]) % _GLITCH
            records[to, _KEY] = (records[at, _KEY] << 4 | symbol) & key_mask
            twin = 0
            while twin < paths and not _is_covered(
                records[to], records[new + twin], cost - costs[twin]
            ):
                twin += 1
            if twin < paths:
                continue
            open_gaps, error = records[at, _COUNT], value - means[parent]
            for i in range(open_gaps):
                gaps[to, PLACES, i], gaps[to, SHARED, i] = gaps[at, PLACES, i], gaps[at, SHARED, i]
                for j in range(open_gaps):
                    gaps[to, i, j] = gaps[at, i, j]
            past, before = pasts[to], pasts[at]
            for i in range(order):
                past[i] = before[i]
            records[to, _COUNT] = update_gaps(past, gaps[to], open_gaps, error, spreads[parent])
            for i in range(order - 1):
                past[i] = past[i + 1]
            past[order - 1] = means[parent] if math.isnan(value) else value
            calm = 0.5 * error * error < _CALM_SURPRISE * spreads[parent]
            records[to, _CALM] = records[at, _CALM] + 1 if calm else 0
            parents[steps, paths], chosen[steps, paths] = parent, value
            costs[paths] = cost
            paths += 1
        steps, old, new = steps + 1, new, old
        if n >= until and records[old, _CALM] >= order:
            disputed = steps - _first_dispute(parents, chosen, costs, paths, steps)
            if disputed == 0 or disputed > 2 * order:  # beyond the predictor's reach, for good
                break
    sure, path = _first_dispute(parents, chosen, costs, paths, steps), 0
    for step in range(steps - 1, -1, -1):
        values[context + step] = chosen[step, path]
        path = parents[step, path]
    return context + sure, alive and sure == steps
