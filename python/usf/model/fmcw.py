# SPDX-License-Identifier: GPL-3.0-or-later
"""An FMCW radar's cycle, and the targets found in one."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import checks
from .array import SPEED_OF_LIGHT
from .spectrum import Spectrum

PARTS = ("cw", "up", "down")


@dataclass(frozen=True)
class Fmcw:
    """A cycle of three equally long parts, as in gr-radar: steady, sweeping up, sweeping down.

    The beat is the sent wave times the conjugate of the echo, in I and Q.

    Args:
        carrier: hertz in the steady part, and at the foot of the sweeps.
        bandwidth: hertz swept.
        sweep_time: seconds that each part lasts.
    """

    carrier: float
    bandwidth: float
    sweep_time: float

    def __post_init__(self) -> None:
        for name in ("carrier", "bandwidth", "sweep_time"):
            object.__setattr__(self, name, checks.positive(name, getattr(self, name)))

    @property
    def hertz_a_metre(self) -> float:
        """What range adds to the beat on the way up, and takes from it on the way down."""
        return 2 * self.bandwidth / (SPEED_OF_LIGHT * self.sweep_time)

    @property
    def hertz_a_speed(self) -> float:
        """What each metre a second of approach takes from the beat."""
        return 2 * self.carrier / SPEED_OF_LIGHT


def require_fmcw(radar: Any) -> Fmcw:
    """`radar`, if it is one."""
    if not isinstance(radar, Fmcw):
        raise ValueError(f"radar must be a usf.Fmcw, not {type(radar).__name__}.")
    return radar


@dataclass(frozen=True, eq=False)
class Targets(Spectrum):
    """The spectrum of a cycle's upward sweep, with one entry a target and the cycle's verdict.

    Attributes:
        ranges: metres, at the top of the sweep.
        velocities: metres a second; positive for a target that approaches.
        range_std, velocity_std: their error bars.
    """

    ranges: np.ndarray = field(default_factory=lambda: np.zeros(0))
    velocities: np.ndarray = field(default_factory=lambda: np.zeros(0))
    range_std: np.ndarray = field(default_factory=lambda: np.zeros(0))
    velocity_std: np.ndarray = field(default_factory=lambda: np.zeros(0))
