# SPDX-License-Identifier: GPL-3.0-or-later
"""Locking on in mid-signal: the fold counts of one short window, all at once."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from .lattice import best_window, reduce_basis, round_off
from .predictors import LOOSEST, Model, Predictors
from .spectra import NARROW_PROFILES, Shape

_WORTH_TRYING = 5.0  # nats
_MOST_TRIED = 2
_TIGHT, _HOPELESS = 0.1, 0.4  # periods of prediction error, with a flat spectrum


class Run(NamedTuple):
    """Unfolded numbers from `start` on, with NaN for glitches, and the spectrum that they fit."""

    start: int
    values: np.ndarray
    model: Model

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    def between(self, start: int, stop: int) -> "Run":
        """The part of the run from `start` to `stop`."""
        start = max(start, self.start)
        return Run(start, self.values[start - self.start : max(stop - self.start, 0)], self.model)


class _Window:
    """The whole combinations of a window's samples that are smallest for one spectrum.

    They generalise higher-order differences: being small, they show through the fold.
    """

    def __init__(self, predictors: Predictors, shape: Shape, length: int) -> None:
        self.shape = shape
        lower, self._differences = predictors.band.factorise(shape, length, predictors.annulled)
        whitener = solve_triangular(lower, np.eye(len(lower)), lower=True)
        self.triangle = whitener[::-1, ::-1].copy()
        self._vectors, inverse = reduce_basis(self.triangle)
        self.combinations = inverse @ self._differences[::-1]
        self.size, self.numbers = self.combinations.shape
        self._log_volume = float(np.log(np.abs(np.diag(whitener))).sum())

    def evidence(self, cost: float, noise: float) -> float:
        return self._log_volume - 0.5 * (cost / noise + self.size * math.log(2 * math.pi * noise))

    def unfold(self, readings: np.ndarray) -> np.ndarray:
        target = self.combinations @ readings
        rounded = target.copy()
        round_off(self.triangle, rounded)
        steps = (np.rint(rounded - target) @ self._vectors)[::-1]
        free = self.numbers - self.size
        folds = solve_triangular(self._differences[:, free:], steps, lower=True)
        return readings + np.append(np.zeros(free), np.rint(folds))


@lru_cache(maxsize=16)
def _windows(predictors: Predictors) -> list[_Window]:
    """One for every second step of noise, and two for signals that lean on the band's edge."""
    top = predictors.top_step
    steps = list(range(top, 0, -2))
    shapes = [Shape(step) for step in steps[:4] + steps[4::2]]
    shapes += [Shape(top + 1, widening=1), Shape(max(top - 1, 1), widening=2)]
    return [_Window(predictors, shape, predictors.seed_length(shape)) for shape in shapes]


@lru_cache(maxsize=16)
def _narrow_windows(predictors: Predictors) -> list[_Window]:
    """For a signal in one part of the band, at each noise where it is too loud for `_windows`."""
    shapes = []
    for step in range(predictors.top_step + 1, 0, -2):
        noise = (predictors.peak / math.sqrt(2) / 2.0**step) ** 2
        if _TIGHT < predictors.deviation(Model(Shape(step), noise)) < _HOPELESS:
            shapes += [Shape(step, 1, profile) for profile in NARROW_PROFILES]
    return [_Window(predictors, shape, predictors.seed_length(shape)) for shape in shapes]


def seeds(readings: np.ndarray, start: int, stop: int, predictors: Predictors) -> Iterator[Run]:
    """The likeliest windows that begin from `start` to `stop`, best first. They may be wrong."""
    for windows in (_windows, _narrow_windows):
        yield from _best(windows(predictors), readings, start, stop, predictors)


def _best(
    windows: list[_Window], readings: np.ndarray, start: int, stop: int, predictors: Predictors
) -> Iterator[Run]:
    found = []
    for window in windows:
        stretch = readings[start : stop + window.numbers - predictors.parts]
        offset, cost = best_window(stretch, predictors.parts, window.combinations, window.triangle)
        noise = max(cost / window.size, predictors.least_noise)
        if cost < math.inf and (evidence := window.evidence(cost, noise)) > _WORTH_TRYING:
            found.append((evidence / math.sqrt(window.size), start + offset, noise, window))
    found.sort(key=lambda entry: -entry[0])
    for _, first, noise, window in found[:_MOST_TRIED]:
        # The best of many short windows understates the noise.
        room = (0.8 * LOOSEST / predictors.deviation(Model(window.shape, noise))) ** 2
        model = Model(window.shape, noise * min(max(room, 1.0), 3.0))
        yield Run(first, window.unfold(readings[first : first + window.numbers]), model)
