# SPDX-License-Identifier: GPL-3.0-or-later
"""How many components there are: add the residual's peaks, drop what does not pay its way."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, special

from .batches import mean_square, pick, pieces
from .sinusoids import vertex
from .tone_fit import Series, ToneFit, freedom, refine, residual_of

# Peaks this close to the highest, in power, cannot be its side lobes, and are added with it.
_COMPANION_POWER = 0.25
_USUAL_SLOTS = 32
_CROWDED_BINS = 1.0
_CACHED_CELLS = 1 << 16  # transformed at a time, so that the temporaries stay in the cache
_QUIET = 1.8  # times the noise floor
_COLOURED = 1.7  # the periodogram's mean over its median, where white noise gives 1


@dataclass(frozen=True)
class Effort:
    """How hard to search."""

    false_alarm: float  # the chance that noise alone adds a component to a frame
    rounds: int
    steps: int
    tolerance: float  # of the sum of squares, in noise variances
    digs: bool = False  # searches on where the residual is not white


THOROUGH = Effort(false_alarm=1e-3, rounds=12, steps=12, tolerance=0.01, digs=True)


def slots_for(length: int, iq: bool, tones: int | None) -> int:
    """The most components to fit, leaving enough of the frame to measure the noise."""
    asked = tones or 1
    return max(min(length * (1 + iq) // 5, max(_USUAL_SLOTS, asked + 8)), asked)


@lru_cache(maxsize=256)
def penalties(taps: int, numbers: int, slots: int, false_alarm: float) -> np.ndarray:
    """For each count, the energy over the noise variance that a component needs (an F-test)."""
    spare = freedom(taps, numbers, np.arange(slots + 2))
    left = special.betaincinv(spare / 2, taps, false_alarm * taps / numbers)
    return spare * (1 / left - 1)


def _periodogram(residual: np.ndarray, iq: bool) -> tuple[np.ndarray, int]:
    """The energy that a tone would explain at each frequency, and the cells in a whole turn."""
    length = residual.shape[2]
    cells = fft.next_fast_len(2 * length, real=True)
    transform = fft.fft if iq else fft.rfft
    energy = np.empty((len(residual), cells if iq else cells // 2 + 1), np.float32)
    size = _CACHED_CELLS // (residual.shape[1] * cells)
    for some, out in zip(pieces(residual, size), pieces(energy, size), strict=True):
        parts = transform(some.astype(np.complex64 if iq else np.float32), cells).view(np.float32)
        squares = np.square(parts, out=parts).sum(axis=1)
        np.add(squares[:, ::2], squares[:, 1::2], out=out)
    energy *= np.float32((2 - iq) / length)
    return energy, cells


def _peaks(energy: np.ndarray, least: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The frame and the interpolated cell of each peak above `least`, highest first in a frame."""
    frame, cell = np.divmod(np.flatnonzero(energy > least[:, None]), energy.shape[1])
    beside = np.minimum(np.maximum(cell + [[-1], [0], [1]], 0), energy.shape[1] - 1)
    before, here, after = np.sqrt(energy[frame, beside], dtype=float)
    tops = np.flatnonzero(((here > before) | (cell == 0)) & (here >= after))
    tops = tops[np.lexsort((-here[tops], frame[tops]))]
    return frame[tops], (cell + vertex(before, here, after))[tops]


class ToneSearch:
    """Brings `fit` to the components that `series` holds. `residual` is what they leave.

    `colour` is how many times stronger than on average that may be beside a tone.

    Args:
        least_energy: of a component worth fitting, one a frame.
    """

    def __init__(
        self, series: Series, fit: ToneFit, effort: Effort, least_energy: np.ndarray | None = None
    ) -> None:
        self.series, self.fit, self.effort = series, fit, effort
        self._slots = fit.omega.shape[1]
        self._least_energy = np.zeros(len(fit.count)) if least_energy is None else least_energy
        self._ceiling = np.full(len(fit.count), np.inf)
        self.colour = np.ones(len(fit))
        self.everyone = np.arange(len(fit.count))
        refine(series, fit, self.everyone, effort.steps, effort.tolerance)
        self.residual = residual_of(series, fit, self.everyone)
        self._squares = mean_square(self.residual) * series.numbers

    @property
    def _penalties(self) -> np.ndarray:
        return penalties(
            self.series.taps, self.series.numbers, self._slots, self.effort.false_alarm
        )

    @property
    def variance(self) -> np.ndarray:
        """The noise variance that the residual shows, one a frame."""
        measured = self._squares / self.series.freedom(self.fit.count)
        return np.maximum(measured, self.series.noise_floor)

    def grow(self, rows: np.ndarray, at_least: int = 0, rounds: int = 0) -> None:
        """Add components to `rows`; the first `at_least` whatever their height.

        With those found, a residual that is little more than the noise floor is not searched.
        """
        for _ in range(rounds or self.effort.rounds):
            if at_least:
                quiet = self.variance[rows] < _QUIET * self.series.noise_floor[rows]
                rows = rows[~(quiet & (self.fit.count[rows] >= at_least))]
            rows = self._add(rows, at_least)
            if not rows.size:
                return
            self._settle(rows)

    def grow_to(self, rows: np.ndarray, count: int) -> None:
        """Add components to `rows` until each has `count`, and no more."""
        while (rows := self._add(rows[self.fit.count[rows] < count], count)).size:
            self._settle(rows)

    def prune(self, rows: np.ndarray) -> None:
        """Drop the components of `rows` that noise explains as well."""
        while (rows := self._drop(rows)).size:
            self._settle(rows)

    def simplify(self, rows: np.ndarray) -> None:
        """Drop crowded components whose neighbours, once moved, can do their work."""
        fit, series = self.fit, self.series
        distance = _CROWDED_BINS * series.bin
        while (rows := rows[pick(fit, rows).crowding(distance).any(axis=1)]).size:
            before, squares, residual = fit[rows], self._squares[rows], self.residual[rows]
            close = before.crowding(distance)
            crowded = np.pad(close, ((0, 0), (1, 0))) | np.pad(close, ((0, 0), (0, 1)))
            allowed = squares + self._penalty(rows)
            self._remove(rows, np.where(crowded, before.energy, np.inf).argmin(axis=1))
            self._settle(rows)
            worse = self._squares[rows] > allowed
            back = rows[worse]
            fit[back], self._squares[back] = before[worse], squares[worse]
            self.residual[back] = residual[worse]
            rows = rows[~worse]

    def _penalty(self, rows: np.ndarray) -> np.ndarray:
        """The energy that a component of each frame must explain."""
        level = np.maximum(self._ceiling[rows], self.series.noise_floor[rows])
        level = np.minimum(level, self.variance[rows])
        return level * self._penalties[self.fit.count[rows]]

    def _remove(self, rows: np.ndarray, slots: np.ndarray) -> None:
        fit = self.fit
        fit.count[rows] -= 1
        fit.omega[rows, slots] = fit.omega[rows, fit.count[rows]]

    def _settle(self, rows: np.ndarray) -> None:
        refine(self.series, self.fit, rows, self.effort.steps, self.effort.tolerance)
        if len(rows) == len(self.residual):
            residual = residual_of(self.series, self.fit, rows, out=self.residual)
        else:
            self.residual[rows] = residual = residual_of(self.series, self.fit, rows)
        self._squares[rows] = mean_square(residual) * self.series.numbers

    def _add(self, rows: np.ndarray, at_least: int) -> np.ndarray:
        """Add the peaks that stand out. Returns the frames that gained one."""
        series, fit = self.series, self.fit
        rows = rows[fit.count[rows] < self._slots]
        if not rows.size:
            return rows
        energy, cells = _periodogram(pick(self.residual, rows), series.iq)
        count, highest = fit.count[rows], energy.max(axis=1)
        rest = np.maximum((self._squares[rows] - highest) / series.freedom(count + 1), 0)
        rest = np.minimum(rest, self._between_peaks(rows, energy))
        variance = np.maximum(rest * (count >= at_least), series.noise_floor[rows])
        needed = np.maximum(variance * self._penalties[count + 1], self._least_energy[rows])
        # Where the highest peak is a tone, its equals are too: they were counted as its noise.
        least = np.where(highest > needed, _COMPANION_POWER * highest, np.inf)
        least = np.maximum(least, np.minimum(needed, 0.999 * highest) / 2)
        frame, cell = _peaks(energy, least.astype(np.float32))
        slot = count[frame] + np.arange(len(frame)) - np.searchsorted(frame, frame)
        room = np.where(count < at_least, min(at_least, self._slots), self._slots)
        fits = slot < room[frame]
        fit.omega[rows[frame[fits]], slot[fits]] = 2 * np.pi / cells * cell[fits]
        added = np.bincount(frame[fits], minlength=len(rows))
        fit.count[rows] += added
        return rows[added > 0]

    def _between_peaks(self, rows: np.ndarray, energy: np.ndarray) -> np.ndarray:
        """A bound on the noise where the residual is far from white, and so holds more tones."""
        series, variance = self.series, self.variance[rows]
        rough = (variance > 4 * series.noise_floor[rows]) & (self.fit.count[rows] > 0)
        self.colour[rows], self._ceiling[rows] = 1.0, np.inf
        if self.effort.digs and rough.any():
            median = np.median(energy[rough], axis=1) / special.chdtri(2 * series.taps, 0.5)
            ratio = variance[rough] / (median + 1e-300)
            coloured = ratio > _COLOURED
            self.colour[rows[rough]] = np.where(coloured, np.minimum(ratio, 3) ** 2, 1.0)
            self._ceiling[rows[rough]] = np.where(coloured, median / 2, np.inf)
        return self._ceiling[rows]

    def _drop(self, rows: np.ndarray) -> np.ndarray:
        """Drop each frame's weakest component if noise explains it. Returns the frames changed."""
        fit = self.fit
        count = fit.count[rows]
        if not rows.size:
            return rows
        width = max(count.max(), 1)
        energy = np.where(np.arange(width) < count[:, None], fit.energy[rows, :width], np.inf)
        weak = energy.min(axis=1) < self._penalty(rows)
        self._remove(rows[weak], energy.argmin(axis=1)[weak])
        return rows[weak]
