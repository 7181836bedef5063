# SPDX-License-Identifier: GPL-3.0-or-later
"""A linear array of sensors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import checks

SPEED_OF_LIGHT = 299792458.0


@dataclass(frozen=True)
class Array:
    """Sensors on a line, at any spacing. Sensor 0 is the reference.

    Args:
        positions: metres along the line.
        speed: of the wave, in metres a second.
        carrier: hertz that were mixed away before sampling.
    """

    positions: Sequence[float]
    speed: float = SPEED_OF_LIGHT
    carrier: float = 0.0

    def __post_init__(self) -> None:
        given = checks.sequence("positions", self.positions)
        positions = tuple(checks.finite("positions", position) for position in given)
        if len(positions) < 2 or len(set(positions)) < len(positions):
            raise ValueError(f"positions must hold at least 2 places, all different: {positions}.")
        object.__setattr__(self, "positions", positions)
        object.__setattr__(self, "speed", checks.positive("speed", self.speed))
        object.__setattr__(self, "carrier", checks.not_negative("carrier", self.carrier))

    @property
    def baselines(self) -> np.ndarray:
        """Metres from sensor 0 to each sensor."""
        return np.subtract(self.positions, self.positions[0])

    def wavenumber(self, frequency: ArrayLike) -> np.ndarray:
        """Radians a metre of a tone at `frequency` hertz from the carrier."""
        return 2 * np.pi * (self.carrier + np.asarray(frequency)) / self.speed
