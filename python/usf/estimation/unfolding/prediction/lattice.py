# SPDX-License-Identifier: GPL-3.0-or-later
"""Integer least squares: the whole numbers m that make |R·(t + m)| least, R being upper triangular.

After a reduction by Lenstra, Lenstra and Lovász, rounding one number after another is near enough.
"""

import math

import numpy as np

from ....compiled import kernel
from .innovations import dot

_LOVASZ = 0.95
_MOST_SWAPS = 200_000  # rounding could keep a near-singular basis swapping for ever


@kernel
def reduce_basis(triangle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn R into the triangle of R·U, in place. Returns the whole matrices Uᵀ and U⁻¹."""
    size = len(triangle)
    vectors, inverse = np.zeros((size, size)), np.zeros((size, size))
    for i in range(size):
        vectors[i, i] = inverse[i, i] = 1.0
    k, swaps = 1, 0
    while k < size and swaps < _MOST_SWAPS:
        for j in range(k - 1, -1, -1):
            times = np.rint(triangle[j, k] / triangle[j, j])
            if times != 0:
                for i in range(size):
                    triangle[i, k] -= times * triangle[i, j]
                    vectors[k, i] -= times * vectors[j, i]
                    inverse[j, i] += times * inverse[k, i]
        j = k - 1
        length = math.sqrt(triangle[j, k] ** 2 + triangle[k, k] ** 2)
        if not length**2 < _LOVASZ * triangle[j, j] ** 2:
            k += 1
            continue
        cosine, sine = triangle[j, k] / length, triangle[k, k] / length
        for i in range(size):
            triangle[i, j], triangle[i, k] = triangle[i, k], triangle[i, j]
            vectors[j, i], vectors[k, i] = vectors[k, i], vectors[j, i]
            inverse[j, i], inverse[k, i] = inverse[k, i], inverse[j, i]
        for i in range(j, size):
            upper, lower = triangle[j, i], triangle[k, i]
            triangle[j, i], triangle[k, i] = (
                cosine * upper + sine * lower,
                cosine * lower - sine * upper,
            )
        triangle[k, j] = 0.0
        k, swaps = max(j, 1), swaps + 1
    return vectors, inverse


@kernel
def round_off(triangle: np.ndarray, target: np.ndarray) -> float:
    """Add whole numbers to `target` by Babai's rule, in place. Returns |R·target|²."""
    cost = 0.0
    for i in range(len(target) - 1, -1, -1):
        miss = dot(triangle[i, i:], target[i:]) / triangle[i, i]
        whole = np.rint(miss)
        target[i] -= whole
        cost += ((miss - whole) * triangle[i, i]) ** 2
    return cost


@kernel
def best_window(
    readings: np.ndarray, stride: int, combinations: np.ndarray, triangle: np.ndarray
) -> tuple[int, float]:
    """The start of the window whose `combinations` round off at the least cost, and that cost."""
    size, length = combinations.shape
    best, least, target = 0, math.inf, np.empty(size)
    for start in range(0, len(readings) - length + 1, stride):
        for i in range(size):
            target[i] = dot(combinations[i], readings[start : start + length])
        cost = round_off(triangle, target)
        if cost < least:  # never so with a missing reading
            best, least = start, cost
    return best, least
