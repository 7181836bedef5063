# SPDX-License-Identifier: GPL-3.0-or-later
"""Choosing thresholds and delays for a job, before the board is built."""

import warnings
from dataclasses import dataclass

import numpy as np

from ..model import checks
from ..model.array import Array
from ..model.bounds import angle_bound, delay_frequency_bound, frequency_bound
from ..model.feasibility import MOST_ALIASES
from ..model.folding import quantisation_step
from ..model.front_end import FrontEnd
from .delay_ladder import choose_delays
from .margins import THIN, margin_in_deviations
from .threshold_choice import choose_thresholds

SHORTEST_FRAME = 32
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
        alias_std: hertz, from the delays alone; aliases lie `sample_rate` apart.
        angle_std: degrees at broadside; None without an array.
        delay_accuracy: the share to which the longest delay must be calibrated, and then hold.
        blind_spacing, blind_width: tones within `blind_width` hertz of a multiple of
            `blind_spacing` cannot be measured.
        warnings: a cause and a remedy in each sentence.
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
) -> Plan:
    """`plan`, with the accuracy to expect and with its warnings returned."""
    rate, peak = checks.positive("sample_rate", sample_rate), checks.positive("peak", peak)
    highest = checks.positive("max_frequency", max_frequency)
    widest = checks.positive("max_threshold", max_threshold)
    noise = checks.not_negative("noise", noise)
    length = checks.whole("frame_length", frame_length, SHORTEST_FRAME)
    weakest = peak / 10 if weakest is None else checks.positive("weakest", weakest)
    if weakest > peak:
        raise ValueError(f"weakest must be at most peak ({peak:g} V), not {weakest:g}.")
    if highest > MOST_ALIASES * rate / 4:
        raise ValueError(
            f"max_frequency must be at most {MOST_ALIASES * rate / 4:g} Hz at this sample_rate: "
            "lower it, or raise sample_rate."
        )

    choice = choose_thresholds(peak, widest, bits, noise, length, tolerance)
    one_delay = FrontEnd(rate, 1 / rate, choice.thresholds, peak, bits, noise or None, iq=iq)
    _check_quantiser(one_delay, weakest)
    delays = choose_delays(one_delay, highest, weakest, length, max_delay, max_delays)
    front_end = one_delay.replace(delay=delays if len(delays) > 1 else delays[0], array=array)
    return Plan(
        front_end=front_end,
        tolerance=choice.tolerance,
        worst_margin=choice.margin,
        frequency_std=float(frequency_bound(front_end, weakest, length)),
        alias_std=float(delay_frequency_bound(front_end, weakest, length)),
        angle_std=_angle_std(front_end, weakest, length, highest),
        delay_accuracy=rate / (10 * highest),
        blind_spacing=rate if iq else rate / 2,
        blind_width=BLIND_BINS * rate / length,
        warnings=_warnings(front_end, choice.tolerance if tolerance is None else None, highest),
    )


def _check_quantiser(front_end: FrontEnd, weakest: float) -> None:
    """A strong tone's quantisation error holds lines of its own, unless noise dithers it."""
    step = float(quantisation_step(front_end.channel_thresholds.max(), front_end.bits))
    noise = front_end.channel_noise[0]
    lines = 0.75 * step * np.exp(-2 * (np.pi * noise / step) ** 2) if step else 0.0
    if weakest < lines:
        raise ValueError(
            f"a tone of {weakest:g} V cannot be told from the quantiser's own pattern: raise "
            f"weakest above {lines:.2g} V, or raise bits, or add {step / 2:.2g} V of dither."
        )


def _angle_std(front_end: FrontEnd, weakest: float, length: int, highest: float) -> float | None:
    if front_end.array is None:
        return None
    return float(angle_bound(front_end, weakest, length, frequency=highest))


def _warnings(
    front_end: FrontEnd, chosen_tolerance: float | None, highest: float
) -> tuple[str, ...]:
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
        half_wave = np.pi / float(front_end.array.wavenumber(highest))
        if np.diff(np.sort(front_end.array.positions)).min() > 1.001 * half_wave:
            sentences.append(
                f"No two sensors are within half a wavelength ({half_wave:.3g} m) at "
                "max_frequency, so angles may be ambiguous: move two of them closer."
            )
    return tuple(sentences)
