# SPDX-License-Identifier: GPL-3.0-or-later
"""Which of a tone's aliases is the real one, from its phasors in the delayed taps."""

from dataclasses import dataclass

import numpy as np

from ...model.front_end import FrontEnd
from ..batches import PerFrame, groups, pick, pieces, power

_REACH = 7.0  # standard deviations of the shortest delay's estimate that are searched
_WIDEST_WINDOW = 1 << 16
_LARGEST_LIST = 1 << 17


@dataclass
class Evidence(PerFrame):
    """What was measured of each tone. The arrays share their leading axes."""

    aliased: np.ndarray  # hertz, signed: any frequency that samples the same
    phasors: np.ndarray  # (..., taps)
    variance: np.ndarray  # of the real and of the imaginary part of a phasor
    freedom: np.ndarray  # behind that variance


@dataclass
class Aliases(PerFrame):
    """The likeliest alias of each tone."""

    frequency: np.ndarray  # signed: for real input, a negative one is the mirror image's
    confidence: np.ndarray
    misfit: np.ndarray  # chi-square of the phasors, with two degrees of freedom a delay


def band_limit(front_end: FrontEnd) -> float:
    """Hertz within which frequencies are sought."""
    return max(front_end.max_frequency, front_end.sample_rate / 2)


def timed_phasors(phasors: np.ndarray, front_end: FrontEnd) -> np.ndarray:
    """The phasors of the reference and the delayed taps, without an array's other sensors."""
    return phasors[..., : 1 + len(front_end.delays)]


def misfits(evidence: Evidence, frequencies: np.ndarray, front_end: FrontEnd) -> np.ndarray:
    """Chi-square of (tones, taps) phasors against (tones, trials) frequencies."""
    phasors = timed_phasors(evidence.phasors, front_end)
    total = phasors[:, :1]
    for tap, delay in enumerate(front_end.delays, start=1):
        total = total + phasors[:, tap, None] * np.exp(-2j * np.pi * delay * frequencies)
    left = power(phasors).sum(axis=1, keepdims=True) - power(total) / phasors.shape[1]
    return np.maximum(left, 0) / evidence.variance[:, None]


def resolve(evidence: Evidence, front_end: FrontEnd, centre: float = 0.0) -> Aliases:
    """Score `aliased + m·sample_rate` within the band round `centre`, for a flat list of tones."""
    rate, limit = front_end.sample_rate, band_limit(front_end) * (1 + 1e-9)
    shortest = int(np.argmin(front_end.delays))
    turn = 2 * np.pi * front_end.delays[shortest]
    reference, delayed = evidence.phasors[:, 0], evidence.phasors[:, 1 + shortest]
    rough = centre + np.angle(delayed * reference.conj()) / turn
    rough_std = np.sqrt(4 * evidence.variance / (power(reference) + power(delayed) + 1e-100)) / turn
    lowest = np.ceil((centre - limit - evidence.aliased) / rate)
    count = np.maximum(np.floor((centre + limit - evidence.aliased) / rate) - lowest + 1, 1)
    nearest = np.rint((rough - evidence.aliased) / rate) - lowest
    wanted = np.minimum(2 * _REACH * rough_std / rate + 3, count)
    result = Aliases(*np.zeros((3, len(rough))))
    exponents = np.ceil(np.log2(np.minimum(wanted, _WIDEST_WINDOW))).astype(int)
    for exponent, members in groups(exponents):
        steps = np.arange(1 << exponent)
        for some in pieces(members, _LARGEST_LIST // len(steps)):
            # The delay's phase wraps round, so the band's two ends are neighbours.
            start = nearest[some] - np.minimum(len(steps), count[some]) // 2
            index = (start[:, None] + steps) % count[some, None] + lowest[some, None]
            trials = evidence.aliased[some, None] + index * rate
            scores = misfits(pick(evidence, some), trials, front_end)
            scores[steps >= count[some, None]] = np.inf
            result[some] = _best(trials, scores, evidence.freedom[some])
    result.confidence[wanted > _WIDEST_WINDOW] = 0
    return result


def _best(trials: np.ndarray, scores: np.ndarray, freedom: np.ndarray) -> Aliases:
    """The posterior's mode. Its tails are Student's, since the noise is only estimated."""
    best = scores.argmin(axis=1)[:, None]
    misfit = np.take_along_axis(scores, best, axis=1)
    spare = freedom[:, None]
    odds = np.exp(-0.5 * spare * np.log1p((scores - misfit) / (spare + misfit)))
    return Aliases(
        np.take_along_axis(trials, best, axis=1)[:, 0], 1 / odds.sum(axis=1), misfit[:, 0]
    )
