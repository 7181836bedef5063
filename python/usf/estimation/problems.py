# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a frame cannot be trusted, and how to say so."""

from enum import IntEnum, auto

import numpy as np

from ..model.front_end import FrontEnd


class Fault(IntEnum):
    """In the order in which they are told: causes before their effects."""

    MISSING = 0
    DEAD_CHANNEL = auto()
    TWIN_CHANNELS = auto()
    OVER_THRESHOLD = auto()
    CLIPPING = auto()
    UNDER_THRESHOLD = auto()
    FOLDS = auto()
    BAD_TAPS = auto()
    ABOVE_PEAK = auto()
    NO_TONE = auto()
    UNEXPLAINED = auto()
    BLIND = auto()
    UNSTEADY = auto()
    FEWER_TONES = auto()
    MORE_TONES = auto()
    NO_DELAY = auto()
    CABLING = auto()
    TAP_GAIN = auto()
    DELAY = auto()
    OUT_OF_BAND = auto()
    COLLISION = auto()
    AMBIGUOUS_ALIAS = auto()
    AMBIGUOUS_ANGLE = auto()
    SCATTERED = auto()


# These leave the frame decoded: more frames can lift them, or they concern the angles alone.
DOUBTS = (Fault.NO_DELAY, Fault.AMBIGUOUS_ALIAS, Fault.AMBIGUOUS_ANGLE, Fault.SCATTERED)

_SENTENCES = {
    Fault.MISSING: "{detail:.0%} of a channel's samples are missing, over-range or not numbers: "
    "check the device, its input range and its link.",
    Fault.DEAD_CHANNEL: "Channel {detail:.0f} (counting from 0) is flat while others move: check "
    "its cable.",
    Fault.TWIN_CHANNELS: "Channel {detail:.0f} (counting from 0) is a copy of the one before it, "
    "though their thresholds differ: check the cables and the channel order.",
    Fault.OVER_THRESHOLD: "Channel {detail:.0f} (counting from 0) reads far beyond its threshold: "
    "check the channel order, the order of the thresholds, and that the samples are in volts.",
    Fault.CLIPPING: "Channel {detail:.0f} (counting from 0) clips instead of folding: check the "
    "folding board, and widen the digitiser's range.",
    Fault.UNDER_THRESHOLD: "Channel {detail:.0f} (counting from 0) stays far inside its threshold: "
    "check the thresholds, the probe's attenuation, and that the samples are in volts.",
    Fault.FOLDS: "The folds could not be resolved, so the signal may exceed peak ({peak:g} V), be "
    "too noisy or not be a few steady tones: raise peak, check the channel order and cables, "
    "calibrate the thresholds and offsets, or use longer frames.",
    Fault.BAD_TAPS: "A few steady tones do not fit the unfolded taps, which may be clipped, above "
    "peak ({peak:g} V) or too noisy for the look-up: lower the signal, or give the estimator the "
    "folded channels.",
    Fault.ABOVE_PEAK: "The signal reaches about {detail:g} V, above peak ({peak:g} V): raise peak, "
    "attenuate the signal, or calibrate the offsets.",
    Fault.NO_TONE: "No tone stands out from the noise: check the signal's cable and the probe's "
    "attenuation, change the sample rate in case it aliases to 0 Hz, or use longer frames.",
    Fault.UNEXPLAINED: "A few steady tones do not explain the signal, which may be noisy, "
    "modulated or hold too many: filter it, or change the frame length.",
    Fault.BLIND: "A tone aliases to 0 Hz or to half the sample rate, where it cannot be measured, "
    "or the offsets are wrong: change the sample rate slightly, use longer frames, or calibrate.",
    Fault.UNSTEADY: "The tone near {detail:g} Hz is not steady, or has a neighbour too close to "
    "resolve: use shorter frames if it drifts or jumps, longer ones for a neighbour, and check for "
    "lost samples.",
    Fault.FEWER_TONES: "Fewer tones were found ({detail:.0f}) than were asked for: lower tones or "
    "leave it out, or change the sample rate slightly in case two aliases collide.",
    Fault.MORE_TONES: "The signal holds more tones than were asked for: raise tones or leave it "
    "out.",
    Fault.NO_DELAY: "The delayed channels read the same as the reference, so that any tone would "
    "pass for a slow one: check the delay line and its cables, or use a longer delay.",
    Fault.CABLING: "The delayed and the reference channels seem swapped, or one pair inverted: "
    "check the cables and the channel order, and failing that calibrate the delay.",
    Fault.TAP_GAIN: "The tones are not equally large in all taps: calibrate the gains, or change "
    "the sample rate slightly in case aliases collide.",
    Fault.DELAY: "The taps' phases fit no alias, so the delay or the sample rate is off, or the "
    "tones lie above {limit:g} Hz: calibrate, check the rate, or shorten the delay.",
    Fault.OUT_OF_BAND: "The tone read as {detail:g} Hz seems to lie above the delay's limit of "
    "{limit:g} Hz: shorten the delay, or calibrate it.",
    Fault.COLLISION: "The taps disagree on the tone near {detail:g} Hz, as when two aliases "
    "collide or the delay is off: change the sample rate slightly, or calibrate.",
    Fault.AMBIGUOUS_ALIAS: "The delay cannot tell neighbouring aliases apart at this noise: add a "
    "longer delay, use longer frames or a higher sample rate, or track over frames.",
    Fault.AMBIGUOUS_ANGLE: "The angle of the tone near {detail:g} Hz is ambiguous at this spacing: "
    "put two sensors less than half a wavelength apart.",
    Fault.SCATTERED: "The tone near {detail:g} Hz fits no single angle, so two sources may share "
    "its alias: change the sample rate slightly, or check the sensors' order and positions.",
}


class Findings:
    """The faults of many frames, each with the one number that its sentence quotes."""

    def __init__(self, frames: int) -> None:
        self.found = np.zeros((frames, len(Fault)), dtype=bool)
        self._details = np.zeros((frames, len(Fault)))

    def note(self, fault: Fault, where: np.ndarray, detail: np.ndarray | float = 0.0) -> None:
        """Record `fault` for the frames `where` it holds."""
        if where.any():
            self.found[:, fault] |= where
            np.copyto(self._details[:, fault], detail, where=where)

    def note_first(self, causes: dict[Fault, np.ndarray], detail: np.ndarray | float = 0.0) -> None:
        """Record for each frame only the first of `causes` that holds."""
        unexplained = np.ones(len(self.found), dtype=bool)
        for fault, where in causes.items():
            self.note(fault, where & unexplained, detail)
            unexplained &= ~where

    def replace(self, where: np.ndarray, other: "Findings") -> None:
        """Tell only `other`'s faults for the frames `where` it holds."""
        self.found[where], self._details[where] = other.found[where], other._details[where]

    @property
    def decoded(self) -> np.ndarray:
        """The frames with no fault worse than a doubt."""
        return self.found.sum(axis=1) == self.found[:, DOUBTS].sum(axis=1)

    def sentences(self, frame: int, front_end: FrontEnd) -> tuple[str, ...]:
        """The cause and the remedy of each of a frame's faults."""
        return tuple(
            _SENTENCES[fault].format(
                detail=_rounded(self._details[frame, fault], signed=front_end.iq),
                peak=front_end.peak,
                limit=front_end.max_frequency,
            )
            for fault in self.found[frame].nonzero()[0]
        )


def _rounded(value: float, signed: bool) -> float:
    """Three digits: GNU Radio keeps every distinct sentence of a message for ever."""
    return float(f"{value if signed else abs(value):.3g}")
