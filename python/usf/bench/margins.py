# SPDX-License-Identifier: GPL-3.0-or-later
"""The noise margin of thresholds, against the noise that it has to absorb."""

import numpy as np

from ..model.folding import noise_margin
from ..model.front_end import FrontEnd

THIN = 3.0  # deviations; below this, plain look-up gets more than 1 sample in 400 wrong


def margin_in_deviations(front_end: FrontEnd) -> float:
    """The worst pair's margin, over the deviation of the gap between its two channels.

    It is infinite if the board has no pair.
    """
    paired = front_end.paired_taps
    margins = [noise_margin(a, b, front_end.peak) for a, b in front_end.input_thresholds[paired]]
    deviations = np.sqrt(front_end.channel_variances[front_end.tap_channels[paired]].sum(axis=1))
    with np.errstate(divide="ignore"):
        return float(np.min(margins / deviations, initial=np.inf))


def worst_margin(narrow: np.ndarray, wide: float, peak: float, tolerance: float) -> np.ndarray:
    """The least margin, in volts, of thresholds that may each be off by the share `tolerance`.

    A shift of k wide periods is mistaken for the nearest number of narrow ones.
    """
    shifts = max(int(np.ceil(peak / (wide * (1 - tolerance)))) - 1, 1)
    margins = narrow * (1 - tolerance)
    for reach in wide * np.arange(1, shifts + 1):
        below = np.floor(reach / narrow) * narrow
        for rival in (below, below + narrow):
            margins = np.minimum(margins, np.abs(reach - rival) - tolerance * (reach + rival))
    return np.maximum(margins, 0.0)
