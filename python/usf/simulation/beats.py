# SPDX-License-Identifier: GPL-3.0-or-later
"""The beat signal of an FMCW radar, from the time that each echo takes."""

import numpy as np
from numpy.typing import ArrayLike

from ..model.array import SPEED_OF_LIGHT
from ..model.fmcw import PARTS, Fmcw, require_fmcw
from ..model.front_end import FrontEnd, require_front_end
from .simulator import numbers, one_each


def fmcw_beats(
    front_end: FrontEnd,
    radar: Fmcw,
    ranges: ArrayLike,
    velocities: ArrayLike,
    amplitudes: ArrayLike,
) -> np.ndarray:
    """One cycle in every tap, before any converter, as (taps, samples). All sensors hear alike.

    Args:
        ranges: metres, at the top of the sweep.
        velocities: metres a second, positive for an approach; one number, or one a target.
        amplitudes: volts of beat.
    """
    if not require_front_end(front_end).iq:
        raise ValueError("front_end must have iq=True: an FMCW beat has a sign.")
    part, metres = require_fmcw(radar).sweep_time, numbers("ranges", ranges)
    speeds = one_each("velocities", velocities, len(metres), "ranges")
    volts = one_each("amplitudes", amplitudes, len(metres), "ranges")
    samples = np.arange(round(len(PARTS) * part * front_end.sample_rate))
    times = (samples / front_end.sample_rate + front_end.tap_delays[:, None])[..., None]
    flights = 2 * (metres - speeds * (times - 2 * part)) / SPEED_OF_LIGHT
    # The echo lags by all the cycles sent during its flight.
    sent = np.interp(times - flights / 2, part * np.arange(1, 4), [0, radar.bandwidth, 0])
    return np.exp(2j * np.pi * (radar.carrier + sent) * flights) @ volts
