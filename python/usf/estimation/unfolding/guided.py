# SPDX-License-Identifier: GPL-3.0-or-later
"""Unfolding one channel, guided by tones whose frequencies are known and whose phasors are not."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...compiled import kernel
from ..frame import Record
from ..numerics import turned
from .integer_fit import fit_folded

MOST_SAMPLES = 128  # that guide an unfolding
_EVIDENCE = 12.0  # the score of a beam that has found something
_MOST_RIVALS = 32
_RIVALS_WIDTH = 256  # of a beam that keeps them all
_TRIALS_A_BIN = 3
_SCAN_WIDTH = 192
_SCAN_PEAKS = 5
_BLOCK = 4096


class Wave(NamedTuple):
    """The channel holds Re(c·`size`·nᵒʳᵈᵉʳ·b[n]) for some real c of about 1; b is a component's."""

    size: complex
    order: int
    omega: float
    decay: float = 0.0
    sweep: float = 0.0


class Solution(NamedTuple):
    """One way to unfold a channel."""

    score: float
    waves: np.ndarray
    weights: np.ndarray


def any_phase(size: float, order: int, *component: float) -> list[Wave]:
    """The two waves of a component whose amplitude is about `size`."""
    return [Wave(unit * size / math.sqrt(2), order, *component) for unit in (1, 1j)]


@lru_cache(maxsize=16)
def _some_samples(length: int) -> np.ndarray:
    """Spread unevenly over the frame, so that no tones fall together in them."""
    if length <= MOST_SAMPLES:
        return np.arange(length)
    return np.sort(np.random.default_rng(0).choice(length, MOST_SAMPLES, replace=False))


@kernel
def _lay_out(tap: Record, waves: np.ndarray, times: np.ndarray, design: np.ndarray) -> None:
    """Each row of `waves` at `times` as the tap's channel sees it, as (waves, parts, times)."""
    shape = np.empty(len(times), np.complex128)
    for w in range(len(waves)):
        omega, decay, sweep = waves[w, 2].real, waves[w, 3].real, waves[w, 4].real
        if not (w and omega == waves[w - 1, 2].real):
            for n in range(len(times)):
                ahead = times[n] + tap.lead
                shape[n] = turned(omega * times[n] + sweep * ahead * ahead)
                shape[n] *= math.exp(-decay * ahead) if decay else 1.0
        for n in range(len(times)):
            value = waves[w, 0] * shape[n] * (times[n] if waves[w, 1].real else 1.0)
            design[w, 0, n] = value.real
            if design.shape[1] > 1:
                design[w, 1, n] = tap.leak * value.real + tap.gain * value.imag


class Channel:
    """A tap's (parts, N) `readings`, whose DC lies within about `level_std` volts of `level`.

    If that exceeds a period, DC is put nearest `level`.
    """

    def __init__(self, tap: Record, readings: np.ndarray, level: complex, level_std: float) -> None:
        parts, length = readings.shape
        self._tap, self._readings, self.period = tap, readings, float(tap["wide_period"])
        self._times = np.arange((1 - length) / 2, length / 2)
        samples, self._level_std = _some_samples(length), level_std
        self._level = np.array([[level.real], [level.imag]])[:parts]
        if parts == 2:
            self._level[1] = tap["leak"] * level.real + tap["gain"] * level.imag
        self._some_times, self._some = self._times[samples], readings[:, samples] - self._level
        self._levels = [Wave(unit * level_std, 0, 0.0) for unit in (1, 1j)[:parts]]

    def _design(self, waves: np.ndarray, times: np.ndarray) -> np.ndarray:
        design = np.empty((len(waves), len(self._readings), len(times)))
        _lay_out(self._tap, waves, times, design)
        return design.reshape(len(waves), -1)

    def solve(
        self, waves: list[Wave], variance: float, width: int, evidence: float = _EVIDENCE
    ) -> list[Solution]:
        """Best first. There are several where a tone repeats, as at a quarter of the rate."""
        table = np.array(waves + self._levels, complex)
        design, found = (
            self._design(table, self._some_times),
            np.empty((_MOST_RIVALS, len(table) + 1)),
        )
        free = self._level_std > self.period
        problem = design, self._some.ravel(), self.period, float(variance)
        count = fit_folded(*problem, width, free, evidence, found)
        if count > 1 and width < _RIVALS_WIDTH:
            count = fit_folded(*problem, _RIVALS_WIDTH, free, evidence, found)
        return [Solution(row[-1], table, row[:-1]) for row in found[:count]]

    def scan(self, waves: list[Wave], size: float, variance: float) -> list[list[Solution]]:
        """`solve` with one more tone of about `size` volts, where it suits best."""
        parts, length = self._readings.shape
        step = 2 * np.pi / (_TRIALS_A_BIN * length)
        # Between trials a tone's phase drifts, which is linear but for a share of its size.
        variance += (0.025 * size) ** 2
        trials = [
            self.solve(
                waves + any_phase(size, 0, omega) + any_phase(size * step / 3, 1, omega),
                variance,
                _SCAN_WIDTH,
                _EVIDENCE / 2,
            )
            for omega in np.arange(step / 2, parts * np.pi, step).tolist()
        ]
        scores = np.array([-np.inf, *(t[0].score if t else -np.inf for t in trials), -np.inf])
        peaks = np.flatnonzero((scores[1:-1] > scores[:-2]) & (scores[1:-1] >= scores[2:]))
        return [trials[peak] for peak in peaks[np.argsort(-scores[1 + peaks])][:_SCAN_PEAKS]]

    def unfolded(self, solution: Solution) -> np.ndarray:
        """All the readings, each in the fold that lies nearest the `solution`."""
        parts, length = self._readings.shape
        model = np.empty((parts, length))
        for start in range(0, length, _BLOCK):
            design = self._design(solution.waves, self._times[start : start + _BLOCK])
            model[:, start : start + _BLOCK] = (solution.weights @ design).reshape(parts, -1)
        folds = np.rint((model + self._level - self._readings) / self.period)
        if self._level_std > self.period:
            # Tapered, so that the tones leave the mean alone.
            taper = ((length / 2) ** 2 - self._times**2) ** 2
            folds -= np.rint(model @ taper / (taper.sum() * self.period))[:, None]
        return self._readings + self.period * folds
