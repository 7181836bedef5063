# SPDX-License-Identifier: GPL-3.0-or-later
"""What a calibration's numbers say about the wiring, the board and the recording."""

from collections.abc import Iterator

import numpy as np

from ..model.front_end import FrontEnd
from .fold_regression import FoldFit
from .margins import THIN, margin_in_deviations


def _skews(phasors: np.ndarray) -> np.ndarray:
    """Radians between the two channels of each tap, which should see one signal."""
    return np.abs(np.angle(phasors[0::2] * phasors[1::2].conj()))


def check_wiring(
    phasors: np.ndarray, delays: np.ndarray, nominal: FrontEnd, hertz: float, tolerance: float
) -> None:
    """Refuse phases and gains that no board built to `nominal` would give."""
    skews = _skews(phasors)
    if skews.max() > min(0.05, 0.01 + np.pi * abs(hertz) * min(nominal.delays)):
        tap = int(skews.argmax())
        raise ValueError(
            f"channels {2 * tap} and {2 * tap + 1} (counting from 0) must see one signal, but are "
            f"{np.degrees(skews[tap]):.1f}° apart: order the channels tap by tap, and check for "
            "an inverted probe."
        )
    gains = np.abs(phasors / phasors[0]) / (nominal.channel_gains / nominal.channel_gains[0])
    odd = int(np.abs(np.log(gains)).argmax())
    if not 0.75 < gains[odd] < 1 / 0.75:
        raise ValueError(
            f"channel {odd} (counting from 0) reads the tone at {gains[odd]:.2f} times its nominal "
            "gain: check the probes' scale, or give gains that are nearer."
        )
    for measured, expected in zip(delays, nominal.delays, strict=True):
        if measured <= 0 or abs(measured / expected - 1) > max(0.5, tolerance):
            raise ValueError(
                f"the delay of {expected:.4g} s measures {measured:.4g} s: check frequency and "
                "delay, and that the reference's two channels come first."
            )


def about_the_board(measured: FrontEnd, nominal: FrontEnd, phasors: np.ndarray) -> Iterator[str]:
    """Warnings on the margin, on values far from nominal and on phases that cannot be stored."""
    deviations = margin_in_deviations(measured)
    if deviations < THIN:
        yield (
            f"The noise margin is thin, {measured.margin:.3f} V or {deviations:.1f} times the "
            "noise between two channels, so some frames may fail: trim a threshold away from a "
            "simple ratio (see `usf plan`), or lower peak."
        )
    changes = np.abs(measured.input_thresholds / nominal.input_thresholds - 1).ravel()
    if changes.max() > 0.1:
        yield (
            f"Channel {changes.argmax()} (counting from 0) folds {changes.max():.0%} away from "
            "its nominal threshold: check the order of the channels and the probes' scale."
        )
    shifts = np.abs(measured.channel_offsets - nominal.channel_offsets)
    if np.any(shifts > 0.4 * measured.channel_thresholds):
        yield (
            f"The offsets moved by up to {shifts.max():.2f} V: if the generator adds DC, give it "
            "as dc, or it will be missing from every result and from the range that peak allows."
        )
    gap = _skews(phasors).max() * abs(phasors[0])
    if gap > max(measured.margin / 4, np.sqrt(measured.channel_variances.max())):
        yield (
            f"The channels of one tap are not sampled together, and differ by {gap:.2f} V for it: "
            "match their cables and use a converter that samples all channels at once."
        )
    sensors = phasors.reshape(-1, 2).sum(axis=1)[measured.tap_delays == 0]
    degrees = np.degrees(np.abs(np.angle(sensors * sensors[0].conj()))).max()
    if degrees > 0.5:
        yield (
            f"The sensors are up to {degrees:.1f}° out of phase, which calibration does not "
            "correct: put the source at broadside, or match the cables, lest angles be biased."
        )


def about_the_delays(
    measured: FrontEnd, delay_std: np.ndarray, hertz: float, tolerance: float
) -> Iterator[str]:
    """Warnings on delays that this tone measures ambiguously, or too coarsely."""
    longest = max(measured.delays)
    if abs(hertz) * longest * tolerance >= 0.5:
        yield (
            f"The delay of {longest:.4g} s is right only if its nominal value is within "
            f"{0.5 / abs(hertz):.2g} s, half a period of the tone: calibrate first with a tone "
            f"below {0.5 / (longest * tolerance):.3g} Hz, or give a smaller delay_tolerance."
        )
    # An error e in a delay d moves a tone f by f·e/d, which must stay below half the sample rate.
    safe = measured.sample_rate / 2 / (3 * np.min(delay_std / measured.delays))
    if safe < measured.max_frequency:
        yield (
            f"The delay is measured well enough only for tones up to {safe:.3g} Hz, above which "
            "an alias may be wrong: record more samples of a higher tone whose frequency is "
            "well known, or add a longer delay."
        )


def about_the_recording(fit: FoldFit, nominal: FrontEnd) -> Iterator[str]:
    """Warnings on a tone that folds too little, or is less clean than the board."""
    worst = np.max(fit.threshold_std / fit.thresholds)
    if worst > 0.005:
        yield (
            f"The thresholds are measured only to {worst:.1%}: record more samples, of a tone "
            "nearer peak."
        )
    residuals = np.nan_to_num(fit.residuals)
    common = np.mean(residuals[0::2] * residuals[1::2])
    amplitudes = np.abs(fit.phasors[:, 0])
    if common > max(0.5 * np.mean(residuals**2), (1e-3 * amplitudes.max()) ** 2):
        yield (
            f"Both channels of a tap share {np.sqrt(common):.2g} V of the noise: if the generator "
            "wanders or is noisy, use a steadier one, since noise is overstated."
        )
    if nominal.iq:
        in_phase, quadrature = np.split(fit.phasors[:, 0], 2)
        images = np.abs([in_phase + 1j * quadrature, in_phase - 1j * quadrature])
        image = np.max(images.min(axis=0) / images.max(axis=0))
        if image > 0.01:
            yield (
                f"I and Q are unbalanced, which calibration does not correct, so each tone has an "
                f"image of {image:.1%} at the opposite frequency: trim the mixer."
            )
