# SPDX-License-Identifier: GPL-3.0-or-later
"""The default method, maximum likelihood: a loop over frames round `stages`."""

import dataclasses
import math
from collections.abc import Sequence
from typing import overload

import numpy as np

from ..model.feasibility import twin_taps
from ..model.folding import quantisation_step
from ..model.front_end import FrontEnd
from ..model.spectrum import Spectrum
from .board import board_of
from .decoding.at_once import workspace
from .decoding.attempt import FoldedFrame
from .decoding.lone_at_once import unfold_at_once
from .fitting.search import slots_for
from .frame import as_parts
from .judging.diagnosis import note_folded_taps
from .judging.directions import judge_directions
from .judging.images import without_images
from .judging.report import FINDINGS, Reports, empty_reports, read
from .stages import run_frame, run_plain
from .unfolding.lookup import refer_to_input

_CHUNK_SAMPLES = 1 << 19
_USUAL_ENTRIES = 4  # a frame
_LEAST_OVERSAMPLING = 1.5  # below it, twin taps unfold better than prediction does


class Spectra(Sequence[Spectrum]):
    """A `Spectrum` for each frame, built when it is read."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self.places: list[tuple[Reports, int]] = []

    def __len__(self) -> int:
        return len(self.places)

    @overload
    def __getitem__(self, index: int) -> Spectrum: ...

    @overload
    def __getitem__(self, index: slice) -> list[Spectrum]: ...

    def __getitem__(self, index: int | slice) -> Spectrum | list[Spectrum]:
        if isinstance(index, slice):
            return [self[frame] for frame in range(len(self))[index]]
        front_end = self._front_end
        spectrum = without_images(read(*self.places[index], front_end), front_end)
        return judge_directions(spectrum, front_end) if front_end.array else spectrum

    def __repr__(self) -> str:
        return f"<spectra of {len(self)} frames>"


def _readings(samples: np.ndarray, front_end: FrontEnd) -> np.ndarray:
    """Referred to the input. A converter that does not fold reads nothing at its rails."""
    if math.inf in front_end.channel_thresholds:
        rails = np.where(np.isinf(front_end.channel_thresholds), front_end.peak, np.nan)[:, None]
        step = quantisation_step(rails, front_end.bits) + 1e-6 * rails
        parts = (samples.real, samples.imag) if front_end.iq else (samples,)
        clipped = np.any([np.abs(np.abs(part) - rails) < 0.75 * step for part in parts], axis=0)
        samples = np.where(clipped, np.nan, samples)
    return refer_to_input(samples, front_end)


def estimate_ml(
    frames: np.ndarray,
    front_end: FrontEnd,
    tones: int | None = None,
    unfolded: bool = False,
    guess: Spectrum | None = None,
    follow: bool = False,
) -> Sequence[Spectrum]:
    """A `Spectrum` for each of (frames, channels, N) samples, or of taps if `unfolded`."""
    if unfolded or front_end.anchored_taps.any():
        return _by_tones(frames, front_end, tones, unfolded, guess, follow)
    twins = twin_taps(front_end)
    if twins and front_end.oversampling < _LEAST_OVERSAMPLING:
        return _by_tones(frames, front_end, tones, False, guess, follow)
    spectra = [_by_prediction(frame, front_end, tones) for frame in frames]
    for index in range(len(frames) if twins else 0):
        if not spectra[index].decoded:
            second = _by_tones(frames[index : index + 1], front_end, tones, False, None, False)[0]
            spectra[index] = second if second.decoded else spectra[index]
    return spectra


def _by_tones(
    frames: np.ndarray,
    front_end: FrontEnd,
    tones: int | None,
    unfolded: bool,
    guess: Spectrum | None,
    follow: bool,
) -> Spectra:
    board, spectra = board_of(front_end, unfolded), Spectra(front_end)
    anchored = board.taps["anchored"].tolist()
    twins = None if any(anchored) else twin_taps(front_end)
    length, taps = frames.shape[2], front_end.taps
    slots = slots_for(length, front_end.iq, tones)
    size = max(_CHUNK_SAMPLES // (front_end.channels * length), 1)
    while len(spectra) < len(frames):
        chunk = frames[len(spectra) : len(spectra) + size]
        readings = as_parts(chunk if unfolded else _readings(chunk, front_end))
        reports = empty_reports(
            (len(chunk), taps, *readings.shape[2:]), _USUAL_ENTRIES * len(chunk) + slots
        )
        work = workspace(board, length, slots, tones or 0, guess is None and not follow)
        plain = readings if all(anchored) else unfold_at_once(board, readings, slots)
        seen = run_plain(board, plain, work, reports)
        for index, first_entry in enumerate(reports.summaries[:seen, 0].tolist()):
            if first_entry == first_entry:
                spectra.places.append((reports, index))
                continue
            if follow and spectra.places:
                guess = spectra[-1]
            frame = FoldedFrame(board, readings[index], slots)
            own = run_frame(frame, twins, tones or 0, guess, not unfolded)
            if unfolded:
                note_folded_taps(
                    front_end, frame.readings, own.unfolded[0], own.summaries[0, FINDINGS:]
                )
            reports.unfolded[index] = own.unfolded[0]
            spectra.places.append((own._replace(unfolded=reports.unfolded[index : index + 1]), 0))
    return spectra


def _by_prediction(samples: np.ndarray, front_end: FrontEnd, tones: int | None) -> Spectrum:
    """Oversampled channels unfold by themselves, whatever the signal."""
    from .waveform.api import unfold  # its kernels are compiled only for those who need them

    waveform = unfold(samples, front_end)
    taps = np.where(waveform.trusted, waveform.samples, np.nan)
    spectrum = _by_tones(taps[None], front_end, tones, True, None, False)[0]
    if waveform.ok:
        return spectrum
    confidence = np.zeros(len(spectrum.frequencies))
    return dataclasses.replace(
        spectrum, problems=waveform.problems, decoded=False, confidence=confidence
    )
