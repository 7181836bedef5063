# SPDX-License-Identifier: GPL-3.0-or-later
"""What lies beside each component: coloured noise, wander, and the baseline."""

import numpy as np
from scipy import fft

from ..frame import Fit, Series, components
from .shapes import waves_of

FAINT = 0.25  # of the strongest tone's amplitude
RAISED = 2.0  # times the frame's noise level: white noise is hardly ever that high beside a tone
_SIDE_BINS, _NEAR_BINS = 6, 4
_STANDS_OUT = 50.0  # times the median energy on its higher side
_MOST_POINTS = 4096


def measure_blind(series: Series, fit: Fit) -> bool:
    """Size blind components by what shows of them: a large one may stand for a slight slope.

    Returns whether they are a slow change that all taps share.
    """
    tones, (_, parts, length) = components(fit), series.signal.shape
    slots = np.flatnonzero(tones["blind"])
    if not slots.size:
        return False
    # An odd stride, or a tone at half the rate would show as a level.
    times = np.arange(0, length, length // _MOST_POINTS | 1) - (length - 1) / 2
    waves, phasors = waves_of(tones[slots], times, 0.0), fit.phasors["value"][slots]
    levels = phasors * waves.mean(axis=1, keepdims=True)
    fit.phasors["level"][slots] = levels if parts == 2 else levels.real
    signal = phasors.T @ (waves - waves.mean(axis=1, keepdims=True))
    signal = signal if parts == 2 else signal.real
    largest = slots[tones["amplitude"][slots].argmax()]
    tones["amplitude"][slots], tones["barred"][slots] = 0.0, True
    tones["amplitude"][largest] = size = np.sqrt((3 - parts) * np.mean(np.abs(signal) ** 2))
    tones["barred"][largest] = False
    unshared = np.sqrt(np.mean(np.abs(signal - signal[0]) ** 2))
    slow = np.cos(tones["omega"][largest]) > 0
    return bool(slow and unshared < 0.02 * size + 4 * np.sqrt(fit.state["variance"] / length))


def weigh_background(series: Series, fit: Fit, residual: np.ndarray) -> None:
    """Bar faint components that are peaks of coloured noise, and widen errors by what is near."""
    tones, state = components(fit), fit.state
    taps, parts, length = residual.shape
    sizes, variance = tones["amplitude"], state["variance"]
    faint = (sizes < FAINT * sizes.max()) & ~tones["blind"] & ~tones["excused"]
    apart = np.abs(tones["omega"][:, None] - tones["omega"]) * length / (2 * np.pi)
    crowded = ((apart < _SIDE_BINS) & (faint | tones["blind"])).sum(axis=1) > 2
    raised = tones["beside"] > RAISED
    loose = variance > RAISED * state["expected"]
    if not (loose or raised.any() or tones["barred"].any()):
        return
    # Each tap's phasor at every half bin round each component, with time from the frame's middle.
    samples = residual[:, 0] + 1j * residual[:, 1] if parts == 2 else residual[:, 0]
    offsets = np.arange(-2 * _SIDE_BINS - 1, 2 * _SIDE_BINS + 2)
    cells = np.rint(tones["omega"] * length / np.pi).astype(int)[:, None] + offsets
    omega = cells * (np.pi / length)
    spectrum = fft.fft(samples.astype(np.complex64), 2 * length)[:, cells % (2 * length)]
    spectrum = spectrum * np.exp(0.5j * (length - 1) * omega) * ((3 - parts) / length)
    weights, unit = series.taps["weight"][:, None], length / (3 - parts)
    typical = np.median((weights[..., None] * np.abs(spectrum) ** 2).sum(axis=0))
    phasors = fit.phasors["value"][: len(tones)]

    def beside(k: int, others: np.ndarray) -> np.ndarray:
        """Round component k, the residual with the `others` put back."""
        gaps = (tones["omega"][others & (apart[k] < 4 * _SIDE_BINS), None] - omega[k]) / (2 * np.pi)
        leaked = phasors[others & (apart[k] < 4 * _SIDE_BINS)].T @ (
            np.sinc(length * gaps) / np.sinc(gaps)
        )
        return np.sqrt(weights) * (spectrum[:, k] + leaked)

    noise_like = tones["barred"] & ~tones["blind"] & ~tones["excused"]
    for k in np.argsort(-sizes):
        if faint[k] and not noise_like[k] and loose:
            heights = (np.abs(beside(k, noise_like | faint & (sizes < sizes[k]))) ** 2).sum(axis=0)
            side = max(np.median(heights[offsets > 1]), np.median(heights[offsets < -1]))
            coloured = (
                raised[k]
                or crowded[k]
                or side > 2 * RAISED * min(typical, 2 * taps * variance / unit)
            )
            noise_like[k] = coloured and taps * sizes[k] ** 2 < _STANDS_OUT * side
    tones["barred"] |= noise_like
    for k in np.flatnonzero(~noise_like):
        near = beside(k, noise_like)[:, np.abs(offsets) <= 2 * _NEAR_BINS]
        pattern = np.sqrt(weights[:, 0]) * phasors[k]
        whole = unit * np.mean(np.abs(near) ** 2) * taps / 2
        # What has the component's own pattern over the taps cannot mislead its alias.
        own = (
            unit
            * np.mean(np.abs(pattern.conj() @ near) ** 2)
            / (2 * np.vdot(pattern, pattern).real + 1e-300)
        )
        foreign = (whole - own) / max(taps - 1, 1)
        tones["pattern_noise"][k] = foreign - variance if foreign > RAISED * variance else 0.0
        tones["blur"][k] += (
            tones["omega_variance"][k] * (own - variance) if own > RAISED * variance else 0.0
        )
