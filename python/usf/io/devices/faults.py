# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding the samples that cannot be used, and saying what happened to them."""

from collections.abc import Iterator, Mapping

import numpy as np

from .device import GARBLED, LOST, OVER_RANGE, OVERRUN, RESTART, Chunk

_JOINED_WITHIN = 16  # samples; bounds the number of tags on a badly clipped stream

_CAUSES = {
    LOST: "lost on the way: check the cable, and that the link can carry the sample rate",
    GARBLED: "garbled on the way: check the cable and the baud rate",
    OVER_RANGE: "over range: raise the input range, and check that the board folds",
    OVERRUN: "dropped because they were not read in time: lower the rate or lighten the work",
}


def faults_of(chunk: Chunk) -> Iterator[tuple[str, int, str]]:
    """The kind, the count of samples and a sentence for each `usf_fault` tag that `chunk` needs."""
    if chunk.restart:
        yield RESTART, 0, f"The samples go on after a gap of unknown length: {chunk.restart}."
    if chunk.fault:
        samples = f"{chunk.length} sample{'s' * (chunk.length != 1)}"
        yield chunk.fault, chunk.length, f"{samples} {_CAUSES[chunk.fault]}."


def tally(counts: Mapping[str, int]) -> str:
    """Counts by kind of fault, in words."""
    return ", ".join(f"{count} {kind}" for kind, count in counts.items()) or "none"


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
