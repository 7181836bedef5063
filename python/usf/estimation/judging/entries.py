# SPDX-License-Identifier: GPL-3.0-or-later
"""Picking and repeating the entries of a spectrum."""

import dataclasses

import numpy as np

from ...model.spectrum import Spectrum

_ONE_AN_ENTRY = (
    *("frequencies", "amplitudes", "phases", "frequency_std", "confidence", "angles"),
    *("angle_std", "tap_phasors", "phasor_std", "decays", "sweeps", "distortion"),
)


def select(spectrum: Spectrum, entries: np.ndarray) -> Spectrum:
    """The spectrum of `entries`, which are indices or flags, in arrays of its own."""
    columns = {name: getattr(spectrum, name) for name in _ONE_AN_ENTRY}
    chosen = {name: column[entries] for name, column in columns.items() if column is not None}
    return dataclasses.replace(spectrum, **chosen)
