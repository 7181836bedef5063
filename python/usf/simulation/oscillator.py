# SPDX-License-Identifier: GPL-3.0-or-later
"""A running phase that stays exact at any sample offset."""

from fractions import Fraction

import numpy as np

_SPAN = 4096  # samples between exactly computed anchors


def cycles(frequency: float, sample_rate: float, start: int, count: int) -> np.ndarray:
    """frequency·n / sample_rate modulo whole cycles, for n from `start` on.

    Each value depends on n alone, so a stream is the same however it is cut.
    """
    step = Fraction(float(frequency)) / Fraction(float(sample_rate)) % 1
    first, skipped = divmod(int(start), _SPAN)
    spans, within = np.divmod(skipped + np.arange(count), _SPAN)
    anchors = [
        float(step * _SPAN * (first + span) % 1) for span in range((skipped + count) // _SPAN + 1)
    ]
    return np.array(anchors)[spans] + float(step) * within
