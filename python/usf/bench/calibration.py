# SPDX-License-Identifier: GPL-3.0-or-later
"""Thresholds, gains, offsets, delays and noise of a board, from one recorded tone."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..model import checks
from ..model.folding import fold, quantisation_step
from ..model.front_end import FrontEnd, require_front_end
from . import findings
from .fold_regression import FoldFit
from .one_tone import fit_one_tone

FREQUENCY_TOLERANCE = 5e-4
DELAY_TOLERANCE = 0.1


class CalibrationWarning(UserWarning):
    """The board was measured, but something about it or the recording needs attention."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """A measured board.

    Attributes:
        front_end: the measured values. Its `margin` is the noise margin.
        frequency: hertz of the tone, by the converter's clock.
        amplitude: volts of the tone in channel 0.
        threshold_std: volts, one a channel.
        delay_std: seconds, one a delay.
        glitches: the share of samples that were left out as outliers or missing.
        warnings: a cause and a remedy in each sentence.
    """

    front_end: FrontEnd
    frequency: float
    amplitude: float
    threshold_std: np.ndarray
    delay_std: np.ndarray
    glitches: float
    warnings: tuple[str, ...]


def calibrate(
    samples: ArrayLike,
    front_end: FrontEnd,
    frequency: float,
    *,
    dc: complex = 0.0,
    frequency_tolerance: float = FREQUENCY_TOLERANCE,
    delay_tolerance: float = DELAY_TOLERANCE,
) -> FrontEnd:
    """The measured front end. A thin margin and the like give a `CalibrationWarning`.

    Args:
        samples: (channels, N) of one tone that folds in every channel, from broadside if there
            is an array. NaN is a missing sample.
        front_end: the nominal values. `sample_rate`, `peak`, `bits` and `array` are kept.
        frequency: hertz on the generator's dial; signed for I/Q.
        dc: volts of DC that the generator adds, which would otherwise count as offsets.
        frequency_tolerance: the share by which the generator's and converter's clocks may differ.
        delay_tolerance: the share by which the nominal delays may be off.

    Raises:
        ValueError: the recording is not one tone, or cannot show the values.
    """
    calibration = measure_board(
        samples,
        front_end,
        frequency,
        dc=dc,
        frequency_tolerance=frequency_tolerance,
        delay_tolerance=delay_tolerance,
    )
    for sentence in calibration.warnings:
        warnings.warn(sentence, CalibrationWarning, stacklevel=2)
    return calibration.front_end


def measure_board(
    samples: ArrayLike,
    front_end: FrontEnd,
    frequency: float,
    *,
    dc: complex = 0.0,
    frequency_tolerance: float = FREQUENCY_TOLERANCE,
    delay_tolerance: float = DELAY_TOLERANCE,
) -> Calibration:
    """`calibrate`, with error bars and with its warnings returned."""
    nominal = require_front_end(front_end)
    frequency = (checks.finite if nominal.iq else checks.positive)("frequency", frequency)
    checks.positive("frequency's magnitude", abs(frequency))
    reach = abs(frequency) * checks.not_negative("frequency_tolerance", frequency_tolerance)
    checks.not_negative("delay_tolerance", delay_tolerance)
    for part in (dc.real, dc.imag) if nominal.iq and isinstance(dc, complex) else (dc,):
        checks.finite("dc", part)

    fit = fit_one_tone(samples, nominal, frequency, frequency_tolerance)
    hertz, phasors = _tone(fit, nominal, frequency, reach)
    # Where the tolerance spans a second alias, the frequency is known no better than that.
    doubt = reach / abs(hertz) if abs(hertz - frequency) + reach > nominal.sample_rate else 0.0
    delays, delay_std = _delays(fit, phasors, nominal, hertz, doubt)
    findings.check_wiring(phasors, delays, nominal, hertz, delay_tolerance)
    measured = _measured(fit, phasors, delays, nominal, dc)
    threshold_std = _by_channel(fit.threshold_std * _repetition(fit, nominal), nominal)
    return Calibration(
        front_end=measured,
        frequency=hertz,
        amplitude=float(abs(phasors[0])),
        threshold_std=threshold_std / np.sqrt(1 + nominal.iq),
        delay_std=delay_std,
        glitches=float(np.isnan(fit.residuals).mean()),
        warnings=(
            *findings.about_the_board(measured, nominal, phasors),
            *findings.about_the_delays(measured, delay_std, hertz, delay_tolerance),
            *findings.about_the_recording(fit, nominal),
        ),
    )


def _by_channel(values: np.ndarray, nominal: FrontEnd) -> np.ndarray:
    """The mean over each channel's I and Q."""
    return values.reshape(-1, nominal.channels).mean(axis=0)


def _repetition(fit: FoldFit, nominal: FrontEnd) -> np.ndarray:
    """How much each row's errors exceed those of white noise.

    A tone that meets the same phases again repeats its quantisation error, unless noise dithers it.
    """
    if nominal.bits is None:
        return np.ones(len(fit.scatter))
    length = fit.folds.shape[1]
    phases = np.unique(np.rint(1024 * fit.cycles[0] * np.arange(length)) % 1024)
    dither = (fit.scatter / quantisation_step(fit.thresholds, nominal.bits)) ** 2 - 1 / 12
    repeated = np.exp(-4 * np.pi**2 * np.maximum(dither, 0))
    return np.sqrt(1 + repeated * (length / len(phases) - 1) * (len(phases) < 512))


def _tone(fit: FoldFit, nominal: FrontEnd, stated: float, reach: float) -> tuple[float, np.ndarray]:
    """The tone's frequency by the converter's clock, and its phasor in each channel.

    A real row cannot tell an alias from its mirror image. If the tolerance admits both, the sign
    of the delay's phase decides, or for I/Q the sign of Q.
    """
    rate, options = nominal.sample_rate, []
    for sign, phasors in ((1, fit.phasors[:, 0]), (-1, fit.phasors[:, 0].conj())):
        hertz = stated + float(fold(sign * fit.cycles[0] * rate - stated, rate / 2))
        if sign < 0 and abs(hertz - stated) > reach + rate / fit.folds.shape[1]:
            continue
        if nominal.iq:
            in_phase, quadrature = np.split(phasors, 2)
            phasors = (in_phase + 1j * quadrature) / 2
        agreement = abs(np.vdot(np.repeat(nominal.steering(hertz), 2), phasors))
        options.append((agreement, hertz, phasors))
    _, hertz, phasors = max(options, key=lambda option: option[0])
    if np.any(np.abs(phasors) < 0.75 * _by_channel(np.abs(fit.phasors[:, 0]), nominal)):
        raise ValueError(
            f"I and Q do not turn as a tone of {stated:+g} Hz would: check the sign of frequency, "
            "and that I and Q are not swapped."
        )
    return hertz, phasors


def _delays(
    fit: FoldFit, phasors: np.ndarray, nominal: FrontEnd, hertz: float, doubt: float
) -> tuple[np.ndarray, np.ndarray]:
    """The delays nearest the nominal ones that give the taps' phases, and their deviations.

    They are in the converter's time, as every estimate will be, so the generator's clock drops out.
    """
    counts = np.isfinite(fit.residuals).sum(axis=1)
    scatter = fit.scatter * _repetition(fit, nominal)
    variances = 2 * (scatter / np.abs(fit.phasors[:, 0])) ** 2 / counts + 1e-30
    weights = _by_channel(1 / variances, nominal).reshape(-1, 2) * (1 + nominal.iq)
    taps = np.sum(np.exp(1j * np.angle(phasors)).reshape(-1, 2) * weights, axis=1)
    delayed = slice(1, 1 + len(nominal.delays))
    surplus = np.angle(taps * taps[0].conj() * nominal.steering(hertz).conj())[delayed]
    delays = nominal.delays + surplus / (2 * np.pi * hertz)
    radians = np.sqrt(1 / weights[0].sum() + 1 / weights[delayed].sum(axis=1))
    return delays, np.hypot(radians / (2 * np.pi * hertz), doubt * delays)


def _measured(
    fit: FoldFit, phasors: np.ndarray, delays: np.ndarray, nominal: FrontEnd, dc: complex
) -> FrontEnd:
    gains = np.abs(phasors) / np.abs(phasors)[0]
    thresholds = _by_channel(fit.thresholds, nominal)
    # An offset counts only modulo 2λ: take the one nearest the nominal offset.
    expected = nominal.channel_offsets + gains * dc
    parts = np.append(expected.real, expected.imag)[: len(fit.levels)]
    surplus = fold(fit.levels - parts, fit.thresholds).reshape(-1, nominal.channels)
    offsets = nominal.channel_offsets + (surplus[0] + 1j * surplus[1] if nominal.iq else surplus[0])
    quantisation = quantisation_step(thresholds, nominal.bits) ** 2 / 12
    noise = np.sqrt(np.maximum(_by_channel(fit.scatter**2, nominal) - quantisation, 0))
    return nominal.replace(
        delay=delays if checks.is_sequence(nominal.delay) else delays[0],
        thresholds=thresholds,
        gains=gains,
        offsets=offsets,
        noise=noise,
    )
