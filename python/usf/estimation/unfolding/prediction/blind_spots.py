# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole-number sequences that lie in the band, and so hide from both the fold and the predictor.

A constant is one. So are a ramp, and 1, 0, -1, 0 at a quarter of the sample rate. They are what a
product of cyclotomic polynomials annuls, and only their size over a long run gives them away.
With a large range, some of period 5 or 12 hide too: all but one of their tones can be tiny.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import qr, solve_triangular
from scipy.signal import lfilter

from .lattice import reduce_basis, round_off

Polynomial = tuple[complex, ...]

CONSTANT: Polynomial = (1.0, -1.0)
_LONGEST_PERIOD = 30
_HIGHEST_DEGREE = 8
_MOST_NUMBERS = 40  # in all the sequences together
_EDGE = 0.06  # cycles a sample outside the band, where a predictor may still be blind
_RESOLVED = 6.0  # deviations between two choices, for a first window to tell them apart
_OBVIOUS = 15.0  # and for a window that allows for more noise to do so
_MOST_POWERS = 8
_FITTED_ORDER = 64
_UNLIKE = 1.5  # in the log of two spectra, which chance seldom reaches
_DOUBT = 4.5  # nats
_LEAST_APART = 6.0  # deviations
_MOST_RIVALS = 64


def _factors(low: float, high: float, parts: int) -> Iterator[Polynomial]:
    """The cyclotomic polynomials but `CONSTANT` with half their roots from `low` to `high`."""
    for period in range(2, _LONGEST_PERIOD + 1):
        turns = np.array([k for k in range(period) if math.gcd(k, period) == 1])
        splits = parts == 2 and period % 4 == 0  # over the Gaussian integers
        for roots in (turns[turns % 4 == 1], turns[turns % 4 == 3]) if splits else (turns,):
            cycles = roots / period
            inside = (np.array([cycles, -cycles]) - low + _EDGE) % 1 <= high - low + 2 * _EDGE
            if len(roots) <= _HIGHEST_DEGREE and inside[: 3 - parts].any(axis=0).mean() >= 0.5:
                polynomial = np.round(np.poly(np.exp(2j * np.pi * cycles)))
                yield tuple((polynomial if splits else polynomial.real).tolist())


def find(
    whitener: np.ndarray, low: float, high: float, parts: int
) -> tuple[list[Polynomial], list[Polynomial]]:
    """The factors whose sequences a window with this `whitener` may miss, and those of them that
    grow. A factor stands once for each power, and the first is `CONSTANT`."""
    length = whitener.shape[1] // parts
    found, growing = [], []
    for factor in (CONSTANT, *_factors(low, high, parts)):
        size, known = parts * (len(factor) - 1), int(factor is CONSTANT)
        most = max(min(_MOST_POWERS, length // (2 * len(factor) - 2)), 1)
        basis = sequences([factor] * most, length, parts)[:, known * size :]
        triangle, distances = _triangle(whitener @ basis), []
        for first in range(0, len(triangle), size):
            block = triangle[first : first + size, first : first + size].copy()
            reduce_basis(block)
            distances.append(abs(block[0, 0]))
        powers = known + int(np.cumprod(np.array(distances) < _RESOLVED).sum())
        growing += [factor] * (powers if known or powers > 1 else 0)
        powers = known + int(np.cumprod(np.array(distances) < _OBVIOUS).sum())
        powers = max(powers + (powers > 1 + known), 2 * known)
        found += [(power, 0.0 if known else distances[0], factor) for power in range(powers)]
    found.sort(key=lambda entry: entry[:2])
    blind, numbers = [], 0
    for _, _, factor in found:
        numbers += parts * (len(factor) - 1)
        if numbers <= _MOST_NUMBERS or factor in growing:
            blind.append(factor)
    return blind, growing


def _triangle(columns: np.ndarray) -> np.ndarray:
    return qr(columns, mode="r", check_finite=False)[0][: columns.shape[1]]


def product(factors: Sequence[Polynomial]) -> np.ndarray:
    return reduce(np.convolve, map(np.array, factors), np.ones(1))


def on_parts(matrix: np.ndarray, parts: int) -> np.ndarray:
    """A matrix that acts on samples, as one that acts on their parts."""
    if parts == 1:
        return matrix.real
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])


def sequences(factors: Sequence[Polynomial], length: int, parts: int) -> np.ndarray:
    """A basis of the whole sequences that the factors' product annuls, in columns, by factor."""
    response, columns = np.eye(1, length)[0], []
    for factor in factors:
        response = lfilter([1.0], factor, response)
        columns += [
            np.append(np.zeros(lag), response[: length - lag]) for lag in range(len(factor) - 1)
        ]
    return on_parts(np.transpose(columns), parts)


def _nearest(white: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`likeliest`, small steps from there to its rivals, and how much more each rival leaves."""
    both = _triangle(white)
    triangle = both[:-1, :-1].copy()
    exact = solve_triangular(triangle, both[:-1, -1], check_finite=False)
    weights = np.rint(exact)
    vectors, inverse = reduce_basis(triangle)
    target = inverse @ (exact - weights)
    left = target.copy()
    least = round_off(triangle, left)
    unit = np.eye(len(target))
    first, second = np.triu_indices(len(target), 1)
    steps = np.vstack([unit, unit[first] + unit[second], unit[first] - unit[second]])
    steps = np.vstack([0 * unit[0], steps, -steps])
    costs = np.sum(((left - steps) @ triangle.T) ** 2, axis=1) - least
    ranks = np.argsort(costs)
    weights += (np.rint(target - left) + steps[ranks[0]]) @ vectors
    return (
        weights,
        (steps[ranks[1:]] - steps[ranks[0]]) @ vectors,
        costs[ranks[1:]] - costs[ranks[0]],
    )


def _centred(columns: np.ndarray, parts: int) -> np.ndarray:
    by_part = columns.reshape(len(columns) // parts, -1)
    return (by_part - by_part.mean(axis=0)).reshape(columns.shape)


def likeliest(white: np.ndarray) -> np.ndarray:
    """The whole weights of the other columns of `white` that leave least of its last one."""
    return _nearest(white)[0]


def _by_own_spectrum(columns: np.ndarray, parts: int) -> np.ndarray:
    """`columns`, whitened by an autoregression that is fitted to the last one."""
    series = [
        np.ascontiguousarray(column).view(complex if parts == 2 else float) for column in columns.T
    ]
    windows = sliding_window_view(series[-1], min(_FITTED_ORDER, len(series[-1]) // 6) + 1).copy()
    gram = windows.conj().T @ windows
    gram += np.eye(len(gram)) * (1e-12 * gram[0, 0].real + 1e-9)
    whitener = np.linalg.solve(gram, np.eye(len(gram))[-1])
    whitener *= math.sqrt(parts * (len(windows) - len(gram)) / whitener[-1].real)
    return np.column_stack(
        [np.convolve(each, whitener[::-1], "valid").view(float) for each in series]
    )


def is_settled(
    columns: np.ndarray, white: np.ndarray, parts: int, span: float, at_an_edge: bool
) -> bool:
    """Whether each blind spot that `span` leaves room for makes the signal far less likely.

    `columns` are the blind spots and then the signal, and `white` is the same over the model's
    spectrum. `at_an_edge` says that some may lie at the edge of a band that the signal fills.

    The signal's own spectrum judges where it is much unlike the model's: a tone beside a blind
    spot counts for nothing, while one that a wrong choice has put on the spot frees the choice.
    """
    columns = _centred(columns, parts)
    own = _by_own_spectrum(columns, parts)
    by_model, by_own = _nearest(white), _nearest(own)
    closest = np.transpose([by_model[1][0], by_own[1][0]])
    ratios = np.sum((own[:, :-1] @ closest) ** 2, axis=0) / np.sum(
        (white[:, :-1] @ closest) ** 2, axis=0
    )
    weights, steps, costs = by_own if np.abs(np.log(ratios)).max() > _UNLIKE else by_model
    close = costs < 2 * _DOUBT
    if at_an_edge:  # at the band's edge a predictor understates the signal, and so its own doubt
        gram = white[:, :-1].T @ white[:, :-1]
        close |= np.sum(steps @ gram * steps, axis=1) < _LEAST_APART**2
    rivals = columns[:, -1:] - columns[:, :-1] @ steps[close][:_MOST_RIVALS].T
    return not (weights.any() or np.any(np.ptp(rivals, axis=0) <= span))
