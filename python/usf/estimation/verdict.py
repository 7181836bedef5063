# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether the tones of a frame can be trusted, and why not."""

import numpy as np

from ..model.front_end import FrontEnd
from ..model.spectrum import TRUSTED_CONFIDENCE
from .batches import largest, power
from .components import Components
from .decoding import Decoder
from .diagnosis import diagnose
from .problems import Fault, Findings
from .spectra import Batch, ToneTable
from .unfolding.lookup import wrap

# Shares of the reported tones' power: what may be left as noise, or as tones not asked for, and
# what may be left as faint components.
_LEFT_OVER, _UNRESOLVED = 0.1, 0.25
_MOST_MISSING, _NOTABLY_MISSING = 0.3, 0.05
_PEAK_TOLERANCE = 1.25
_UNEQUAL_DC = 0.05  # of the strongest tone's amplitude


class Verdict:
    """Judges the frames of a `Decoder`."""

    def __init__(self, decoder: Decoder, front_end: FrontEnd, tones: int | None) -> None:
        self._decoder, self._front_end, self._tones = decoder, front_end, tones
        self._quality = decoder.quality
        self._components = components = Components(decoder, front_end)
        self._reported = components.choose(tones)
        self._measurable = ~components.roles.blind & ~components.roles.unsteady
        self._reported_power = (components.sizes**2 * self._reported).sum(axis=1) / 2
        self._other_power = (components.sizes**2 * ~self._reported).sum(axis=1) / 2

    def _judge_frames(self) -> Findings:
        """Faults that leave no tone worth a closer look."""
        decoder, quality, components = self._decoder, self._quality, self._components
        excess = quality.variance - 2 * decoder.noise.combined(decoder.noise.variances)
        # In taps that were unfolded elsewhere, the channels' own noise cannot be told apart.
        noisy = decoder.folded & (excess > _LEFT_OVER * self._reported_power)
        toneless = ~(self._reported & components.significant).any(axis=1)
        marginal = (self._reported & ~components.significant).any(axis=1)
        causes = {
            Fault.MISSING: quality.missing > _MOST_MISSING,
            Fault.FOLDS if decoder.folded else Fault.BAD_TAPS: ~quality.locked,
            Fault.NO_TONE: toneless & (components.fit.count < 4),
            Fault.UNEXPLAINED: noisy | toneless | (marginal & (self._tones is None)),
        }
        findings = Findings(len(quality))
        findings.note_first(causes, quality.missing)
        return findings

    def _judge_tones(self) -> Findings:
        components, reported = self._components, self._reported
        findings = Findings(len(reported))
        reach = largest(self._quality.unfolded)
        findings.note(Fault.ABOVE_PEAK, reach > _PEAK_TOLERANCE * self._front_end.peak, reach)
        # A tone on a multiple of the sample rate shows only as a DC that differs between taps.
        levels = components.levels
        unequal = np.sqrt(power(levels - levels.mean(axis=1, keepdims=True)).max(axis=1))
        allowed = 6 * np.sqrt(self._quality.variance / components.length)
        hidden = unequal > allowed + _UNEQUAL_DC * components.sizes.max(axis=1)
        findings.note(Fault.BLIND, hidden | (components.roles.blind & reported).any(axis=1))
        unsteady = components.roles.unsteady & reported
        shown = components.taps.aliases.frequency[np.arange(len(reach)), unsteady.argmax(axis=1)]
        findings.note(Fault.UNSTEADY, unsteady.any(axis=1), shown)
        self._judge_count(findings)
        components.taps.report(reported & self._measurable, TRUSTED_CONFIDENCE, findings)
        return findings

    def _judge_count(self, findings: Findings) -> None:
        if self._tones is None:
            findings.note(Fault.UNEXPLAINED, self._other_power > _UNRESOLVED * self._reported_power)
            return
        count = (self._reported & self._components.significant).sum(axis=1)
        findings.note(Fault.FEWER_TONES, count < self._tones, count)
        surplus = self._other_power > _LEFT_OVER * self._reported_power
        findings.note(Fault.MORE_TONES, surplus & (count == self._tones))

    def batch(self) -> Batch:
        """The results, ready to be read."""
        front_end, quality, components = self._front_end, self._quality, self._components
        gross, findings = self._judge_frames(), self._judge_tones()
        sound = gross.decoded
        findings.replace(~sound, gross)
        failed = ~findings.decoded
        findings.note(Fault.MISSING, failed & (quality.missing > _NOTABLY_MISSING), quality.missing)
        if self._decoder.folded:
            whole = quality.missing <= _MOST_MISSING
            diagnose(self._decoder.readings, failed & whole, front_end, findings)
        aliases, evidence = components.taps.aliases, components.evidence
        aliases.confidence *= sound[:, None] & self._measurable
        table = ToneTable(evidence, aliases, components.frequency_std, self._reported, front_end)
        left_out = components.roles.present & ~self._reported
        unresolved = np.where(left_out, wrap(evidence.aliased, front_end.sample_rate), np.nan)
        # A blind tone that is reported carries its own share of the mean.
        blind = (components.roles.blind & self._reported).any(axis=1, keepdims=True)
        dc = np.where(blind, components.fit.dc, components.levels).mean(axis=1)
        wander = (components.roles.wander**2).sum(axis=1) / 2
        rms = np.sqrt(quality.residual_power + self._other_power + wander)
        dc = dc if front_end.iq else dc.real
        return Batch(front_end, table, findings, unresolved, dc, quality.unfolded, rms)
