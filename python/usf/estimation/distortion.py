# SPDX-License-Identifier: GPL-3.0-or-later
"""Spotting harmonics and intermodulation products among the weaker components."""

import itertools
from functools import cache

import numpy as np

from ..model.front_end import FrontEnd
from .resolving.aliases import Evidence, band_limit, misfits
from .unfolding.lookup import wrap

_PARENTS = 4
_HIGHEST_HARMONIC = 15
_SAME_BINS = 0.12
_BESIDE = 8  # tolerances
_WEAKER = 0.55  # a sawtooth's second harmonic is half its fundamental


@cache
def _mixtures(parents: int) -> np.ndarray:
    """Each product's multiples of the parents' frequencies: harmonics, and mixes to order 3."""
    mixes = [m for m in itertools.product(range(-3, 4), repeat=parents) if 1 < np.abs(m).sum() < 4]
    orders = [order for order in range(-_HIGHEST_HARMONIC, _HIGHEST_HARMONIC + 1) if abs(order) > 3]
    return np.concatenate([mixes, *(order * np.eye(parents) for order in orders)])


def on_harmonics(omega: np.ndarray, parents: np.ndarray, highest: int, length: int) -> np.ndarray:
    """Which of (frames, slots) components share an alias with a harmonic of one of `parents`."""
    frame, parent = np.nonzero(parents)
    found = np.zeros((len(frame), omega.shape[1]), dtype=bool)
    for order in (*range(2, highest + 1), *range(-highest, -1)):
        distance = wrap(omega[frame] - order * omega[frame, parent, None], 2 * np.pi)
        found |= np.abs(distance) < _SAME_BINS * 2 * np.pi / length
    harmonic = np.zeros(omega.shape, dtype=bool)
    np.logical_or.at(harmonic, frame, found)
    return harmonic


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
    distance = np.where(too_weak @ np.abs(mixtures).T == 0, np.abs(distance), np.inf)
    outside = np.abs(products) > band_limit(front_end)
    tone, mixture = np.nonzero(distance < slack)
    trials = products[tone, mixture, None]
    fits = misfits(evidence[frame[tone], slot[tone]], trials, front_end)[:, 0] < 15 * front_end.taps
    tone, mixture = tone[fits], mixture[fits]
    is_product[frame[tone], slot[tone]] = True
    tone = tone[outside[tone, mixture]]
    beyond[frame[tone], slot[tone]] = True
    # In a distorted signal, products that share an alias fit none of their own patterns.
    pure = (np.count_nonzero(mixtures, axis=1) == 1) & (np.abs(mixtures).sum(axis=1) <= 3)
    beside = ((distance < _BESIDE * slack) & outside & pure).any(axis=1)
    beyond[frame, slot] |= beside & is_product.any(axis=1)[frame]
    return is_product, beyond
