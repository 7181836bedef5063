# SPDX-License-Identifier: GPL-3.0-or-later
"""The spectra that a channel may hold, and the Wiener predictors of each."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len
from scipy.linalg import convolution_matrix, qr, solve_triangular

from . import blind_spots

WIDENINGS = (0.0, 0.06, 0.15)  # of the band's width, on each side: real spectra have skirts
_SLICES = 24  # of the band, in a profile
_DEEPEST = 5  # halvings of a slice's RMS: what is quiet now may not stay so
NARROW_PROFILES = tuple(
    tuple(0 if first <= at < first + 6 else _DEEPEST for at in range(_SLICES))
    for first in range(0, _SLICES - 5, 3)
)

_quadrature = lru_cache(maxsize=64)(np.polynomial.legendre.leggauss)


class Shape(NamedTuple):
    """A spectrum but for its level: a signal in the band, and white noise.

    Attributes:
        step: the signal's RMS is 2**step times the noise's.
        widening: which of `WIDENINGS` the band has.
        profile: how often the RMS is halved in each slice of the band. (0,) is flat.
    """

    step: int
    widening: int = 0
    profile: tuple[int, ...] = (0,)


class Band(NamedTuple):
    """Where the signal lies, in cycles a sample, and how its samples are read.

    `mix` is None for a real signal. For I/Q it is the weights of I and of Q in what is read as Q.
    """

    low: float
    high: float
    mix: tuple[float, float] | None

    @property
    def parts(self) -> int:
        return 1 if self.mix is None else 2

    @property
    def has_independent_parts(self) -> bool:
        """Whether I says nothing about Q in a flat spectrum."""
        return self.mix is not None and self.mix[0] == 0 and self.low == -self.high

    def edges(self, widening: int) -> tuple[float, float]:
        skirt = (self.high - self.low) * WIDENINGS[widening]
        return self.low - skirt, self.high + skirt

    def profile(self, filled: np.ndarray, widening: int) -> tuple[int, ...]:
        """That of these numbers, each slice raised towards its neighbours."""
        samples = filled.view(complex) if self.parts == 2 else filled
        size = next_fast_len(max(len(samples), math.ceil(4 * _SLICES / (self.high - self.low))))
        power = np.abs(np.fft.fft((samples - samples.mean()) * np.hanning(len(samples)), size)) ** 2
        low, high = self.edges(widening)
        bins = np.arange(math.ceil(low * size), math.floor(high * size) + 1) % size
        firsts = np.arange(_SLICES + 1) * len(bins) // _SLICES
        slices = np.add.reduceat(power[bins], firsts[:-1]) / np.diff(firsts)
        smooth = np.convolve(slices, [0.2, 1, 0.2], "same") + 1e-30
        halvings = np.minimum(np.log2(smooth.max() / smooth) / 2, _DEEPEST)
        return tuple(halvings.astype(int).tolist())

    def factorise(
        self,
        shape: Shape,
        length: int,
        annulled: Sequence[blind_spots.Polynomial],
        backward: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """L and D, where L·Lᵀ is the covariance of D·x for `length` samples x in unit noise.

        D filters by the whole polynomials `annulled`. Square roots keep a range of 120 dB exact.
        """
        low, high = self.edges(shape.widening)
        width = (high - low) / len(shape.profile)
        nodes, weights = _quadrature(6 + int(2.2 * width * length))
        cycles = low + width * np.add.outer(np.arange(len(shape.profile)), (nodes + 1) / 2).ravel()
        shares = np.outer(0.25 ** np.array(shape.profile), weights).ravel()
        waves = np.exp(2j * np.pi * np.outer(np.arange(length), cycles))
        waves *= 2.0**shape.step * np.sqrt(shares / shares.sum())
        if self.mix is None:
            signal = np.hstack([waves.real, waves.imag])
        else:
            signal = blind_spots.on_parts(waves, 2)
            signal[1::2] = self.mix[0] * signal[0::2] + self.mix[1] * signal[1::2]
        root = np.hstack([signal[:: -1 if backward else 1], np.eye(len(signal))])
        annulling = convolution_matrix(blind_spots.product(annulled), length, "valid")
        differences = blind_spots.on_parts(annulling, self.parts)
        upper = qr((differences @ root).T, mode="r", check_finite=False)[0]
        return upper[: len(differences)].T, differences

    def table(
        self,
        shape: Shape,
        order: int,
        annulled: Sequence[blind_spots.Polynomial],
        backward: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weights of `order` numbers, and the variance in unit noise, for each row of
        `innovations.row_at`. The first rows have no prediction, as `annulled` leaves them free."""
        rows = order + self.parts
        lower, differences = self.factorise(shape, rows // self.parts, annulled, backward)
        free, deviations = rows - len(lower), np.diag(lower)
        errors = solve_triangular(lower / deviations, differences, lower=True, check_finite=False)
        weights, variances = np.zeros((rows, order)), np.full(rows, np.inf)
        variances[free:] = deviations**2
        for row, error in enumerate(errors[: order + 1 - free], start=free):
            weights[row, order - row :] = -error[:row]
        if self.parts == 2:  # the last row reaches one number too far: do without that number
            last, others = errors[-1], errors[:-1] / deviations[:-1, None]
            precision = others[:, 0] @ others[:, 0]
            weights[-1] = (last[0] * (others[:, 0] @ others) / precision - last)[1:-1]
            variances[-1] += last[0] ** 2 / precision
        return weights, variances
