# SPDX-License-Identifier: GPL-3.0-or-later
"""The first beam of `lone_taps` and of `twins`, as one kernel, for frames that need no other."""

import numpy as np

from ...compiled import inner, kernel, pasted
from ..board import Board
from ..fitting.search import search
from ..frame import Fit, Series
from ..numerics import any_int, wrapped
from ..unfolding.guided import Channel, hypotheses, some_samples, unfolded
from ..unfolding.lookup import is_clean, look_up_frame
from ..unfolding.noise import measure_quantisers, set_noise, spur_energy
from ..unfolding.waves import waves_like, waves_of_mean
from .anchored import CLEAN
from .at_once import Workspace, workspace
from .attempt import ABSURD
from .lone_taps import FIRST_WIDTH, LEVEL_STD, NOISE_TO_SPARE
from .repeats import LARGE, UNSETTLING, shortest_lags
from .rivals import AMPLE
from .twins import FREE_LEVEL, MEANS_SHARE, difference_board

_MOST_TONES = 8
_TIGHT = 1 / 16  # periods


@inner
def _unfold(channel: Channel, waves: np.ndarray, variance: float) -> bool:
    """In place, if there is one way that is beyond doubt. Returns whether there is."""
    found = hypotheses(channel, waves, variance, any_int(FIRST_WIDTH), AMPLE / 2)
    if len(found) != 1:
        return False
    values = unfolded(channel, waves, found[0])
    for part in range(len(values)):
        for n in range(values.shape[1]):
            channel.readings[part, n] = values[part, n]
    return True


@pasted
def _unfold_twins(
    board: Board, readings: np.ndarray, difference: np.ndarray, fit: Fit, samples: np.ndarray
) -> bool:
    period, (parts, length) = board.taps[0].wide_period, difference.shape
    ratio, variance = period / board.taps[1].wide_period, fit.state.variance
    folds, repeats = shortest_lags(fit, length, LARGE * period, UNSETTLING * period)
    if folds or repeats or variance > (_TIGHT * period) ** 2:
        return False
    for part in range(parts):
        for n in range(length):
            readings[0, part, n] += difference[part, n] / 2
    waves = waves_of_mean(fit, fit.state.count, board.peak, abs(ratio - 1), variance < 0)
    mean = Channel(board.taps[0], readings[0], samples, 0j, FREE_LEVEL * period)
    if not _unfold(mean, waves, MEANS_SHARE * variance):
        return False
    for part in range(parts):
        for n in range(length):
            readings[1, part, n] = (readings[0, part, n] + difference[part, n] / 2) / ratio
            readings[0, part, n] -= difference[part, n] / 2
    return True


@pasted
def _unfold_guided(
    board: Board, readings: np.ndarray, taps: np.ndarray, fit: Fit, samples: np.ndarray
) -> bool:
    state = fit.state
    level, excess = fit.phasors[state.count, 0].value, max(state.variance - state.expected, 0.0)
    waves, done = waves_like(fit, 0.0), True
    measure_quantisers(board, readings, taps)
    set_noise(taps, state, state.analogue)
    for tap in taps:
        if done and not tap.anchored:
            channel = Channel(tap, readings[tap.wide], samples, level, LEVEL_STD * tap.wide_period)
            done = _unfold(channel, waves, NOISE_TO_SPARE * (tap.wide_variance + excess))
    return done


@kernel
def _unfold_frames(
    board: Board, leading: Board, frames: np.ndarray, work: Workspace, samples: np.ndarray
) -> None:
    (_, parts, length), fit, taps = frames.shape[1:], work.fit, board.taps.copy()
    shape, twins = (len(leading.taps), parts, length), not leading.taps[0].anchored
    series, residual = Series(np.empty(shape), np.empty((shape[0], 0)), work.taps), np.empty(shape)
    difference, period = np.empty((1, parts, length)), taps[0].wide_period
    for frame in range(len(frames)):
        readings, power = frames[frame], 0.0
        for value in readings.flat:
            power += value * value
        for part in range(parts if twins else 0):
            for n in range(length):
                scaled = readings[1, part, n] * period / taps[1].wide_period
                difference[0, part, n] = wrapped(scaled - readings[0, part, n], period)
        led = difference if twins else readings
        mismatch = look_up_frame(leading, led, series, fit.state, residual) / board.margin
        done = mismatch < CLEAN and power < (ABSURD * board.peak) ** 2
        if done:
            fit.state.count, spurs = 0, spur_energy(series, fit.state)
            search(series, fit, residual, work.transform, work.effort, spurs, any_int(0))
            done = fit.state.count <= _MOST_TONES and is_clean(series, fit.state, residual)
        if done and twins:
            done = _unfold_twins(board, readings, difference[0], fit, samples)
        elif done:
            done = _unfold_guided(board, readings, taps, fit, samples)
        if not done:
            readings[0, 0, 0] = np.nan


def unfold_at_once(board: Board, frames: np.ndarray, slots: int) -> np.ndarray:
    """The readings of `frames` with lone channels unfolded. A NaN marks a frame left undone."""
    anchored, length = board.taps["anchored"], frames.shape[3]
    if not anchored.any() and len(anchored) > 2:
        return np.full_like(frames, np.nan)
    leading = board.only(np.flatnonzero(anchored)) if anchored.any() else difference_board(board)
    frames, work = frames.copy(), workspace(leading, length, slots, 0, False)
    _unfold_frames(board, leading, frames, work, some_samples(length))
    return frames
