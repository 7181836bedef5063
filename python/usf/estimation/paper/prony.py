# SPDX-License-Identifier: GPL-3.0-or-later
"""Prony's method: the filter that annihilates a sum of exponentials, and its roots."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_CHUNK = 1 << 12  # windows at a time, which bounds the memory


def annihilating_filter(rows: np.ndarray, order: int) -> np.ndarray:
    """The unit-norm h of `order` + 1 taps that makes h ∗ row least, over all rows.

    Undamped tones have the same filter backwards, and using that conditions the problem far
    better. Windows with a missing sample are left out.
    """
    triangle = np.zeros((1, order + 1), dtype=rows.dtype)
    for start in range(0, rows.shape[1] - order, _CHUNK):
        windows = sliding_window_view(rows[:, start : start + _CHUNK + order], order + 1, axis=-1)
        windows = windows[np.isfinite(windows).all(axis=-1)]
        both_ways = np.vstack([windows[:, ::-1], windows.conj(), triangle])
        triangle = np.asarray(np.linalg.qr(both_ways, mode="r"))
    return np.linalg.svd(triangle)[2][-1].conj()


def root_cycles(annihilator: np.ndarray) -> np.ndarray:
    """The aliased frequencies of the filter's roots, in cycles a sample.

    A real filter gives one for each conjugate pair. Its real roots are no tones; each two of
    them stand in for one, at 0 or at half the rate.
    """
    roots = np.zeros(len(annihilator) - 1, dtype=complex)
    found = np.roots(annihilator)
    roots[: len(found)] = found
    if not np.iscomplexobj(annihilator):
        roots = np.append(roots[roots.imag > 0], np.sort(roots[roots.imag == 0].real)[::2])
    return np.angle(roots) / (2 * np.pi)
