# SPDX-License-Identifier: GPL-3.0-or-later
"""A linear array of sensors."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import checks

SPEED_OF_LIGHT = 299792458.0
_MOST_LOBES = 10_000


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
        if self.ambiguous_beyond is not None:
            warnings.warn(
                f"angles beyond {self.ambiguous_beyond:.0f} degrees from broadside are ambiguous "
                "at this spacing: put two sensors at most "
                f"{self.speed / self.carrier / 2:.3g} m apart.",
                stacklevel=3,
            )

    @property
    def baselines(self) -> np.ndarray:
        """Metres from sensor 0 to each sensor."""
        return np.subtract(self.positions, self.positions[0])

    @property
    def ambiguous_beyond(self) -> float | None:
        """Degrees from broadside beyond which another angle reads the same at the carrier.

        None if every angle short of end-fire is unique, or if there is no carrier to tell by.
        """
        phases = self.wavenumber(0.0) * self.baselines[1:]
        shortest = np.abs(phases).min()
        turns = np.arange(1, min(0.99 * shortest / np.pi, _MOST_LOBES))
        shifts = 2 * np.pi * turns / max(shortest, 1.0)  # in sin(angle): the closest pair's lobes
        shared = shifts[np.cos(np.outer(shifts, phases)).min(axis=1) > 0.999]
        return float(np.degrees(np.arcsin(max(shared[0] - 1, 0)))) if shared.size else None

    def wavenumber(self, frequency: ArrayLike) -> np.ndarray:
        """Radians a metre of a tone at `frequency` hertz from the carrier."""
        return 2 * np.pi * (self.carrier + np.asarray(frequency)) / self.speed
