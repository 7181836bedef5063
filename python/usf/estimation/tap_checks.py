# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether the taps bear the chosen aliases out, and what is likely wrong if they do not."""

import dataclasses

import numpy as np
from scipy import special

from ..model.front_end import FrontEnd
from .problems import Fault, Findings
from .resolving.aliases import Aliases, Evidence, band_limit, misfits, resolve, timed_phasors

_FALSE_ALARM_A_TONE = 3e-4
_FALSE_ALARM_A_FRAME = 1e-3
_RIVAL_LEAD = 9.0  # chi-square by which a faulty bench must explain the taps better


def exceeds(
    misfit: np.ndarray, terms: np.ndarray | int, freedom: np.ndarray, chance: float
) -> np.ndarray:
    """Where a chi-square of `terms` terms, over an estimated variance, is rarer than `chance`."""
    rare = misfit > 2 * terms + 6  # only these can be, and the F distribution is slow
    if rare.any():
        terms = (terms * rare)[rare]
        rare[rare] = special.fdtrc(terms, freedom[rare], misfit[rare] / terms) < chance
    return rare


class TapCheck:
    """The aliases of (frames, slots) tones, where `present`, and the tests on them."""

    def __init__(self, evidence: Evidence, present: np.ndarray, front_end: FrontEnd) -> None:
        self._evidence, self._front_end = evidence, front_end
        self._terms = 2 * len(front_end.delays)
        self.aliases = self._resolve(evidence, present)
        misfit = self.aliases.misfit
        self.inconsistent = exceeds(misfit, self._terms, evidence.freedom, _FALSE_ALARM_A_TONE)
        sizes = np.abs(timed_phasors(evidence.phasors, front_end))
        scatter = np.einsum("fkt,fkt->fk", sizes, sizes) - sizes.sum(axis=2) ** 2 / sizes.shape[2]
        # No alias, however the taps are wired, mends the part of the misfit that is in amplitude.
        self._phase_misfit = (misfit - scatter / (evidence.variance + 1e-300)) * present
        suspect = self._phase_misfit > _RIVAL_LEAD
        outside = np.full(misfit.shape, np.inf)
        if suspect.any():
            for centre in (2 * band_limit(front_end), -2 * band_limit(front_end)):
                outside = np.minimum(outside, self._resolve(evidence, suspect, centre).misfit)
        self.out_of_band = suspect & self._wins(outside, misfit, 1, evidence.freedom)
        self.aliases.confidence[self.inconsistent | self.out_of_band] = 0

    def _resolve(self, evidence: Evidence, chosen: np.ndarray, centre: float = 0.0) -> Aliases:
        aliases = Aliases(*np.zeros((3, *chosen.shape)))
        aliases[chosen] = resolve(evidence[chosen], self._front_end, centre)
        return aliases

    def _wins(
        self, rival: np.ndarray, misfit: np.ndarray, tones: np.ndarray | int, freedom: np.ndarray
    ) -> np.ndarray:
        fits = ~exceeds(rival, tones * self._terms, freedom, _FALSE_ALARM_A_FRAME)
        return fits & (rival < misfit - _RIVAL_LEAD)

    def _disagree(self, chosen: np.ndarray) -> np.ndarray:
        """The frames whose `chosen` tones, taken together, fit their aliases too poorly."""
        misfit, terms = (self.aliases.misfit * chosen).sum(axis=1), chosen.sum(axis=1) * self._terms
        return exceeds(misfit, terms, self._evidence.freedom.min(axis=1), _FALSE_ALARM_A_FRAME)

    def doubted(self, chosen: np.ndarray) -> np.ndarray:
        """Those of the `chosen` tones that fail alone, or do the most to fail their frame."""
        jointly = self._disagree(chosen)[:, None] & (self.aliases.misfit > 3 * self._terms)
        return chosen & (self.inconsistent | self.out_of_band | jointly)

    def report(self, reported: np.ndarray, least_confidence: float, findings: Findings) -> None:
        """Note the likeliest fault of each frame whose `reported` aliases cannot be trusted."""
        aliases, freedom = self.aliases, self._evidence.freedom.min(axis=1)
        tones, misfit = reported.sum(axis=1), (aliases.misfit * reported).sum(axis=1)
        failed = (self.inconsistent | self.out_of_band) & reported
        jointly = self._disagree(reported)
        mendable = (self._phase_misfit * reported).sum(axis=1) > _RIVAL_LEAD
        rewired = self._rewired(reported & mendable[:, None], misfit, freedom)
        undelayed = self._undelayed(reported, misfit, freedom)
        faulty = failed.any(axis=1) | jointly | rewired
        shaky = np.where(reported, aliases.confidence, 1).prod(axis=1) < least_confidence
        worst = np.where(reported, aliases.misfit, -1).argmax(axis=1)[:, None]
        culprit = np.take_along_axis(aliases.frequency, worst, axis=1)[:, 0]
        several = failed.sum(axis=1) > np.maximum(tones / 2, 1)
        causes = {
            Fault.NO_DELAY: undelayed & (faulty | ~shaky),
            Fault.CABLING: rewired,
            Fault.TAP_GAIN: several
            & (((aliases.misfit - 2 * self._phase_misfit) * failed).sum(axis=1) > 0),
            Fault.DELAY: several | (jointly & ~failed.any(axis=1) & (tones > 1)),
            Fault.OUT_OF_BAND: (self.out_of_band & reported).any(axis=1),
            Fault.COLLISION: faulty,
            Fault.AMBIGUOUS_ALIAS: shaky,
        }
        findings.note_first(causes, culprit)

    def _rewired(self, chosen: np.ndarray, misfit: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """Where the first two taps fit better the other way round, or with one inverted."""
        rewired = np.zeros(len(chosen), dtype=bool)
        if not chosen.any():
            return rewired
        swapped, inverted = self._evidence.phasors.copy(), self._evidence.phasors.copy()
        swapped[..., :2] = swapped[..., 1::-1].copy()
        inverted[..., 1] *= -1
        for phasors in (swapped, inverted):
            rival = self._resolve(dataclasses.replace(self._evidence, phasors=phasors), chosen)
            rewired |= self._wins(rival.misfit.sum(axis=1), misfit, chosen.sum(axis=1), freedom)
        return rewired & chosen.any(axis=1)

    def _undelayed(self, chosen: np.ndarray, misfit: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """Where nothing shows that there is a delay: every tone would then pass for a slow one."""
        scores = np.zeros(chosen.shape)
        scores[chosen] = misfits(self._evidence[chosen], np.zeros((1, 1)), self._front_end)[:, 0]
        rival, tones = scores.sum(axis=1), chosen.sum(axis=1)
        plausible = (tones > 0) & (rival < misfit + 2 * _RIVAL_LEAD)
        plausible &= ~exceeds(rival * plausible, tones * self._terms, freedom, 1e-6)
        return plausible & (self._front_end.max_frequency > self._front_end.sample_rate / 2)
