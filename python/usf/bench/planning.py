# SPDX-License-Identifier: GPL-3.0-or-later
"""Choosing thresholds and delays for a job, before the board is built."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from ..model import checks
from ..model.array import Array
from ..model.bounds import angle_bound, delay_frequency_bound, frequency_bound
from ..model.front_end import FrontEnd
from .choosing.job import Job
from .choosing.wirings import WIRINGS, Wired, pairs
from .margins import THIN, margin_in_deviations

_MOST_SUGGESTED_DELAYS = 8
BLIND_BINS = 2  # DFT bins within which two aliases cannot be relied on to separate


class PlanWarning(UserWarning):
    """The job can be done, but with little room."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A front end, and what to expect of it for the weakest tone.

    Attributes:
        front_end: the nominal values to build to.
        tolerance: the share by which each threshold may be off.
        worst_margin: volts of noise margin that are left at that tolerance.
        frequency_std: hertz, the Cramér-Rao bound given the right alias.
        alias_std: hertz, from the delays alone; aliases lie `sample_rate` apart. It is infinite
            with no delay, where the band holds one alias.
        angle_std: degrees at broadside, or where an array that sees all round is worst; None
            without an array.
        delay_accuracy: the share to which the longest delay must be calibrated, and then hold.
        blind_spacing, blind_width: tones within `blind_width` hertz of a multiple of
            `blind_spacing` cannot be measured.
        warnings: a cause and a remedy in each sentence.
        blind_below: hertz below which a tone that folds may be lost; 0 unless the board relies on
            the difference of two channels of one threshold.
    """

    front_end: FrontEnd
    tolerance: float
    worst_margin: float
    frequency_std: float
    alias_std: float
    angle_std: float | None
    delay_accuracy: float
    blind_spacing: float
    blind_width: float
    warnings: tuple[str, ...]
    blind_below: float = 0.0


def plan(
    *,
    sample_rate: float,
    max_frequency: float,
    peak: float,
    max_threshold: float,
    bits: int | None = None,
    noise: float = 0.0,
    frame_length: int = 100,
    weakest: float | None = None,
    tolerance: float | None = None,
    max_delay: float | None = None,
    max_delays: int = 4,
    iq: bool = False,
    array: Array | None = None,
    channels: int | None = None,
) -> FrontEnd:
    """A front end that will do the job. One with little room gives a `PlanWarning`.

    Args:
        sample_rate: hertz.
        max_frequency: hertz of the highest tone.
        peak: bound on the signal's magnitude, in volts.
        max_threshold: the largest threshold that can be built, in volts.
        bits: of the quantiser; None if it is too fine to matter.
        noise: standard deviation on each channel, in volts.
        frame_length: samples.
        weakest: volts of the smallest tone of interest; None is a tenth of `peak`.
        tolerance: the share by which each threshold may be off; None is as much as the job
            allows, up to 0.03.
        max_delay: the longest delay that can be built, in seconds.
        max_delays: how many delays can be built.
        iq, array: as for `FrontEnd`.
        channels: the most that can be recorded; None gives every tap two.

    Raises:
        ValueError: the job is impossible; the message says what to relax.
    """
    planned = make_plan(**locals())
    for sentence in planned.warnings:
        warnings.warn(sentence, PlanWarning, stacklevel=2)
    return planned.front_end


def make_plan(
    *,
    sample_rate: float,
    max_frequency: float,
    peak: float,
    max_threshold: float,
    bits: int | None = None,
    noise: float = 0.0,
    frame_length: int = 100,
    weakest: float | None = None,
    tolerance: float | None = None,
    max_delay: float | None = None,
    max_delays: int = 4,
    iq: bool = False,
    array: Array | None = None,
    channels: int | None = None,
) -> Plan:
    """`plan`, with the accuracy to expect and with its warnings returned."""
    job = Job(**{name: value for name, value in locals().items() if name != "channels"})
    if channels is None:
        wired = pairs(job, math.inf)
        assert wired is not None
    else:
        wired = _within(job, checks.whole("channels", channels, 1))
    front_end, rate, length = wired.front_end, job.sample_rate, job.frame_length
    return Plan(
        front_end=front_end,
        tolerance=wired.tolerance,
        worst_margin=wired.margin,
        frequency_std=float(frequency_bound(front_end, job.weakest, length)),
        alias_std=float(delay_frequency_bound(front_end, job.weakest, length)),
        angle_std=_angle_std(front_end, job),
        delay_accuracy=rate / (10 * job.max_frequency),
        blind_spacing=rate if iq else rate / 2,
        blind_width=BLIND_BINS * rate / length,
        warnings=_warnings(front_end, None if tolerance is not None else wired.tolerance, job),
        blind_below=wired.blind_below,
    )


def _best(job: Job, channels: int) -> Wired | ValueError | None:
    """The first wiring that does the job, or else why the first that fits does not."""
    refusal = None
    for wiring in WIRINGS:
        try:
            if wired := wiring(job, channels):
                return wired
        except ValueError as error:
            refusal = refusal or error
    return refusal


def _within(job: Job, channels: int) -> Wired:
    """The best board of at most `channels`, or a ValueError that says what to relax."""
    if isinstance(outcome := _best(job, channels), Wired):
        return outcome
    if outcome is not None:
        reason = f"{str(outcome).rstrip('.')}, or "
    elif channels < job.sensors:
        reason = f"each of the {job.sensors} sensors needs a channel: use fewer sensors, or "
    else:
        reason = (
            "there is no channel for a delay, so aliases cannot be told apart: raise sample_rate "
            f"well above {2 * job.max_frequency:g} Hz, or "
        )
    most = 2 * (job.sensors + min(job.max_delays, _MOST_SUGGESTED_DELAYS))
    for more in range(channels + 1, max(most, channels + 1) + 1):
        if isinstance(with_more := _best(job, more), Wired):
            raise ValueError(f"with channels={channels}, {reason}raise channels to {more}.")
    refusal = outcome or with_more
    assert isinstance(refusal, ValueError)
    raise refusal


def _angle_std(front_end: FrontEnd, job: Job) -> float | None:
    if front_end.array is None:
        return None
    facing = front_end.array.broadside
    angles = np.arange(180) if facing is None else facing
    bounds = angle_bound(front_end, job.weakest, job.frame_length, job.max_frequency, angles)
    return float(bounds.max())


def _warnings(front_end: FrontEnd, chosen_tolerance: float | None, job: Job) -> tuple[str, ...]:
    sentences = []
    if chosen_tolerance is not None and chosen_tolerance < 0.01:
        sentences.append(
            f"The thresholds must be trimmed to within {chosen_tolerance:.2%}: for ordinary "
            "parts, raise max_threshold or lower peak or noise."
        )
    if margin_in_deviations(front_end) < THIN:
        sentences.append(
            "The noise margin is too thin for plain look-up, so only method ml will decode, and "
            "more slowly: raise max_threshold, or lower peak or noise."
        )
    if front_end.array is not None:
        half_wave = np.pi / float(front_end.array.wavenumber(job.max_frequency))
        if front_end.array.spacing > 1.001 * half_wave:
            sentences.append(
                f"No two sensors are within half a wavelength ({half_wave:.3g} m) at "
                "max_frequency, so angles may be ambiguous: move two of them closer."
            )
    return tuple(sentences)
