# SPDX-License-Identifier: GPL-3.0-or-later
"""The compiled fit, against SciPy's least squares and NumPy's sums on the same samples."""

import numpy as np
import pytest
from gnuradio import usf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

FRONT = usf.FrontEnd(1000, 100e-6, (0.98, 1.88), peak=9)


def least_squares(taps, frequencies):
    """The frequencies that fit all taps best, and their standard deviations."""
    times = np.arange(taps.shape[1]) / 1000

    def residual(hertz):
        waves = np.exp(2j * np.pi * np.outer(times, hertz))
        parts = [waves] if np.iscomplexobj(taps) else [waves.real, waves.imag]
        known = np.isfinite(taps).all(axis=0)
        basis = np.c_[(*parts, np.ones(len(times)))][known]
        left = taps.T[known] - basis @ np.linalg.lstsq(basis, taps.T[known], rcond=None)[0]
        return np.ravel(left).view(float)

    best = optimize.least_squares(residual, frequencies, "3-point", diff_step=1e-7, xtol=1e-14)
    variance = np.mean(best.fun**2)
    return best.x, np.sqrt(variance * np.diag(np.linalg.inv(best.jac.T @ best.jac)))


@settings(max_examples=25)
@given(st.integers(60, 700), st.booleans(), st.booleans(), st.integers(0, 2**32 - 1))
def test_the_fit_is_the_least_squares_fit(length, iq, gaps, seed):
    rng, front = np.random.default_rng(seed), FRONT.replace(iq=iq)
    truth = np.array([1110, 2260, 3410]) + rng.uniform(-30, 30, 3)
    times = np.arange(length) / 1000 + np.c_[[0, 100e-6]]
    taps = np.exp(2j * np.pi * (truth * times[..., None] + rng.random(3))) @ [3, 2, 1.5] + 0.3
    taps += rng.normal(0, 0.03, (2, length, 2)) @ [1, 1j]
    taps = taps if iq else taps.real
    taps[:, rng.random(length) < 0.1 * gaps] = np.nan
    spectrum = usf.estimate(taps, front, tones=3, unfolded=True)
    best, std = least_squares(taps, truth)
    assert np.all(np.abs(spectrum.frequencies - best) < 0.3 * std)
    assert spectrum.frequency_std == pytest.approx(std, rel=0.2)
