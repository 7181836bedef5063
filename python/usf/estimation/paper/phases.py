# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's domain unfolding: a tone's true frequency from the phase between its taps."""

from typing import NamedTuple

import numpy as np

from ...model.folding import fold
from ...model.front_end import FrontEnd

_NEIGHBOURS = np.arange(-8, 9)  # the aliases that share the confidence
_EDGE = 1 + 1e-6  # Theorem 1 admits a tone at max_frequency itself


class Alias(NamedTuple):
    """A signed frequency in hertz, and the probability that it is the right alias."""

    frequency: float
    confidence: float


def mismatch(phasors: np.ndarray, steering: np.ndarray) -> np.ndarray:
    """The power, in V², that is left of `phasors` by the best multiple of each steering vector."""
    turned = phasors * steering.conj()
    return np.sum(np.abs(turned - turned.mean(axis=-1, keepdims=True)) ** 2, axis=-1)


def _climb(phasors: np.ndarray, delays: np.ndarray, wraps: int) -> float:
    """Hertz from the phase of the shortest delay, sharpened by each longer one in turn."""
    hertz = wraps / delays[1:].min()
    for rung, tap in enumerate(np.argsort(delays)[1:]):
        turns = np.angle(phasors[tap] * phasors[0].conj()) / (2 * np.pi)
        hertz += (fold(turns - hertz * delays[tap], 0.5) if rung else turns) / delays[tap]
    return float(hertz)


def resolve_alias(cycles: float, phasors: np.ndarray, std: float, front_end: FrontEnd) -> Alias:
    """The alias of `cycles` that the delays point to. `std` is the noise on a phasor's parts."""
    timed, rate = front_end.tap_baselines == 0, front_end.sample_rate
    # Near max_frequency the phase may have wrapped, either way.
    pointed = [_climb(phasors[timed], front_end.tap_delays[timed], w) for w in (-1, 0, 1)]
    nearest = np.rint(np.divide(pointed, rate) - cycles)
    candidates = (np.unique(np.add.outer(nearest, _NEIGHBOURS)) + cycles) * rate
    limit = max(front_end.max_frequency * _EDGE, np.abs(candidates).min())
    candidates = candidates[np.abs(candidates) <= limit]
    costs = mismatch(phasors[timed], front_end.steering(candidates)[:, timed])
    likelihoods = np.exp((costs.min() - costs) / (2 * std**2))
    return Alias(candidates[costs.argmin()], 1 / likelihoods.sum())


def find_angle(
    frequency: float, phasors: np.ndarray, std: float, front_end: FrontEnd
) -> tuple[float, float]:
    """The angle at which the array's beam is strongest, and its deviation, in degrees."""
    assert front_end.array is not None
    slopes = front_end.array.wavenumber(frequency) * front_end.tap_baselines
    aligned = phasors * front_end.steering(frequency).conj()
    sines = np.linspace(-1, 1, 2 * int(min(8 * np.ptp(slopes), 1e4)) + 3)
    beams = np.exp(-1j * np.outer(sines, slopes)) * aligned
    # Of lobes that tie, the one nearest broadside.
    sine = sines[np.argmax(np.abs(beams.sum(axis=1)) * (1 - 1e-3 * np.abs(sines)))]
    centred = slopes - slopes.mean()
    spread = max(centred @ centred, 1e-100)
    for _ in range(2):
        beam = aligned * np.exp(-1j * sine * slopes)
        sine = np.clip(sine + centred @ np.angle(beam * beam.sum().conj()) / spread, -1, 1)
    sensitivity = np.abs(phasors).mean() * np.sqrt(spread * (1 - sine**2))
    return np.degrees(np.arcsin(sine)), min(np.degrees(std / (sensitivity + 1e-100)), 90.0)
