# SPDX-License-Identifier: GPL-3.0-or-later
"""Algorithm 2: alternate the joint fit of Algorithm 1 with the residues of Theorem 2."""

import numpy as np

from ...model.front_end import FrontEnd
from ...model.spectrum import Spectrum
from ..request import exponentials
from .amplitudes import AliasedTones, fit_amplitudes
from .prony import root_cycles
from .rational import RationalFit
from .residues import (
    as_readings,
    combine,
    disagreement,
    initial_residues,
    stack,
    updated_residues,
)
from .result import build_spectrum, true_frequencies
from .second_opinion import checked

MOST_ROUNDS = 10
_LOW_BAND = 1050.0  # hertz: the paper's 1 kHz, with room for the scatter of an estimate


def estimate_robust(
    samples: np.ndarray, front_end: FrontEnd, tones: int | None, unfolded: bool
) -> Spectrum:
    """One (channels, N) frame. The same samples always give the same result."""
    frame = stack(samples, front_end)
    readings = as_readings(frame, front_end, unfolded)

    def unchecked(count: int) -> Spectrum:
        found = alternate(readings, front_end, count, unfolded)
        return build_spectrum(found, readings, front_end, unfolded)

    most_tones = (frame.shape[1] - 2) // (2 * exponentials(front_end, 1))
    return checked(unchecked, frame, front_end, tones, most_tones, unfolded)


def tolerance(front_end: FrontEnd, highest_frequency: float) -> float:
    """The paper's σ = 2α·max(λ) / (2^bits - 1), or the declared noise's share if that is more."""
    alpha = 2 if highest_frequency <= _LOW_BAND else 4
    levels = np.inf if front_end.bits is None else 2.0**front_end.bits - 1
    quantisation = 2 * alpha * front_end.input_thresholds.max() / levels
    # The gap between two channels' differences holds the noise of four samples.
    noise = 2 * alpha * np.max(front_end.channel_noise / front_end.channel_gains)
    return float(max(quantisation, noise, 1e-6 * front_end.peak))


def alternate(
    readings: np.ndarray, front_end: FrontEnd, count: int, unfolded: bool
) -> AliasedTones:
    """Algorithm 2 itself, for `count` tones."""
    differences = np.diff(readings)
    residues = np.zeros_like(differences) if unfolded else initial_residues(readings, front_end)
    missing = np.isnan(residues + differences)
    fitted, denominator = np.zeros_like(differences), None
    order = exponentials(front_end, count)
    sigma, agreed = tolerance(front_end, 0.0), False
    for _ in range(MOST_ROUNDS):
        recovered = differences + residues
        # The DFT needs every sample, so the last fit stands in for the missing ones.
        np.copyto(fitted, recovered, where=~missing)
        denominator, fitted = RationalFit(fitted, order).solve(sigma, denominator)
        found = fit_amplitudes(combine(recovered, front_end), root_cycles(denominator))
        if agreed and not missing.any():
            break
        sigma = tolerance(front_end, _highest_frequency(found, front_end))
        previous = residues
        if not unfolded:
            residues = updated_residues(fitted, differences, sigma, front_end)
        if not missing.any() and np.allclose(residues, previous, rtol=0, atol=sigma / 100):
            break
        agreed = disagreement(differences + residues) <= sigma
    return found


def _highest_frequency(tones: AliasedTones, front_end: FrontEnd) -> float:
    std = np.full(len(tones.cycles), 1e-6 * front_end.peak)  # any will do: no confidence is read
    return float(np.abs(true_frequencies(tones, std, front_end).frequency).max())
