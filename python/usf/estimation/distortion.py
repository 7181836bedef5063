# SPDX-License-Identifier: GPL-3.0-or-later
"""Spotting harmonics and intermodulation products among the weaker components."""

import itertools
from functools import cache

import numpy as np

from ..model.front_end import FrontEnd
from .aliases import Evidence, band_limit, misfits
from .lookup import wrap

_PARENTS = 4
_HIGHEST_HARMONIC = 15
_WEAKER = 0.55  # a sawtooth's second harmonic is half its fundamental


@cache
def _mixtures(parents: int) -> np.ndarray:
    """Each product's multiples of the parents' frequencies: harmonics, and mixes to order 3."""
    mixes = [m for m in itertools.product(range(-3, 4), repeat=parents) if 1 < np.abs(m).sum() < 4]
    orders = [order for order in range(-_HIGHEST_HARMONIC, _HIGHEST_HARMONIC + 1) if abs(order) > 3]
    return np.concatenate([mixes, *(order * np.eye(parents) for order in orders)])


def find_products(
    evidence: Evidence,
    frequencies: np.ndarray,
    sizes: np.ndarray,
    tolerances: np.ndarray,
    front_end: FrontEnd,
) -> tuple[np.ndarray, np.ndarray]:
    """Which of (frames, slots) components are products of stronger ones, and which of those lie
    beyond the band.

    Such a product fits an alias inside the band nearly as well, and would be reported there.
    `tolerances` are hertz on each aliased frequency; `sizes` are zero for absent components.
    """
    is_product, beyond = np.zeros((2, *sizes.shape), dtype=bool)
    frame, slot = np.nonzero((sizes > 0) & (sizes < _WEAKER * sizes.max(axis=1, keepdims=True)))
    if not frame.size:
        return is_product, beyond
    parents = (frame[:, None], np.argsort(-sizes, axis=1, kind="stable")[frame, :_PARENTS])
    mixtures = _mixtures(parents[1].shape[1])
    products = frequencies[parents] @ mixtures.T
    too_weak = _WEAKER * sizes[parents] < sizes[frame, slot, None]
    slack = tolerances[frame, slot, None] + tolerances[parents] @ np.abs(mixtures).T
    distance = wrap(products - evidence.aliased[frame, slot, None], front_end.sample_rate)
    tone, mixture = np.nonzero((np.abs(distance) < slack) & (too_weak @ np.abs(mixtures).T == 0))
    frame, slot, product = frame[tone], slot[tone], products[tone, mixture]
    fits = misfits(evidence[frame, slot], product[:, None], front_end)[:, 0] < 15 * front_end.taps
    is_product[frame[fits], slot[fits]] = True
    fits &= np.abs(product) > band_limit(front_end)
    beyond[frame[fits], slot[fits]] = True
    return is_product, beyond
