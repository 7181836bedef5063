# SPDX-License-Identifier: GPL-3.0-or-later
"""What the raw channels of a failed frame say about the bench."""

import numpy as np

from ..model.front_end import FrontEnd
from .batches import as_real
from .problems import Fault, Findings


def diagnose(
    readings: np.ndarray, failed: np.ndarray, front_end: FrontEnd, findings: Findings
) -> None:
    """Note the likeliest wiring or scaling fault of each `failed` frame, if one shows."""
    if not failed.any():
        return
    values = np.sort(np.nan_to_num(as_real(readings[failed])), axis=2)
    thresholds = front_end.input_thresholds.ravel()
    trimmed = values.shape[2] // 20
    reach = (values[..., -1 - trimmed] - values[..., trimmed]) / (2 * thresholds)
    at_ends = np.mean((values == values[..., :1]) | (values == values[..., -1:]), axis=2)
    folding = reach.max(axis=1, keepdims=True) > 0.5
    garbled = findings.found[failed][:, [Fault.FOLDS, Fault.UNEXPLAINED]].any(axis=1)[:, None]
    twins = np.zeros(reach.shape, dtype=bool)
    twins[:, 1::2] = np.all(readings[failed, 1::2] == readings[failed, ::2], axis=2)
    shown = {
        Fault.DEAD_CHANNEL: folding & (reach < 0.1),
        Fault.TWIN_CHANNELS: twins & (reach.max(axis=1, keepdims=True) > 0.85),
        Fault.OVER_THRESHOLD: reach > 1.4,
        Fault.CLIPPING: (at_ends > 0.25) & (reach > 0.3),
        Fault.UNDER_THRESHOLD: (reach < 0.6) & (reach > 0) & garbled,
    }
    causes, channel = {}, np.zeros(len(failed))
    for fault, channels in reversed(shown.items()):
        causes[fault] = np.zeros(len(failed), dtype=bool)
        causes[fault][failed] = channels.any(axis=1)
        channel[causes[fault]] = channels.argmax(axis=1)[channels.any(axis=1)]
    findings.note_first(dict(reversed(causes.items())), channel)
