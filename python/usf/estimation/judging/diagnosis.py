# SPDX-License-Identifier: GPL-3.0-or-later
"""What the raw channels of a failed frame say about the bench.

The hardware is blamed only where no signal could have given such readings.
"""

import numpy as np

from ..board import ABSENT, Board
from ..frame import STATE, Series
from ..unfolding.lookup import look_up_frame
from .problems import Fault

_MANY_LEVELS = 8
_MOST_SAMPLES = 4096


def _disagreement(board: Board, readings: np.ndarray) -> float:
    """The RMS by which the pairs disagree at best, in margins; infinite with no pair."""
    pairs = board.only(np.flatnonzero(board.taps["narrow"] != ABSENT))
    if not len(pairs.taps):
        return np.inf
    signal, mismatch = np.empty((2, len(pairs.taps), *readings.shape[1:]))
    series = Series(signal, np.zeros((len(pairs.taps), 0)), pairs.taps)
    return look_up_frame(pairs, readings, series, np.zeros(1, STATE)[0], mismatch) / board.margin


def diagnose(board: Board, readings: np.ndarray, locked: bool, findings: np.ndarray) -> None:
    """Note the likeliest wiring or scaling fault, if one shows."""
    readings = np.ascontiguousarray(readings[..., :_MOST_SAMPLES])
    taps, periods = board.taps, np.empty(len(readings))
    pairs = taps[taps["narrow"] != ABSENT]
    periods[taps["wide"]], periods[pairs["narrow"]] = taps["wide_period"], pairs["narrow_period"]
    values = np.sort(np.nan_to_num(readings).reshape(len(readings), -1), axis=1)
    trimmed = values.shape[1] // 20
    reach = (values[:, -1 - trimmed] - values[:, trimmed]) / np.minimum(periods, 2 * board.peak)
    at_ends = np.mean((values == values[:, :1]) | (values == values[:, -1:]), axis=1)
    # A square wave or a tone at half the rate takes few values, and two of them may fold as one.
    wanders = (np.count_nonzero(np.diff(values, axis=1), axis=1) > _MANY_LEVELS) & (reach > 0.5)
    agree = _disagreement(board, readings) < 0.5
    partner_agrees = np.zeros(len(readings), dtype=bool)
    partner_agrees[pairs["narrow"]] = partner_agrees[pairs["wide"]] = agree
    suspect = ~partner_agrees & (not locked or not np.isnan(findings[Fault.UNEXPLAINED]))
    copies = np.zeros(len(readings), dtype=bool)
    copies[np.maximum(pairs["narrow"], pairs["wide"])] = (
        readings[pairs["narrow"]] == readings[pairs["wide"]]
    ).all(axis=(1, 2))
    # Channels behind one attenuator fill their ranges alike, and evenly.
    quartiles = np.ptp(values[:, [values.shape[1] // 4, -values.shape[1] // 4]], axis=1) / periods
    shrunk = (reach < 0.6) & (reach > 0) & (quartiles < 0.8 * reach) & (quartiles > 0.3 * reach)
    shown = {
        Fault.DEAD_CHANNEL: (reach < 0.1) & wanders.any() & ~(partner_agrees & (reach > 0.03)),
        Fault.TWIN_CHANNELS: copies & (reach.max() > 0.85),
        Fault.OVER_THRESHOLD: reach > 1.4,
        Fault.CLIPPING: suspect & (at_ends > 0.25) & (reach > 0.3) & (at_ends < 0.99),
        Fault.UNDER_THRESHOLD: suspect & shrunk & (periods < 2 * board.peak),
    }
    for fault, channels in shown.items():
        if channels.any():
            findings[fault] = channels.argmax()
            return
