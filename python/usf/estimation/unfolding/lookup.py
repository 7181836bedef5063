# SPDX-License-Identifier: GPL-3.0-or-later
"""Unfolding each sample by itself, from the difference of a tap's two channels."""

import math
from functools import lru_cache

import numpy as np

from ...model.folding import confusable_shifts, noise_margin
from ...model.front_end import FrontEnd
from ..batches import as_real

_CELLS_A_MARGIN = 64
_CACHED_SAMPLES = 12_000  # temporaries this small stay in the cache, and are not mapped afresh
_LARGEST_TABLE = 1 << 16


def wrap(values: np.ndarray, period: float | np.ndarray) -> np.ndarray:
    """`values` less the nearest multiple of `period`: a fold that favours speed over ties."""
    turns = values * (1 / period)
    np.rint(turns, out=turns)
    turns *= period
    return np.subtract(values, turns, out=turns)


class PairTable:
    """The Chinese-remainder look-up of two thresholds, for values within ±peak."""

    def __init__(self, first: float, second: float, peak: float) -> None:
        self._swapped = first > second
        self._narrow, self._wide = sorted((2 * first, 2 * second))
        shifts = np.append(0.0, confusable_shifts(first, second, peak)[0])
        # The shifts are centred, so that the room to spare lies on both sides of the range.
        self._centre = shifts[-1] / 2
        shifts -= self._centre
        keys = shifts / self._narrow % 1
        order = np.argsort(keys)
        ring = np.concatenate([keys[order[-1:]] - 1, keys[order], keys[order[:1]] + 1])
        self._borders = (ring[1:] + ring[:-1]) / 2
        self._shifts = shifts[np.concatenate([order[-1:], order, order[:1]])]
        margin = max(noise_margin(first, second, peak), 1e-12 * first)
        cells = 1 << int(np.ceil(np.log2(_CELLS_A_MARGIN * self._narrow / margin)))
        self._table = None
        if cells <= _LARGEST_TABLE:
            self._table = self._search(np.arange(cells) / cells)

    def _search(self, keys: np.ndarray) -> np.ndarray:
        return self._shifts[np.searchsorted(self._borders, keys)]

    def __call__(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Both real readings unfolded, to the pair of values that agree best."""
        narrow, wide = (second, first) if self._swapped else (first, second)
        with np.errstate(invalid="ignore", over="ignore"):
            wide = wrap(wide + self._centre, self._wide)
            difference = narrow - wide
            if self._table is None:
                shift = self._search(difference / self._narrow % 1)
            else:
                cells = np.rint(difference * (len(self._table) / self._narrow)).astype(np.intp)
                shift = self._table.take(cells & (len(self._table) - 1))
            wide += shift
            narrow = wide + wrap(difference - shift, self._narrow)
        return (wide, narrow) if self._swapped else (narrow, wide)


@lru_cache(maxsize=32)
def _tables(front_end: FrontEnd, bound: float) -> list[PairTable]:
    return [PairTable(a, b, bound) for a, b in front_end.input_thresholds]


def refer_to_input(samples: np.ndarray, front_end: FrontEnd) -> np.ndarray:
    """(..., channels, N) readings in double precision, with offsets and gains taken out."""
    readings = np.asarray(samples, dtype=complex if front_end.iq else float, order="C")
    if front_end.offsets is not None:
        readings = readings - front_end.channel_offsets[:, None]
    if front_end.gains is not None:
        readings = readings / front_end.channel_gains[:, None]
    return readings


def unfold_pairs(
    readings: np.ndarray, front_end: FrontEnd, bound: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each tap's two channels unfolded within ±bound, from readings referred to the input."""
    numbers = as_real(readings)
    frames = numbers.reshape(math.prod(numbers.shape[:-2]), *numbers.shape[-2:])
    first, second = np.empty((2, *frames[:, ::2].shape))
    size = max(_CACHED_SAMPLES // max(frames.shape[2], 1), 1)
    for tap, table in enumerate(_tables(front_end, bound)):
        for start in range(0, len(frames), size):
            some = slice(start, start + size)
            first[some, tap], second[some, tap] = table(
                frames[some, 2 * tap], frames[some, 2 * tap + 1]
            )
    shape = numbers[..., ::2, :].shape
    return first.reshape(shape).view(readings.dtype), second.reshape(shape).view(readings.dtype)


def look_up(samples: np.ndarray, front_end: FrontEnd) -> np.ndarray:
    """(..., channels, N) folded samples to (..., taps, N) unfolded ones. NaN stays NaN."""
    first, second = unfold_pairs(refer_to_input(samples, front_end), front_end, front_end.peak)
    return combine_pairs(first, second, front_end)


def combine_pairs(first: np.ndarray, second: np.ndarray, front_end: FrontEnd) -> np.ndarray:
    """Each tap from its two unfolded channels, by inverse variance."""
    variances = front_end.channel_variances
    if not variances.all():
        variances = np.ones_like(variances)
    share = variances[0::2] / (variances[0::2] + variances[1::2])
    return first + share[:, None] * (second - first)
