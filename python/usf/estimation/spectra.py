# SPDX-License-Identifier: GPL-3.0-or-later
"""Results of many frames, kept as arrays until one is read."""

import bisect
import itertools
from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from ..model.front_end import FrontEnd
from ..model.spectrum import Spectrum
from .judging.directions import judge_directions
from .judging.images import without_images
from .problems import Findings
from .resolving.aliases import Aliases, Evidence, timed_phasors


class ToneTable:
    """The `reported` ones of (frames, slots) tones, flat, in order of frame and frequency.

    `evidence` holds the phasors at the frame's first sample.
    """

    def __init__(
        self,
        evidence: Evidence,
        aliases: Aliases,
        frequency_std: np.ndarray,
        reported: np.ndarray,
        front_end: FrontEnd,
    ) -> None:
        shown = aliases.frequency if front_end.iq else np.abs(aliases.frequency)
        order = np.argsort(np.where(reported, shown, np.inf), axis=1)
        counts = reported.sum(axis=1)
        self._starts = np.concatenate([[0], np.cumsum(counts)])
        self._frame, rank = np.nonzero(np.arange(reported.shape[1]) < counts[:, None])
        chosen = (self._frame, order[self._frame, rank])
        frequencies, phasors = shown[chosen], evidence.phasors[chosen]
        phasors = np.where(
            (frequencies != aliases.frequency[chosen])[:, None], phasors.conj(), phasors
        )
        confidence, variance = aliases.confidence[chosen], evidence.variance[chosen]
        aligned = timed_phasors(phasors * front_end.steering(frequencies).conj(), front_end)
        combined = np.where(confidence > 0, aligned.mean(axis=1), phasors[:, 0])
        self.columns = {
            "frequencies": frequencies,
            "amplitudes": np.abs(combined),
            "phases": np.angle(combined),
            "frequency_std": frequency_std[chosen],
            "confidence": confidence,
            "tap_phasors": phasors,
            "phasor_std": np.sqrt(variance),
        }

    def of_frame(self, frame: int) -> dict[str, Any]:
        """`Spectrum`'s arguments that have a value for each tone."""
        span = slice(self._starts[frame], self._starts[frame + 1])
        return {name: column[span].copy() for name, column in self.columns.items()}


class Batch:
    """The judged frames of one chunk."""

    def __init__(
        self,
        front_end: FrontEnd,
        table: ToneTable,
        findings: Findings,
        unresolved: np.ndarray,
        dc: np.ndarray,
        unfolded: np.ndarray,
        residual_rms: np.ndarray,
    ) -> None:
        self._front_end, self._table, self._findings = front_end, table, findings
        self._unresolved = np.sort(unresolved, axis=1)  # NaN, for none, comes last
        self._unresolved_counts = np.isfinite(unresolved).sum(axis=1)
        self._dc, self._unfolded, self._residual_rms = dc, unfolded, residual_rms
        self._decoded = findings.decoded

    def __len__(self) -> int:
        return len(self._dc)

    def spectrum(self, frame: int) -> Spectrum:
        """One frame's result, which keeps none of the others alive."""
        spectrum = Spectrum(
            **self._table.of_frame(frame),
            dc=self._dc[frame].item(),
            unfolded=self._unfolded[frame].copy(),
            residual_rms=float(self._residual_rms[frame]),
            unresolved=self._unresolved[frame, : self._unresolved_counts[frame]].copy(),
            problems=self._findings.sentences(frame, self._front_end),
            iq=self._front_end.iq,
            decoded=bool(self._decoded[frame]),
            frame_length=self._unfolded.shape[2],
        )
        spectrum = without_images(spectrum, self._front_end)
        return judge_directions(spectrum, self._front_end) if self._front_end.array else spectrum


class Spectra(Sequence[Spectrum]):
    """A `Spectrum` for each frame, built when it is read."""

    def __init__(self, batches: list[Batch]) -> None:
        self._batches = batches
        self._starts = [0, *itertools.accumulate(map(len, batches))]

    def __len__(self) -> int:
        return self._starts[-1]

    @overload
    def __getitem__(self, index: int) -> Spectrum: ...

    @overload
    def __getitem__(self, index: slice) -> list[Spectrum]: ...

    def __getitem__(self, index: int | slice) -> Spectrum | list[Spectrum]:
        frames = range(len(self))
        if isinstance(index, slice):
            return [self[frame] for frame in frames[index]]
        batch = bisect.bisect_right(self._starts, frames[index]) - 1
        return self._batches[batch].spectrum(frames[index] - self._starts[batch])

    def __repr__(self) -> str:
        return f"<spectra of {len(self)} frames>"
