# SPDX-License-Identifier: GPL-3.0-or-later
"""The noise of each channel of each frame, and what the quantiser adds to it."""

from dataclasses import dataclass

import numpy as np

from ..model.folding import quantisation_step
from ..model.front_end import FrontEnd
from .batches import PerFrame, as_real

RESOLUTION = 1e-7  # of peak: streams are float32
_SAMPLES_FOR_STEP = 64
_LONGEST_LAG = 1024


@dataclass
class ChannelNoise(PerFrame):
    """Variances referred to the input, as (frames, taps, 2), and the rate of wild readings."""

    quantisation: np.ndarray
    analogue: np.ndarray
    glitch_rate: np.ndarray

    @property
    def variances(self) -> np.ndarray:
        """Of each channel."""
        return self.quantisation + self.analogue

    @property
    def second_share(self) -> np.ndarray:
        """The second channel's weight when a tap's two are combined, as (frames, taps, 1)."""
        variances = self.variances
        return variances[..., :1] / variances.sum(axis=2, keepdims=True)

    def combined(self, variances: np.ndarray) -> np.ndarray:
        """What the channels' `variances` leave in a tap, averaged over the taps."""
        own = self.variances
        weights = own[..., ::-1] / (own[..., :1] + own[..., 1:])
        return np.einsum("ftc,ftc,ftc->f", weights, weights, variances) / own.shape[1]

    def match(self, mismatch_variance: np.ndarray, front_end: FrontEnd) -> None:
        """Set the analogue noise so that a tap's channels disagree by `mismatch_variance`."""
        noise = front_end.channel_noise
        shape = ((noise + 0.1 * noise.max() if noise.any() else 1) / front_end.channel_gains) ** 2
        excess = np.maximum(mismatch_variance - 2 * self.quantisation.mean(axis=(1, 2)), 0)
        self.analogue = excess[:, None, None] * (shape / (2 * shape.mean())).reshape(-1, 2)


def quantiser_only(values: np.ndarray, front_end: FrontEnd) -> ChannelNoise:
    """The noise of frames with nothing but their quantiser, whether or not `bits` is known."""
    frames, rows = values.shape[:2]
    if front_end.bits is not None:
        step = quantisation_step(front_end.input_thresholds, front_end.bits)
    elif rows == front_end.channels:
        step = _visible_step(as_real(values)[..., :_SAMPLES_FOR_STEP]).reshape(frames, -1, 2)
    else:
        step = np.zeros(1)
    shape = (frames, front_end.taps, 2)
    variance = np.zeros(shape) + step**2 / 12 + (RESOLUTION * front_end.peak) ** 2
    return ChannelNoise(variance, np.zeros(shape), np.zeros(frames))


def _visible_step(values: np.ndarray) -> np.ndarray:
    """The spacing of the grid on which each row's values lie; 0 where there is none."""
    gaps = np.nan_to_num(np.diff(np.sort(values, axis=-1), axis=-1))
    span = gaps.sum(axis=-1, keepdims=True)
    step = np.where(gaps > 1e-5 * span, gaps, np.inf).min(axis=-1, keepdims=True)
    levels = gaps / step
    on_grid = np.abs(levels - np.rint(levels)).max(axis=-1) < 0.2
    return np.where(on_grid & (span > 4 * step)[..., 0], step[..., 0], 0.0)


def undithered_variance(noise: ChannelNoise, tap_variance: np.ndarray) -> np.ndarray:
    """The part of a tap's quantisation error that repeats whenever the signal does."""
    quantisation = noise.combined(noise.quantisation)
    dither = np.maximum(tap_variance - 1.5 * quantisation, 0)  # 1.5: both are only estimates
    return quantisation * np.exp(-dither * _decay(noise))


def _decay(noise: ChannelNoise) -> np.ndarray:
    """(2π / step)²: how fast quantisation errors part as their inputs do, in 1/V²."""
    return np.pi**2 / (3 * noise.quantisation.max(axis=(1, 2)))


def repetitions(
    noise: ChannelNoise, omega: np.ndarray, amplitudes: np.ndarray, length: int
) -> np.ndarray:
    """How many times each quantisation error recurs in a frame, beyond the first.

    Tones in whole-number ratios to the sample rate meet the same levels again and again, so
    their errors do not average out. This sums the errors' autocorrelation over all lags.
    """
    lags = np.arange(1, min(length, _LONGEST_LAG), dtype=np.float32)
    halves = np.sin((omega / 2).astype(np.float32)[..., None] * lags)
    weights = (amplitudes**2 * _decay(noise)[:, None]).astype(np.float32)
    exponent = (weights[:, None] @ (halves * halves))[:, 0]
    correlation = np.exp(-np.minimum(exponent, np.float32(40)))
    span = len(lags) + 1
    # Longer periods go unseen, so no error is trusted to average over more than the span.
    return (1 + 2 * (correlation @ (1 - lags / span))) * length / span - 1
