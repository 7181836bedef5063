# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding the samples that cannot be used, and saying what happened to them."""

import numpy as np

from .device import GARBLED, LOST, OVER_RANGE, OVERRUN, Chunk

_JOINED_WITHIN = 16  # samples; bounds the number of tags on a badly clipped stream

_CAUSES = {
    LOST: "lost on the way: check the cable, and that the link can carry the sample rate",
    GARBLED: "garbled on the way: check the cable and the baud rate",
    OVER_RANGE: "over range: raise the input range, and check that the board folds",
    OVERRUN: "dropped because they were not read in time: lower the rate or lighten the work",
}


def describe(chunk: Chunk) -> str:
    """A sentence on the fault of `chunk`."""
    return f"{chunk.length} sample{'s' * (chunk.length != 1)} {_CAUSES[chunk.fault]}."


def describe_restart(chunk: Chunk) -> str:
    """A sentence on the gap before `chunk`."""
    return f"The samples go on after a gap of unknown length: {chunk.restart}."


def mark_unusable(chunk: Chunk, limit: float) -> list[Chunk]:
    """`chunk` in stretches, with readings of `limit` or more made NaN and every NaN a fault."""
    size = np.abs(chunk.samples)
    if (size < limit).all():
        return [chunk]
    over = size >= limit
    samples = np.where(over, np.float32("nan"), chunk.samples)
    if chunk.fault:
        return [Chunk(samples, chunk.fault)]
    bad = np.flatnonzero(np.isnan(samples).any(axis=0))
    pieces, done = [], 0
    for run in np.split(bad, np.flatnonzero(np.diff(bad) > _JOINED_WITHIN) + 1):
        first, end = run[0], run[-1] + 1
        fault = OVER_RANGE if over[:, first:end].any() else LOST
        pieces += [Chunk(samples[:, done:first]), Chunk(samples[:, first:end], fault)]
        done = end
    return [piece for piece in (*pieces, Chunk(samples[:, done:])) if piece.length]
