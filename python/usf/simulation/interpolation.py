# SPDX-License-Identifier: GPL-3.0-or-later
"""A band-limited signal between its samples, and a little beyond its ends."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

REACH = 128  # samples on each side that an interpolated value depends on
EVIDENCE = 512  # samples that a prediction is fitted to

_KAISER_BETA = 11.0  # errors of 1e-5, up to 97% of the Nyquist frequency
_PHASES = 1024
_ORDER = 64
_ROWS_AT_ONCE = 128  # keeps the gathered windows in the cache
_FLOAT32_NOISE = 1e-7


@cache
def _kernels() -> np.ndarray:
    """A windowed sinc for each step of a sample, beside its change up to the next step."""
    distance = np.arange(1 - REACH, REACH + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / REACH) ** 2)) / np.i0(_KAISER_BETA)
    kernels = np.sinc(distance) * window
    return np.stack([kernels[:-1], np.diff(kernels, axis=0)], axis=1)


def interpolate(signal: np.ndarray, whole: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """`signal` at `whole + fraction`, with fractions in [0, 1) and REACH samples on each side."""
    values = signal[whole]
    windows = sliding_window_view(signal, 2 * REACH)
    between = np.flatnonzero(fraction)
    with np.errstate(invalid="ignore"):
        for first in range(0, between.size, _ROWS_AT_ONCE):
            rows = between[first : first + _ROWS_AT_ONCE]
            phase, share = np.divmod(fraction[rows] * _PHASES, 1)
            kernels = _kernels()[phase.astype(np.intp)]
            near = windows[whole[rows] + (1 - REACH)]
            value, change = np.einsum("nkw,nw->kn", kernels, near)
            values[rows] = value + share * change
    return values


def predict(signal: np.ndarray, count: int) -> np.ndarray:
    """The `count` samples after `signal`, by forward-backward linear prediction.

    Padding with zeros would put an error of a tenth of the signal into the values near an end.
    A sum of tones is continued exactly.
    """
    recent = signal[-EVIDENCE:]
    recent = recent[np.flatnonzero(~np.isfinite(recent)).max(initial=-1) + 1 :]
    order = min(_ORDER, len(recent) // 2)
    if not order:
        return np.full(count, signal[-1] if len(signal) else 0, signal.dtype)
    runs = sliding_window_view(recent, order + 1)
    runs = np.concatenate([runs, runs[:, ::-1].conj()])
    weights = np.linalg.lstsq(runs[:, :-1], runs[:, -1], rcond=_FLOAT32_NOISE)[0]
    extended = np.concatenate([recent[-order:], np.zeros(count)])
    limit = 4 * np.abs(recent).max()
    for index in range(count):
        value = extended[index : index + order] @ weights
        if abs(value) > limit:  # the predictor is unstable, and zeros do less harm
            break
        extended[index + order] = value
    return extended[order:]
