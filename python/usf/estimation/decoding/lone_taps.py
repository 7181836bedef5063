# SPDX-License-Identifier: GPL-3.0-or-later
"""Decoding taps of one channel that folds, guided by the tones that other taps have shown."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...model.folding import fold
from ..board import ABSENT
from ..fitting.shapes import waves_of
from ..frame import components
from ..unfolding.guided import unfold_guided
from ..unfolding.lookup import rebalance
from ..unfolding.matching import match_tone
from ..unfolding.noise import set_noise
from .anchored import from_samples
from .attempt import Attempt, Frame

_MOST_SAMPLES = 200  # that guide an unfolding
_MOST_TONES = 12
_EVIDENCE = 12.0  # the log-likelihood of a beam that has found something
# A beam's width, and the standard deviation of what its tones leave out, in periods.
_BEAMS = ((16, 0.0), (256, 0.0), (256, 0.05), (2048, 0.02), (1024, 0.1), (1024, 0.16))


@lru_cache(maxsize=16)
def _some_samples(length: int) -> np.ndarray:
    """Spread unevenly over the frame, so that no tones fall together in them."""
    if length <= _MOST_SAMPLES:
        return np.arange(length)
    return np.sort(np.random.default_rng(0).choice(length, _MOST_SAMPLES, replace=False))


class _Channel:
    """One tap's readings as a linear function of the weights of some complex waves."""

    def __init__(self, frame: Frame, tap: int, readings: np.ndarray) -> None:
        self._tap, self.readings = frame.board.taps[tap], readings
        self.samples = _some_samples(frame.shape[2])
        self.times = self.samples - (frame.shape[2] - 1) / 2

    def seen(self, waves: np.ndarray) -> np.ndarray:
        """(..., samples) complex values as the channel sees them, (..., parts, samples)."""
        if len(self.readings) == 1:
            return waves.real[..., None, :]
        quadrature = self._tap["leak"] * waves.real + self._tap["gain"] * waves.imag
        return np.stack([waves.real, quadrature], axis=-2)

    def solve(
        self, waves: np.ndarray, level: complex, level_std: float, variance: float, width: int
    ) -> np.ndarray | None:
        """The `samples` unfolded, if they are `level` and `waves` with weights of about 1."""
        period, parts = self._tap["wide_period"], len(self.readings)
        levels = level_std * np.array([[1], [1j]][:parts]) * np.ones(len(self.samples))
        design = self.seen(np.concatenate([waves, levels])).reshape(len(waves) + parts, -1)
        mean = self.seen(np.full(len(self.samples), complex(level))).ravel()
        readings = self.readings[:, self.samples].ravel() - mean
        known, weights = np.isfinite(readings), np.empty(len(design))
        usable = np.ascontiguousarray(design[:, known])
        free_level = bool(level_std > period)
        score = unfold_guided(usable, readings[known], period, variance, width, free_level, weights)
        if not score > _EVIDENCE:
            return None
        model = weights @ design
        unfolded = mean + model + fold(readings - model, period / 2)
        return unfolded.reshape(parts, -1)


def _strongest(attempt: Attempt) -> np.ndarray:
    return np.argsort(-components(attempt.fit)["energy"])[:_MOST_TONES]


def _from_some_samples(frame: Frame, like: Attempt, some: np.ndarray) -> Attempt:
    """Go on from (taps, parts, `_some_samples`) unfolded as the channels see them."""
    attempt, taps = Attempt(frame, like), np.full(frame.shape, np.nan)
    taps[..., _some_samples(frame.shape[2])] = some
    rebalance(frame.board.taps, taps)
    attempt.take(taps)
    attempt.refine()
    return from_samples(attempt)


def guided_by(leader: Attempt, led: np.ndarray, frame: Frame) -> Attempt:
    """The whole `frame`, from the attempt on its taps `led`."""
    state, samples, slots = leader.fit.state, _some_samples(frame.shape[2]), _strongest(leader)
    tones, level = leader.fit.tones[slots], leader.fit.phasors["value"][state["count"], 0]
    noise = Attempt(frame, leader).series.taps["wide_variance"] + max(
        state["variance"] - state["expected"], 0
    )
    some, found = np.empty((*frame.shape[:2], len(samples))), leader.locked
    for t, tap in enumerate(frame.board.taps):
        channel = _Channel(frame, t, frame.readings[tap["wide"]])
        if t in led:
            parts = leader.unfolded[np.searchsorted(led, t)][:, samples]
            some[t] = channel.seen(parts[0] + 1j * parts[-1])
            continue
        waves, period, solved = (
            waves_of(tones, channel.times, tap["lead"]),
            tap["wide_period"],
            None,
        )
        for width, left_out in _BEAMS if found else ():
            # An echo may have all but cancelled a tone at the leading sensor.
            sizes = np.hypot(
                tones["amplitude"], 3 * left_out * frame.board.peak * (t >= frame.board.timed)
            )
            scaled = waves * (sizes[:, None] / math.sqrt(2))
            variance = 1.2 * noise[t] + (left_out * period) ** 2
            solved = channel.solve(
                np.concatenate([scaled, 1j * scaled]), level, period / 8, variance, width
            )
            if solved is not None:
                break
        found = solved is not None
        some[t] = channel.readings[:, samples] if solved is None else solved
    attempt = _from_some_samples(frame, leader, some)
    attempt.locked &= found
    attempt.leaders_failed = not leader.locked and leader.frame.paired
    return attempt


def _differences(twins: Frame, difference: np.ndarray) -> Iterator[Attempt]:
    """Fits of the twins' difference: as it is, and then unfolded round its strongest tone."""
    board = twins.board.only(np.arange(1))
    tap = board.taps[0]
    tap["wide"], tap["wide_step"], period = 0, math.sqrt(2) * tap["wide_step"], tap["wide_period"]
    frame = Frame(
        board._replace(stated_noise=2 * board.stated_noise), difference[None], twins.slots
    )
    # A tone that is missed here costs more than a spurious one.
    effort = frame.effort._replace(chi_square=frame.effort.chi_square - 6, thorough=False)

    def fitted(samples: np.ndarray) -> Attempt:
        attempt, taps = Attempt(frame), np.full(frame.shape, np.nan)
        set_noise(attempt.series.taps, attempt.fit.state, frame.board.stated_noise)
        taps[0, :, : samples.shape[1]] = samples
        rebalance(board.taps, taps)
        attempt.take(taps)
        attempt.search(effort)
        if samples.shape[1] < frame.shape[2] or np.abs(attempt.residual).max() > period / 4:
            from_samples(attempt)
        return attempt

    yield fitted(difference)
    turn = np.pi * np.ptp(twins.board.taps["delay"]) * max(board.highest, -board.lowest)
    largest = 2 * board.peak * math.sin(min(turn, np.pi / 2))
    if largest > period / 2:
        for tone in match_tone(difference, period, largest, board.iq):
            yield fitted(tone + fold(difference[:, : tone.shape[1]] - tone, period / 2))


def _twin_waves(
    found: Attempt, count: int, times: np.ndarray, loose: bool, mismatch: float
) -> np.ndarray:
    """The waves that the mean of two taps may hold, given the strongest of their difference.

    The mean's phasor is a quarter turn from the difference's, at a size that is not known. Noise
    and a `mismatch` of the thresholds add a little across that line, and the frequency's error a
    phase that grows with time.
    """
    slots, variance = _strongest(found)[:count], found.fit.state["variance"]
    tones, phasors = found.fit.tones[slots], found.fit.phasors[slots, 0]
    direction = 1j * np.exp(1j * np.angle(phasors["value"]))
    along = (
        waves_of(tones, times, 0.0)
        * (direction * 0.7 * found.frame.board.peak / math.sqrt(count))[:, None]
    )
    across = np.minimum(np.sqrt(phasors["spread"] * variance) / (tones["amplitude"] + 1e-300), 1.0)
    leaked = mismatch * 0.5 * found.frame.board.peak / math.sqrt(count)
    leaked = np.minimum(leaked / (tones["amplitude"] + 1e-300), 1.0)
    across = np.hypot(0.3 if loose else 1.2 * across + 0.003, leaked)
    drift = np.sqrt(tones["omega_variance"] * variance)[:, None] * times * along
    waves = [along, 1j * along * across[:, None], 1.2j * drift]
    return np.concatenate([*waves, 0.5 * drift] if loose else waves)


def decode_twins(twins: Frame) -> Attempt:
    """Two taps of one threshold. Their difference holds the same tones, with few folds or none."""
    taps = twins.board.taps
    assert (taps["narrow"] == ABSENT).all()
    (first, second), period = twins.readings[taps["wide"]], taps["wide_period"][0]
    ratio = period / taps["wide_period"][1]  # scaled by it, both fold alike
    difference = fold(ratio * second - first, period / 2)
    best = None
    for found in _differences(twins, difference):
        state, count = found.fit.state, min(found.fit.state["count"], _MOST_TONES)
        if state["variance"] > (period / 6) ** 2:
            continue
        parts = found.unfolded[0]
        channel = _Channel(twins, 0, first)
        step = channel.seen(parts[0] + 1j * parts[-1])
        channel.readings = first + step / 2
        step = step[:, channel.samples]
        for width, left_out in _BEAMS:
            for kept in range(count, max(count - 2, 0), -1) if left_out else (count,):
                waves = _twin_waves(found, kept, channel.times, left_out > 0.02, abs(ratio - 1))
                variance = 0.3 * state["variance"] + (left_out * period) ** 2
                mean = channel.solve(waves, 0.0, 2 * period, variance, width)
                if mean is not None:
                    like = Attempt(twins, found)
                    set_noise(like.series.taps, like.fit.state, twins.board.stated_noise)
                    attempt = _from_some_samples(
                        twins, like, np.stack([mean - step / 2, (mean + step / 2) / ratio])
                    )
                    best = best.or_better(attempt) if best else attempt
                    if best.is_convincing:
                        return _centred(best)
    if best is None:
        best = Attempt(twins)
        set_noise(best.series.taps, best.fit.state, twins.board.stated_noise)
        best.take(np.stack([first, (first + difference) / ratio]))
        best.conclude(False)
    return _centred(best)


def _centred(attempt: Attempt) -> Attempt:
    """With the whole folds that no reading can tell taken out of DC."""
    levels = attempt.fit.phasors["value"][attempt.fit.state["count"]]
    for t, tap in enumerate(attempt.series.taps):
        leak, gain = tap["leak"], tap["gain"]
        seen = np.array([levels[0].real, leak * levels[0].real + gain * levels[0].imag])
        if not t:
            folds = np.rint(seen / tap["wide_period"])
        in_phase, quadrature = folds * tap["wide_period"]
        shift = np.array([in_phase, (quadrature - leak * in_phase) / gain])[
            : attempt.frame.shape[1], None
        ]
        if attempt.unfolded is not attempt.series.signal:
            attempt.unfolded[t] -= shift
        attempt.series.signal[t] -= shift * (
            attempt.series.present[t] if attempt.series.present.size else 1
        )
    attempt.refine()
    return attempt
