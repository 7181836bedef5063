# SPDX-License-Identifier: GPL-3.0-or-later
"""From fitted components to reported tones, and whether they can be trusted."""

import numpy as np

from ..model.front_end import FrontEnd
from ..model.spectrum import TRUSTED_CONFIDENCE
from .aliases import Evidence
from .batches import largest, power
from .channel_noise import RESOLUTION, repetitions, undithered_variance
from .decoding import Decoder
from .diagnosis import diagnose
from .distortion import find_products
from .lookup import wrap
from .problems import Fault, Findings
from .spectra import Batch, ToneTable
from .tap_checks import TapCheck
from .tone_search import penalties
from .wander import Roles, merge_wander

_FAINT = 0.25  # of the strongest tone's amplitude
_FAINT_CONFIDENCE = 0.9995  # faint tones are a bonus, and must not add to the risk
_FALSE_TONE = 1e-6  # the chance that noise alone gives a frame a trusted tone
_LEFT_OVER = 0.1  # the share of the tones' power that may go unexplained
_BLIND_BINS = 0.3
_MOST_MISSING = 0.3
_PEAK_TOLERANCE = 1.25


class Verdict:
    """Judges the frames of a `Decoder`. Arrays are (frames, slots) unless they say otherwise."""

    def __init__(self, decoder: Decoder, front_end: FrontEnd, tones: int | None) -> None:
        self._decoder, self._front_end, self._tones = decoder, front_end, tones
        self._quality, self._noise = decoder.quality, decoder.noise
        self._fit = fit = decoder.fit.narrowed()
        self._length = self._quality.unfolded.shape[2]
        self._numbers = self._length * front_end.taps * (1 + front_end.iq)
        self._hertz = front_end.sample_rate / (2 * np.pi)
        variance = self._quality.variance
        significance = penalties(front_end.taps, self._numbers, fit.omega.shape[1], _FALSE_TONE)
        self._least_energy = significance[fit.count] * variance
        self._roles = self._first_roles()
        merge_wander(fit, self._roles, variance, 6 * self._least_energy, front_end, self._length)
        amplitudes = np.sqrt(power(fit.phasors).mean(axis=2))
        # Near DC, a large amplitude may stand for a slight slope.
        visible = np.sqrt(2 * np.abs(fit.energy) / self._numbers)
        self._sizes = np.where(self._roles.blind, visible, amplitudes) * self._roles.present
        self._frequency_std = np.sqrt(fit.omega_variance * variance[:, None]) * self._hertz
        self._repeating = undithered_variance(self._noise, variance)
        self._evidence = self._gather_evidence()
        self._taps = TapCheck(self._evidence, self._roles.present, front_end)

    def _first_roles(self) -> Roles:
        omega = self._fit.omega
        edge = np.minimum(omega, np.pi * (1 + self._front_end.iq) - omega)
        blind = edge < _BLIND_BINS * 2 * np.pi / self._length
        sideband, unsteady = np.zeros((2, *omega.shape), dtype=bool)
        return Roles(self._fit.used, sideband, unsteady, blind, np.zeros(omega.shape))

    def _gather_evidence(self) -> Evidence:
        """The phasors at the frame's first sample, with all that is known to disturb them."""
        fit, quality = self._fit, self._quality
        recurring = repetitions(self._noise, fit.omega, self._sizes, self._length)
        noise = quality.variance + self._repeating * recurring
        variance = fit.phasor_variance * noise[:, None] + self._roles.pattern_variance
        variance += (10 * RESOLUTION * self._front_end.peak) ** 2
        start = np.exp(-0.5j * (self._length - 1) * fit.omega)
        freedom = np.broadcast_to(quality.freedom[:, None], variance.shape)
        return Evidence(fit.omega * self._hertz, fit.phasors * start[..., None], variance, freedom)

    def _artefacts(self) -> np.ndarray:
        """Components that the signal may not hold at the frequency found for them."""
        a_bin = self._front_end.sample_rate / self._length
        is_product, beyond = find_products(
            self._evidence,
            self._taps.aliases.frequency,
            self._sizes,
            5 * self._frequency_std + 0.005 * a_bin,
            self._front_end,
        )
        # Converters whose channels disagree this much can make such products themselves.
        channel_error = 4 * self._noise.combined(self._noise.variances)[:, None]
        spur = self._sizes**2 < np.maximum(is_product * channel_error, 6 * self._repeating[:, None])
        return self._roles.sideband | beyond | spur

    def _choose(self) -> np.ndarray:
        """The components to report."""
        sizes, roles = self._sizes, self._roles
        eligible = roles.present & ~self._artefacts()
        if self._tones is not None:
            rank = np.argsort(np.argsort(-sizes * eligible, axis=1, kind="stable"), axis=1)
            return eligible & (rank < self._tones)
        sure = self._taps.aliases.confidence >= _FAINT_CONFIDENCE
        sure &= (self._fit.energy > self._least_energy[:, None]) & ~roles.blind & ~roles.unsteady
        return eligible & (sure | (sizes >= _FAINT * sizes.max(axis=1, keepdims=True)))

    def _judge_frames(self, reported: np.ndarray, findings: Findings) -> None:
        """Faults that leave no tone worth a closer look."""
        quality, fit = self._quality, self._fit
        tone_power = (self._sizes**2).sum(axis=1) / 2
        excess = quality.variance - 2 * self._noise.combined(self._noise.variances)
        if self._front_end.channels != self._decoder.readings.shape[1]:
            excess = np.minimum(excess, 0)  # in taps, the channels' noise cannot be told apart
        significant = reported & (fit.energy > self._least_energy[:, None])
        causes = {
            Fault.MISSING: quality.missing > _MOST_MISSING,
            Fault.FOLDS: ~quality.locked,
            Fault.NO_TONE: ~significant.any(axis=1),
            Fault.UNEXPLAINED: (excess > _LEFT_OVER * tone_power)
            | (reported != significant).any(1),
        }
        findings.note_first(causes, quality.missing)

    def _judge_tones(self, reported: np.ndarray, findings: Findings) -> None:
        roles, sizes, dc = self._roles, self._sizes, self._fit.dc
        reach = largest(self._quality.unfolded)
        findings.note(Fault.ABOVE_PEAK, reach > _PEAK_TOLERANCE * self._front_end.peak, reach)
        # A tone on a multiple of the sample rate shows only as a DC that differs between taps.
        unequal = np.sqrt(power(dc - dc.mean(axis=1, keepdims=True)).max(axis=1))
        allowed = 0.1 * sizes.max(axis=1) + 6 * np.sqrt(self._quality.variance / self._length)
        blind = (roles.blind & reported).any(axis=1)
        findings.note(
            Fault.BLIND, blind | ((unequal > allowed) & ~(roles.blind & roles.present).any(axis=1))
        )
        unsteady = roles.unsteady & reported
        shown = self._taps.aliases.frequency[np.arange(len(dc)), unsteady.argmax(axis=1)]
        findings.note(Fault.UNSTEADY, unsteady.any(axis=1), shown)
        if self._tones is not None:
            count, powers = reported.sum(axis=1), sizes**2
            findings.note(Fault.FEWER_TONES, count < self._tones, count)
            left = (powers * ~reported).sum(axis=1) > _LEFT_OVER * (powers * reported).sum(axis=1)
            findings.note(Fault.MORE_TONES, left & (count == self._tones))
        self._taps.report(reported & ~roles.blind & ~roles.unsteady, TRUSTED_CONFIDENCE, findings)

    def batch(self) -> Batch:
        """The results, ready to be read."""
        front_end, quality, reported = self._front_end, self._quality, self._choose()
        findings, gross = Findings(len(reported)), Findings(len(reported))
        self._judge_frames(reported, gross)
        self._judge_tones(reported, findings)
        sound = gross.decoded
        findings.replace(~sound, gross)
        aliases = self._taps.aliases
        aliases.confidence *= sound[:, None] & ~self._roles.blind & ~self._roles.unsteady
        table = ToneTable(self._evidence, aliases, self._frequency_std, reported, front_end)
        table.report_angles(findings.decoded, findings)
        if self._decoder.readings.shape[1] == front_end.channels:
            failed = ~findings.decoded & (quality.missing <= _MOST_MISSING)
            diagnose(self._decoder.readings, failed, front_end, findings)
        aliased = wrap(self._evidence.aliased, front_end.sample_rate)
        unresolved = np.where(self._roles.present & ~reported, aliased, np.nan)
        dc = self._fit.dc.mean(axis=1)
        rms = np.sqrt(quality.residual_power + (self._sizes**2 * ~reported).sum(axis=1) / 2)
        return Batch(
            front_end,
            table,
            findings,
            unresolved,
            dc if front_end.iq else dc.real,
            quality.unfolded,
            rms,
        )
