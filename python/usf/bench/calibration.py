# SPDX-License-Identifier: GPL-3.0-or-later
"""Thresholds, gains, offsets, delays, noise and responses of a board, from one recorded tone."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..model import checks
from ..model.front_end import FrontEnd, require_front_end
from . import board_values, findings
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
        threshold_std: volts, one a channel; 0 where the tone does not fold.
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
    angle: float = 0.0,
    dc: complex = 0.0,
    frequency_tolerance: float = FREQUENCY_TOLERANCE,
    delay_tolerance: float = DELAY_TOLERANCE,
) -> FrontEnd:
    """The measured front end. A thin margin and the like give a `CalibrationWarning`.

    Args:
        samples: (channels, N) of one tone that folds in every channel that can fold within
            `peak`. NaN is a missing sample.
        front_end: the nominal values. `sample_rate`, `peak`, `bits`, `band` and the array's
            positions are kept.
        frequency: hertz on the generator's dial; signed for I/Q.
        angle: degrees at which the source stands, if there is an array.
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
        angle=angle,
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
    angle: float = 0.0,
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
    _check_angle(angle, nominal)

    rows = np.atleast_2d(samples) if nominal.channels == 1 else samples
    fit = fit_one_tone(rows, nominal, frequency, frequency_tolerance)
    tone = board_values.read_tone(fit, nominal, frequency, reach)
    hertz, phasors = tone.hertz, tone.phasors
    # Where the tolerance spans a second alias, the frequency is known no better than that.
    doubt = reach / abs(hertz) if abs(hertz - frequency) + reach > nominal.sample_rate else 0.0
    delays, delay_std = board_values.measure_delays(tone, nominal, doubt)
    findings.check_wiring(phasors, delays, nominal, hertz, delay_tolerance)
    measured = board_values.measure_front_end(fit, tone, delays, nominal, dc, angle)
    threshold_std = fit.threshold_std * board_values.repetition(fit, nominal)
    return Calibration(
        front_end=measured,
        frequency=hertz,
        amplitude=float(abs(phasors[0])),
        threshold_std=board_values.by_channel(threshold_std, nominal) / np.sqrt(1 + nominal.iq),
        delay_std=delay_std,
        glitches=float(np.isnan(fit.residuals).mean()),
        warnings=(
            *findings.about_the_board(measured, nominal, phasors),
            *findings.about_the_array(measured, nominal, hertz, angle),
            *findings.about_the_delays(measured, delay_std, hertz, delay_tolerance),
            *findings.about_the_recording(fit, nominal),
        ),
    )


def _check_angle(angle: float, nominal: FrontEnd) -> None:
    if checks.finite("angle", angle) and nominal.array is None:
        raise ValueError("angle needs a front end with an array.")
    if nominal.array is not None and not nominal.array.planar and abs(angle) > 90:
        raise ValueError(f"angle must lie within ±90 degrees of broadside, not {angle:g}.")
