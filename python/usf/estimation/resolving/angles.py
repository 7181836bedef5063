# SPDX-License-Identifier: GPL-3.0-or-later
"""Each tone's direction, from its phasors across an array."""

from dataclasses import dataclass

import numpy as np

from ...model.front_end import FrontEnd
from ..batches import PerFrame, groups, pieces, power

_CELLS_A_LOBE = 8
_MOST_CELLS = 1 << 14
_LARGEST_LIST = 1 << 18
_RIVALS = 4
_RIVAL_LEAD = 14.0  # chi-square by which the best lobe must beat the next
# Real sensors differ a little. Beyond this share of its power, a tone is no single plane wave.
_MOST_SCATTER = 0.01


@dataclass
class Directions(PerFrame):
    """Of each tone, in degrees from broadside."""

    angle: np.ndarray
    std: np.ndarray
    ambiguous: np.ndarray  # another angle fits as well
    scattered: np.ndarray  # no angle fits


def find_directions(
    frequencies: np.ndarray, phasors: np.ndarray, variance: np.ndarray, front_end: FrontEnd
) -> Directions:
    """Maximum likelihood angles of a flat list of tones, with (tones, taps) phasors."""
    assert front_end.array is not None
    aligned = phasors * front_end.steering(frequencies).conj()
    spans = front_end.array.wavenumber(frequencies)[:, None] * front_end.tap_baselines
    cells = np.clip(_CELLS_A_LOBE * np.ptp(spans, axis=1) / np.pi, 16, _MOST_CELLS)
    sines = np.zeros((len(frequencies), _RIVALS))
    for exponent, members in groups(np.ceil(np.log2(cells)).astype(int)):
        grid = np.linspace(-1, 1, (1 << exponent) + 1)
        for some in pieces(members, _LARGEST_LIST // (len(grid) * front_end.taps)):
            sines[some] = _highest_lobes(aligned[some], spans[some], grid)
    centred = spans - spans.mean(axis=1, keepdims=True)
    leverage = np.maximum((centred**2).sum(axis=1), 1e-100)
    for _ in range(5):
        turned = aligned[:, None] * np.exp(-1j * sines[..., None] * spans[:, None])
        mean = turned.mean(axis=2, keepdims=True)
        slope = ((turned * mean.conj()).imag * centred[:, None]).sum(axis=2)
        scale = (power(aligned).mean(axis=1) * leverage + 1e-100)[:, None]
        sines = np.clip(sines + slope / scale, -1, 1)
    left = power(turned - mean).sum(axis=2)
    best = left.argmin(axis=1)[:, None]
    sine, least = np.take_along_axis(sines, best, 1), np.take_along_axis(left, best, 1)
    sine_std = np.sqrt(variance / scale[:, 0])
    other_lobe = np.abs(sines - sine) * np.ptp(spans, axis=1, keepdims=True) > np.pi
    as_good = left - least < _RIVAL_LEAD * np.maximum(variance[:, None], least / front_end.taps)
    reach = np.arcsin(np.clip(sine + sine_std[:, None] * [-1, 1], -1, 1))
    allowed = _MOST_SCATTER * power(aligned).sum(axis=1) + 10 * front_end.taps * variance
    return Directions(
        angle=np.degrees(np.arcsin(sine[:, 0])),
        std=np.degrees(reach[:, 1] - reach[:, 0]) / 2,
        ambiguous=(other_lobe & as_good).any(axis=1),
        scattered=least[:, 0] > allowed,
    )


def _highest_lobes(aligned: np.ndarray, spans: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The sines at which the beam pattern has its few highest peaks."""
    beam = power(np.einsum("kt,ktg->kg", aligned, np.exp(-1j * spans[..., None] * grid)))
    padded = np.pad(beam, ((0, 0), (1, 1)))
    peaks = np.where((beam >= padded[:, :-2]) & (beam >= padded[:, 2:]), beam, -1)
    order = np.argsort(-peaks, axis=1)[:, :_RIVALS]
    return grid[np.where(np.take_along_axis(peaks, order, 1) < 0, order[:, :1], order)]
