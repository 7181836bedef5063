# SPDX-License-Identifier: GPL-3.0-or-later
"""The predictors of one channel, and choosing the one that fits its signal."""

import math
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from . import blind_spots
from .blind_spots import Polynomial
from .innovations import innovations
from .spectra import WIDENINGS, Band, Shape

LOOSEST = 0.155  # periods of prediction error, beyond which slips could pass unseen
ROOMY = 0.08  # and below which precision can be spent on safety
_AFFORDABLE = 0.11  # up to which a predictor is made ready for a signal that swells to its peak
_SHARP = 0.06  # below which a profile is not worth its time
_NOISY = 0.1  # above which a narrow band needs a longer predictor to see a break
_AT_THE_EDGE = 0.004  # cycles a sample
_NARROW = 0.15  # share of the spectrum
_CREST = 3.0  # a signal's peak over its RMS, until it is measured
_HEADROOM = 1.25  # on `peak`
_LEAST_NOISE = 5e-4  # periods
_HIGHEST_STEP = 24
_FREE = 1e9  # the variance of a number that nothing predicts
_SEED_EVIDENCE = 14.0  # nats a part
_CAUTION = 1.1  # on a measured variance
_WORTH_A_PROFILE = 30.0  # nats


class Model(NamedTuple):
    """A spectrum. `noise` is a variance."""

    shape: Shape
    noise: float


class Predictors:
    """`peak`, and the `noise` that the channel is known to have at least, are in periods."""

    def __init__(self, band: Band, peak: float, noise: float) -> None:
        self.band, self.peak, self.parts = band, peak, band.parts
        self.span = 2 * _HEADROOM * peak + 1  # from the lowest value to the highest
        self._occupied = (band.high - band.low) * 2 / self.parts
        self.order = (48 if self._occupied > 0.4 else 32) * self.parts
        self.least_noise = max(noise, _LEAST_NOISE) ** 2
        self.top_step = max(round(math.log2(peak / _CREST / math.sqrt(self.least_noise))), 1)
        self.table = lru_cache(maxsize=64)(self._table)
        self._long_table = lru_cache(maxsize=8)(band.table)
        self.annulled = [blind_spots.CONSTANT]
        # The predictors ignore each growing sequence that a first window may get wrong.
        shape = Shape(self.top_step)
        length = max(self.seed_length(shape), 16)
        growing = self._blind_spots(shape, length)[1]
        # A tone at the band's edge hides what a flat spectrum would not.
        self._blind = self._blind_spots(Shape(self.top_step, widening=1), length)[0]
        if len(blind_spots.product(growing)) <= self.order // self.parts // 2:
            self.annulled = growing
            self.table.cache_clear()

    def _blind_spots(self, shape: Shape, length: int) -> tuple[list[Polynomial], list[Polynomial]]:
        lower, differences = self.band.factorise(shape, length, [blind_spots.CONSTANT])
        whitener = solve_triangular(lower, differences, lower=True) / math.sqrt(self.least_noise)
        return blind_spots.find(whitener, self.band.low, self.band.high, self.parts)

    @property
    def free(self) -> int:
        """How many numbers at a run's start have no prediction."""
        return self.parts * sum(len(factor) - 1 for factor in self.annulled)

    def _table(self, shape: Shape, backward: bool, times: int = 1) -> tuple[np.ndarray, np.ndarray]:
        return self.band.table(shape, times * self.order, self.annulled, backward)

    def arrays(
        self, model: Model, backward: bool = False, watchful: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weights and variances that the kernels take; `watchful` to look for breaks."""
        # Reversing time, and I and Q with it, leaves a spectrum as it is, but for imbalance.
        backward = backward and self.band.mix not in (None, (0, 1))
        if watchful and self._occupied < _NARROW and self.deviation(model) > _NOISY:
            weights, variances = self.table(model.shape, backward, 3)
        else:
            weights, variances = self.table(model.shape, backward)
        return weights, np.minimum(variances * model.noise, _FREE)

    def deviation(self, model: Model) -> float:
        """Of the prediction error, once a run is under way."""
        return math.sqrt(self.table(model.shape, False)[1][self.order] * model.noise)

    def seed_length(self, shape: Shape) -> int:
        """The fewest samples that should prove a lock on a signal that reaches `peak`."""
        noise = max((self.peak / _CREST / 2.0**shape.step) ** 2, self.least_noise)
        variances = self.table(shape, False)[1][self.free :] * noise
        variances = np.append(variances, np.full(self.order // 2, variances[-1]))
        evidence = np.cumsum(-0.5 * np.log(2 * np.pi * np.e * variances))
        enough = evidence > _SEED_EVIDENCE * self.parts
        numbers = int(enough.argmax()) + 1 if enough.any() else len(enough)
        return max((self.free + numbers) // self.parts, self.free // self.parts + 8)

    def leaves_no_room(self, values: np.ndarray) -> bool:
        """Whether a ramp is the only blind spot, and would take `values` beyond `span`."""
        if len(self._blind) > 2 or len(values) <= (4 * self.span + 16) * self.parts:
            return False
        return bool(np.nanmax(np.abs(values - np.nanmean(values))) <= self.span)

    @cached_property
    def is_blind_at_an_edge(self) -> bool:
        """Whether a periodic blind spot has a tone at an edge of the band."""
        roots = [np.roots(factor) for factor in self._blind if factor != blind_spots.CONSTANT]
        edges = np.exp(2j * np.pi * np.array([[self.band.low], [self.band.high]]))
        return any(
            np.abs(np.angle(each / edges)).min() < 2 * np.pi * _AT_THE_EDGE for each in roots
        )

    def blind_basis(self, numbers: int) -> np.ndarray:
        """The blind spots other than the constant, in columns."""
        basis = blind_spots.sequences(self._blind, numbers // self.parts, self.parts)
        return basis[:, self.parts :]

    def whitened(self, columns: np.ndarray, shape: Shape) -> np.ndarray:
        """`columns` as a long predictor's errors over their deviations, less their DC.

        A predictor that ignored DC would also lose most of what tells a ramp from a slow signal.
        """
        table = self._long_table(shape, 2 * self.order, ())
        levels = np.tile(np.eye(self.parts), len(columns) // self.parts)
        results = [innovations(column.copy(), *table) for column in (*levels, *columns.T)]
        white = np.array([errors for errors, _, _ in results]) / np.sqrt(results[0][1])
        dc, others = white[: self.parts], white[self.parts :]
        return (others - np.linalg.solve(dc @ dc.T, dc @ others.T).T @ dc).T

    def evidence(self, values: np.ndarray, model: Model, backward: bool = False) -> np.ndarray:
        """Of each number, given those before it, or those after it."""
        ordered = values[::-1].copy() if backward else values
        errors, variances, _ = innovations(ordered, *self.arrays(model, backward, watchful=True))
        each = -0.5 * (errors**2 / variances + np.log(2 * np.pi * variances))
        each[np.isnan(each) | (variances >= _FREE)] = 0.0
        return each[::-1] if backward else each

    def _gain(self, profile: tuple[int, ...]) -> float:
        """The fall in the log of its errors' variance that a long predictor has from `profile`."""
        mean = sum(0.25**halvings for halvings in profile) / len(profile)
        return (math.log(mean) + math.log(4) * sum(profile) / len(profile)) * self._occupied

    def fit(self, values: np.ndarray, start: Shape) -> Model:
        """The spectrum for `values`: flat and with room for a louder signal, if that will do."""

        @cache
        def rate(shape: Shape) -> tuple[float, float, np.ndarray]:
            """Twice the cost of a number, the noise that makes it least, and `values` filled in."""
            errors, variances, filled = innovations(
                values, *self.arrays(Model(shape, self.least_noise))
            )
            used = np.isfinite(errors) & (variances < _FREE)
            errors, variances = errors[used], variances[used]
            excess = float(errors @ (errors / variances)) / len(errors)
            level = max(excess, 1 / _CAUTION)
            cost = math.log(level) + excess / level + float(np.log(variances).sum()) / len(errors)
            return cost, level * self.least_noise * _CAUTION, filled

        def climb(shape: Shape, widens: bool) -> Shape:
            while (best := min(_near(shape, widens), key=lambda near: rate(near)[0])) != shape:
                shape = best
            return shape

        shape = climb(Shape(start.step, start.widening), widens=True)
        cost, noise, filled = rate(shape)
        worth, tight = (
            2 * _WORTH_A_PROFILE / len(values),
            self.deviation(Model(shape, noise)) > _SHARP,
        )
        if tight and self._gain(profile := self.band.profile(filled, 0)) > worth:
            starts = (
                Shape(shape.step, 0, profile),
                Shape(shape.step, 1, self.band.profile(filled, 1)),
            )
            best = min((climb(each, widens=False) for each in starts), key=lambda s: rate(s)[0])
            if rate(best)[0] < cost - worth:
                return Model(best, rate(best)[1])
        while math.sqrt(noise) * 2 ** (shape.step + 0.5) < self.peak / _CREST:
            louder = shape._replace(step=shape.step + 1)
            if self.deviation(Model(louder, noise)) > _AFFORDABLE:
                break
            shape = louder
        return Model(shape, noise)


def _near(shape: Shape, widens: bool) -> list[Shape]:
    """`shape` first, and then its neighbours."""
    moves = [(0, 0), (-1, 0), (1, 0)] + [(0, -1), (0, 1), (1, 1)] * widens
    near = [Shape(shape.step + up, shape.widening + out, shape.profile) for up, out in moves]
    return [s for s in near if 0 <= s.step <= _HIGHEST_STEP and 0 <= s.widening < len(WIDENINGS)]


predictors_for = lru_cache(maxsize=16)(Predictors)
