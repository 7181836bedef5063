# SPDX-License-Identifier: GPL-3.0-or-later
"""A board's values, from how each of its channels reads one tone."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ..model import checks
from ..model.folding import fold, quantisation_step
from ..model.front_end import MOST_SKEW, FrontEnd
from ..simulation.converter import channel_inputs
from .fold_regression import FoldFit

_CONFIRMING = 2.5  # deviations
_SIGNIFICANT = 4.0  # deviations; chance goes beyond them once in 3000 complex values
_FINEST = 1e-7  # the relative error of a fit to samples without noise


class Tone(NamedTuple):
    """The calibration tone, as the board reads it.

    Attributes:
        hertz: by the converter's clock.
        phasors: volts, one a channel, with any imbalance taken out.
        variances: of each phasor's phase in rad².
        imbalance: as for `FrontEnd`; None if I and Q are as balanced as the noise can show.
    """

    hertz: float
    phasors: np.ndarray
    variances: np.ndarray
    imbalance: np.ndarray | None


def by_channel(values: np.ndarray, nominal: FrontEnd) -> np.ndarray:
    """The mean over each channel's I and Q."""
    return values.reshape(-1, nominal.channels).mean(axis=0)


def _sums(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The sum of each group. `groups` counts up from 0."""
    return np.add.reduceat(values, np.flatnonzero(np.diff(groups, prepend=-1)))


def sensor_gains(gains: np.ndarray, nominal: FrontEnd) -> np.ndarray:
    """For each channel, the one of `gains` that belongs to the first channel of its sensor."""
    sensors = nominal.tap_sensors[nominal.channel_taps]
    return gains[np.searchsorted(sensors, sensors)]


def repetition(fit: FoldFit, nominal: FrontEnd) -> np.ndarray:
    """How much each row's errors exceed those of white noise.

    A tone that meets the same phases again repeats its quantisation error, unless noise dithers it.
    """
    if nominal.bits is None:
        return np.ones(len(fit.scatter))
    length = fit.folds.shape[1]
    phases = np.unique(np.rint(1024 * fit.cycles[0] * np.arange(length)) % 1024)
    dither = (fit.scatter / _steps(fit.thresholds, nominal)) ** 2 - 1 / 12
    repeated = np.exp(-4 * np.pi**2 * np.maximum(dither, 0))
    return np.sqrt(1 + repeated * (length / len(phases) - 1) * (len(phases) < 512))


def _steps(thresholds: np.ndarray, nominal: FrontEnd) -> np.ndarray:
    return quantisation_step(np.where(np.isinf(thresholds), nominal.peak, thresholds), nominal.bits)


def read_tone(fit: FoldFit, nominal: FrontEnd, stated: float, reach: float) -> Tone:
    """The tone of `fit`, which lies within `reach` of `stated` hertz."""
    hertz, rows = _oriented(fit, nominal, stated, reach)
    counts = np.isfinite(fit.residuals).sum(axis=1)
    variances = 2 * (fit.scatter * repetition(fit, nominal) / np.abs(rows)) ** 2 / counts
    variances = by_channel(variances + _FINEST**2, nominal)
    if not nominal.iq:
        return Tone(hertz, rows, variances, None)
    # A row's amplitude errs with its threshold, and a channel's I and Q must share one.
    folded = fit.threshold_std > 0
    shared = np.tile(by_channel(fit.thresholds, nominal), 2)
    rows = rows * np.divide(shared, fit.thresholds, out=np.ones(len(rows)), where=folded)
    # With an imbalance (g, d), Q's phasor is -j·g·exp(jd) times that of I.
    (in_phase, quadrature), taps = np.split(rows, 2), nominal.channel_taps
    weights = _sums(1 / variances, taps)
    mix = _sums(1j * quadrature / in_phase / variances, taps) / weights
    degrees = np.degrees(np.angle(mix))
    if np.abs(degrees).max() > MOST_SKEW:
        raise ValueError(
            f"I and Q do not turn as a tone of {stated:+g} Hz would: check the sign of frequency, "
            "and that I and Q are not swapped."
        )
    phasors = (in_phase + 1j * quadrature / mix[taps]) / 2
    balanced = np.all(np.abs(mix - 1) < _SIGNIFICANT * np.sqrt(2 / weights))
    return Tone(hertz, phasors, variances / 2, None if balanced else np.c_[np.abs(mix), degrees])


def _oriented(
    fit: FoldFit, nominal: FrontEnd, stated: float, reach: float
) -> tuple[float, np.ndarray]:
    """The tone's frequency by the converter's clock, and its phasor in each row.

    A real row cannot tell an alias from its mirror image. If the tolerance admits both, the sign
    of the delay's phase decides, or for I/Q the sign of Q, or else the band.
    """
    rate, options = nominal.sample_rate, []
    low, high = nominal.band or (-np.inf, np.inf)
    for sign, rows in ((1, fit.phasors[:, 0]), (-1, fit.phasors[:, 0].conj())):
        hertz = stated + float(fold(sign * fit.cycles[0] * rate - stated, rate / 2))
        if sign < 0 and abs(hertz - stated) > reach + rate / fit.folds.shape[1]:
            continue
        phasors = [1, 1j][: 1 + nominal.iq] @ rows.reshape(-1, nominal.channels)
        aligned = phasors * nominal.steering(hertz)[nominal.channel_taps].conj()
        agreement = np.abs(_sums(aligned, nominal.tap_sensors[nominal.channel_taps])).sum()
        options.append(((agreement, low <= hertz <= high, -abs(hertz - stated)), hertz, rows))
    return max(options, key=lambda option: option[0])[1:]


def measure_delays(tone: Tone, nominal: FrontEnd, doubt: float) -> tuple[np.ndarray, np.ndarray]:
    """The delays nearest the nominal ones that give the taps' phases, and their deviations.

    They are in the converter's time, as every estimate will be, so the generator's clock drops out.
    `doubt` is the share by which the tone's frequency may still be off.
    """
    weights = _sums(1 / tone.variances, nominal.channel_taps)
    taps, delayed = _tap_turns(tone, nominal), slice(1, 1 + len(nominal.delays))
    surplus = np.angle(taps * nominal.steering(tone.hertz).conj())[delayed]
    delays = nominal.delays + surplus / (2 * np.pi * tone.hertz)
    radians = np.sqrt(1 / weights[0] + 1 / weights[delayed])
    deviations = np.hypot(radians / (2 * np.pi * tone.hertz), doubt * delays)
    # A slow or short tone must not spoil a delay that was known better.
    confirmed = np.abs(delays - nominal.delays) < _CONFIRMING * deviations
    return np.where(confirmed, nominal.delays, delays), deviations


def _tap_turns(tone: Tone, nominal: FrontEnd) -> np.ndarray:
    """Each tap's phase against the reference, as a number of magnitude 1."""
    taps = _sums(np.exp(1j * np.angle(tone.phasors)) / tone.variances, nominal.channel_taps)
    return np.exp(1j * np.angle(taps * taps[0].conj()))


def measure_front_end(
    fit: FoldFit, tone: Tone, delays: np.ndarray, nominal: FrontEnd, dc: complex, angle: float
) -> FrontEnd:
    """`nominal` with the measured values, for a source of `dc` volts at `angle` degrees."""
    thresholds = by_channel(fit.thresholds, nominal)
    quantisation = _steps(thresholds, nominal) ** 2 / 12
    values: dict[str, Any] = {
        "thresholds": np.split(thresholds, nominal.tap_channels[1:, 0]),
        "noise": np.sqrt(np.maximum(by_channel(fit.scatter**2, nominal) - quantisation, 0)),
        "imbalance": tone.imbalance,
        **_gains_and_array(fit, tone, nominal, angle),
    }
    if nominal.delays:
        values["delay"] = delays if checks.is_sequence(nominal.delay) else delays[0]
    board = nominal.replace(**values)
    # An offset counts only modulo 2λ: take the one nearest the nominal offset.
    expected = channel_inputs(np.full((board.taps, 1), dc), board)[:, 0]
    surplus = fit.levels - np.append(expected.real, expected.imag)[: len(fit.levels)]
    folding = np.isfinite(fit.thresholds)
    surplus[folding] = fold(surplus[folding], fit.thresholds[folding])
    parts = surplus.reshape(-1, nominal.channels)
    return board.replace(offsets=nominal.channel_offsets + [1, 1j][: len(parts)] @ parts)


def _gains_and_array(fit: FoldFit, tone: Tone, nominal: FrontEnd, angle: float) -> dict[str, Any]:
    """One tone shows only the product of a sensor's response and its channels' gains.

    Where the channels that share a sensor agree, the converters are matched and the sensors differ.
    """
    gains = np.abs(tone.phasors) / np.abs(tone.phasors[0])
    if nominal.array is None:
        return {"gains": gains}
    ideal = nominal.replace(array=dataclasses.replace(nominal.array, responses=None))
    turns = _tap_turns(tone, nominal) * ideal.steering(tone.hertz, angle).conj()
    own = sensor_gains(gains, nominal)
    of_thresholds = (fit.threshold_std * repetition(fit, nominal) / fit.thresholds) ** 2
    variances = tone.variances + by_channel(of_thresholds, nominal)
    deviations = np.sqrt(variances + sensor_gains(variances, nominal))
    if np.any(np.abs(gains / own - 1) > _SIGNIFICANT * deviations):
        own = np.ones(nominal.channels)
    responses = (turns * own[nominal.tap_channels[:, 0]])[len(nominal.delays) + 1 :]
    array = dataclasses.replace(nominal.array, responses=(1, *responses))
    return {"gains": gains / own, "array": array}
