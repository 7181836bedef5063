# SPDX-License-Identifier: GPL-3.0-or-later
"""Harmonics and intermodulation products among the weaker components.

A component on the alias of one is that product until the taps prove otherwise: one above the
delay's limit fits an alias below it nearly as well, and would be reported there.
"""

import itertools
import math

import numpy as np

from ...compiled import inner
from ...model.folding import fold
from ..board import Board
from ..frame import Fit, Series, components
from ..numerics import wrapped
from .aliases import misfit_at

_PARENTS = 4
_USUAL_ORDER, _HIGHEST_ORDER = 15, 256
_WEAKER = 0.9  # than its parent
_SLOWEST_FALL = 3.5  # harmonic h is at most this over h of its parent, as of pulses of 10% duty
_FITS = 15.0  # chi-square for each tap
_RICH = 3  # harmonics, which show a waveform that has many more
_DEVIATIONS, _SAME_BINS, _WIDEST_BINS = 5.0, 0.005, 0.3
_HIDDEN_BINS = 0.7
# Each mixture's multiples of the parents' frequencies, up to order 3.
_MIXTURES = np.array(
    [
        m
        for m in itertools.product(range(-3, 4), repeat=_PARENTS)
        if 1 < np.abs(m).sum() < 4 and np.count_nonzero(m) > 1
    ],
    dtype=float,
)


@inner
def _tolerance(fit: Fit, k: int) -> float:
    tone = fit.tones[k]
    return _DEVIATIONS * math.sqrt(tone.omega_variance * fit.state.variance + tone.blur)


@inner
def may_hold_products(fit: Fit, length: int) -> bool:
    """Whether a component lies on a harmonic of a stronger one, or is small enough for a spur."""
    for k in range(fit.state.count):
        weak = fit.tones[k]
        if weak.amplitude**2 < 4 * fit.state.expected:
            return True
        for parent in range(fit.state.count):
            strong = fit.tones[parent]
            if weak.amplitude < _WEAKER * strong.amplitude:
                own, each = (
                    _tolerance(fit, k) + _SAME_BINS * 2 * math.pi / length,
                    _tolerance(fit, parent),
                )
                highest = int(min(_SLOWEST_FALL * strong.amplitude / weak.amplitude, _USUAL_ORDER))
                for order in range(-highest, highest + 1):
                    miss = abs(wrapped(order * strong.omega - weak.omega, 2 * math.pi))
                    if abs(order) > 1 and miss < own + abs(order) * each:
                        return True
    return False


class _Products:
    """One frame's components, whose aliases have been resolved one by one. Units are hertz."""

    def __init__(self, board: Board, fit: Fit, length: int) -> None:
        self.board, self.fit, self.tones = board, fit, components(fit)
        self.sizes, self.bin = self.tones["amplitude"], board.sample_rate / length
        variances = self.tones["omega_variance"] * fit.state["variance"] + self.tones["blur"]
        self.tolerances = _DEVIATIONS * np.sqrt(variances) * board.sample_rate / (2 * np.pi)
        self.orders = np.zeros(len(self.tones), dtype=int)  # of those that are harmonics

    def gaps(self, products: np.ndarray) -> np.ndarray:
        """From each component's alias to each of `products`."""
        return np.abs(fold(products - self.tones["aliased"][:, None], self.board.sample_rate / 2))

    def claim(self, k: int, frequencies: np.ndarray) -> int | None:
        """The first of `frequencies` that component k fits. Bars it unless its own alias agrees."""
        for index, frequency in enumerate(frequencies):
            if misfit_at(self.board, self.fit.phasors[k], frequency) < _FITS * self.board.timed:
                self.tones["barred"][k] |= abs(self.tones["frequency"][k] - frequency) > self.bin
                return index
        return None

    def find_harmonics(self, parent: int, highest: int) -> tuple[np.ndarray, np.ndarray]:
        """Claim a parent's harmonics. Returns their slots, and those of others on their aliases."""
        orders = np.arange(2, highest + 1).repeat(2) * np.resize([1, -1], 2 * highest - 2)
        products, ratios = (
            orders * self.tones["frequency"][parent],
            self.sizes[:, None] / self.sizes[parent],
        )
        slack = (
            self.tolerances[:, None]
            + np.abs(orders) * self.tolerances[parent]
            + _SAME_BINS * self.bin
        )
        near = self.gaps(products) < np.minimum(slack, _WIDEST_BINS * self.bin)
        near &= (ratios < np.minimum(_SLOWEST_FALL / np.abs(orders), _WEAKER)) & ~self.tones[
            "excused"
        ][:, None]
        slots = np.flatnonzero(near.any(axis=1))
        for k in slots:
            index = self.claim(k, products[near[k]])
            if index is not None:
                self.tones["excused"][k], self.orders[k] = True, abs(orders[near[k]][index])
        return slots[self.orders[slots] > 0], slots[self.orders[slots] == 0]

    def allow_for_hidden(self, parent: int, strength: float, highest: int) -> np.ndarray:
        """Let harmonics of `strength` volts over their order hide under the other components.

        Returns the components that may be nothing else.
        """
        orders = np.append(np.arange(2, highest + 1), -np.arange(2, highest + 1))
        gaps = self.gaps(orders * self.tones["frequency"][parent]) / self.bin
        # One that has been found is no longer hidden.
        unfound = ~((gaps < _WIDEST_BINS) & (np.abs(orders) == self.orders[:, None])).any(axis=0)
        hidden = ((gaps < _HIDDEN_BINS) * unfound * (strength / np.abs(orders))).max(axis=1)
        self.tones["scatter"] += (hidden / 2) ** 2
        shift = 2 * np.pi * self.bin / self.board.sample_rate * hidden / (self.sizes + 1e-300) / 4
        self.tones["blur"] += np.minimum(shift, 1.0) ** 2
        return self.sizes < 2 * hidden

    def bar_spurs(self, parents: np.ndarray) -> None:
        """Converters whose channels disagree this much can make such products themselves."""
        small = self.sizes**2 < 4 * self.fit.state["expected"]
        mixtures = _MIXTURES[~_MIXTURES[:, len(parents) :].any(axis=1), : len(parents)]
        products = mixtures @ self.tones["frequency"][parents]
        slack = (
            self.tolerances[:, None]
            + np.abs(mixtures) @ self.tolerances[parents]
            + _SAME_BINS * self.bin
        )
        near = (self.gaps(products) < slack) & (self.sizes[:, None] < 0.1 * self.sizes[parents[0]])
        for k in np.flatnonzero(near.any(axis=1) & ~self.tones["excused"]):
            if self.claim(k, products[near[k]]) is not None:
                self.tones["barred"][k] |= small[k]
        self.tones["barred"] |= small & self.tones["excused"]


def find_products(board: Board, series: Series, fit: Fit) -> None:
    """Note each tone's distortion, and bar what may be a product at another frequency."""
    products = _Products(board, fit, series.signal.shape[2])
    tones, sizes, parents = products.tones, products.sizes, []
    families = []
    for parent in np.argsort(-sizes):
        tone = tones[parent]
        if (
            tone["excused"]
            or tone["blind"]
            or tone["barred"]
            or not sizes[parent] > 0.05 * sizes.max()
        ):
            continue
        parents.append(parent)
        found, doubtful = products.find_harmonics(parent, _USUAL_ORDER)
        rich = len(found) >= _RICH
        if rich:
            more, doubtful = products.find_harmonics(parent, _HIGHEST_ORDER)
            found = np.append(found, more)
        families.append((parent, found, doubtful, rich))
    shares = [
        np.max(sizes[found] * products.orders[found], initial=0) / sizes[parent]
        for parent, found, *_ in families
    ]
    for (parent, found, doubtful, rich), share in zip(families, shares, strict=True):
        # What distorts one tone distorts the others too.
        mixed = products.allow_for_hidden(
            parent, (share if rich else max(shares)) * sizes[parent], _HIGHEST_ORDER if rich else 3
        )
        # In a distorted signal, products that share an alias fit none of their own patterns.
        mixed[doubtful] |= max(shares) > 0 and (
            rich or sizes[doubtful] < max(shares) * sizes[parent]
        )
        mixed[parent] = False
        mixed &= ~tones["excused"] | (products.orders > 0)
        tones["barred"] |= mixed
        members = np.union1d(found, np.flatnonzero(mixed & ~tones["excused"] & ~tones["blind"]))
        tones["excused"][members] = True
        tones["distortion"][parent] = np.linalg.norm(sizes[members]) / sizes[parent]
    if parents:
        products.bar_spurs(np.array(parents[:_PARENTS]))
