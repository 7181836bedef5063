# SPDX-License-Identifier: GPL-3.0-or-later
"""Which fitted components are tones of the signal, and what was measured of each."""

import numpy as np

from ..model.front_end import FrontEnd
from .batches import mean_square, power
from .channel_noise import repetitions, undithered_variance
from .decoding import Decoder
from .distortion import find_products, on_harmonics
from .false_locks import folds_are_cheap
from .resolving.aliases import Evidence
from .sinusoids import synthesise
from .tap_checks import TapCheck
from .tone_fit import CLOSEST_BINS
from .tone_search import penalties
from .wander import Roles, merge_wander

_FAINT = 0.25  # of the strongest tone's amplitude
_FAINT_CONFIDENCE = 0.9995  # faint tones are a bonus, and must not add to the risk
_FALSE_TONE = 1e-6  # the chance that noise alone gives a frame a trusted tone
_TAP_MATCH = 2e-4  # in relative gain and in radians
_BLIND_BINS = 0.3
_DISTURBING = 0.02  # of a neighbour's amplitude


class Components:
    """A `Decoder`'s components, as (frames, slots), with their aliases.

    Attributes:
        sizes: amplitudes in volts; 0 in an empty slot.
        levels: each tap's mean, less the tones that can be measured, as (frames, taps).
        significant: noise alone could not have made them.
    """

    def __init__(self, decoder: Decoder, front_end: FrontEnd) -> None:
        self._decoder, self._front_end = decoder, front_end
        self.fit = fit = decoder.fit.narrowed()
        self.length = length = decoder.quality.unfolded.shape[2]
        self._hertz = front_end.sample_rate / (2 * np.pi)
        variance = decoder.quality.variance
        numbers = length * front_end.taps * (1 + front_end.iq)
        penalty = penalties(front_end.taps, numbers, fit.omega.shape[1], _FALSE_TONE)[fit.count]
        self.roles = self._first_roles()
        merge_wander(fit, self.roles, variance, 6 * penalty * variance, front_end, length)
        self.roles.blind |= self._at_the_edge()
        self.significant = fit.energy > (penalty * variance)[:, None]
        self.sizes = np.sqrt(power(fit.phasors).mean(axis=2)) * self.roles.present
        self.levels = fit.dc.copy()
        self._measure_blind()
        self._mark_jammed()
        self._faint = self.sizes < _FAINT * self.sizes.max(axis=1, keepdims=True)
        self.frequency_std = np.sqrt(fit.omega_variance * variance[:, None]) * self._hertz
        self._repeating = undithered_variance(decoder.noise, variance)
        self.evidence = self._gather_evidence()
        self.taps = TapCheck(self.evidence, self.roles.present, front_end)
        self._allow_for_roughness()

    def _at_the_edge(self) -> np.ndarray:
        edge = np.minimum(self.fit.omega, np.pi * (1 + self._front_end.iq) - self.fit.omega)
        return edge < _BLIND_BINS * 2 * np.pi / self.length

    def _first_roles(self) -> Roles:
        shape = self.fit.omega.shape
        sideband, unsteady = np.zeros((2, *shape), dtype=bool)
        return Roles(self.fit.used, sideband, unsteady, self._at_the_edge(), *np.zeros((2, *shape)))

    def _mark_jammed(self) -> None:
        """Tones as close as the fit allows may be closer, and their phasors are then mixed."""
        jammed = self.fit.crowding(1.01 * CLOSEST_BINS * 2 * np.pi / self.length)
        lower, upper = self.sizes[:, :-1], self.sizes[:, 1:]
        self.roles.unsteady[:, :-1] |= jammed & (upper > _DISTURBING * lower)
        self.roles.unsteady[:, 1:] |= jammed & (lower > _DISTURBING * upper)

    def _measure_blind(self) -> None:
        """Size blind components by what shows of them: a large one may stand for a slight slope."""
        fit, blind = self.fit, self.roles.blind & self.roles.present
        for row in np.flatnonzero(blind.any(axis=1)):
            slots = np.flatnonzero(blind[row])
            components = fit.omega[row, slots][None], fit.phasors[row, slots][None]
            signal = synthesise(*components, self.length, self._front_end.iq)
            level = signal.mean(axis=2, keepdims=True)
            self.levels[row] += level.ravel()
            largest_slot = slots[self.sizes[row, slots].argmax()]
            self.sizes[row, slots] = 0
            self.sizes[row, largest_slot] = np.sqrt(2 * mean_square(signal - level)[0])

    def _gather_evidence(self) -> Evidence:
        """The phasors at the frame's first sample, with all that is known to disturb them."""
        fit, quality, front_end = self.fit, self._decoder.quality, self._front_end
        recurring = repetitions(self._decoder.noise, fit.omega, self.sizes, self.length)
        noise = quality.variance * quality.colour + self._repeating * recurring
        variance = fit.phasor_variance * noise[:, None] + self.roles.pattern_variance
        # However long the frame, no board's taps match better than this.
        alias_step = 2 * np.pi * front_end.sample_rate * max(front_end.delays)
        variance += (min(_TAP_MATCH, alias_step / 32) * self.sizes) ** 2
        start = np.exp(-0.5j * (self.length - 1) * fit.omega)
        freedom = np.broadcast_to(quality.freedom[:, None], variance.shape)
        return Evidence(fit.omega * self._hertz, fit.phasors * start[..., None], variance, freedom)

    def _allow_for_roughness(self) -> None:
        """Give tones on which the taps disagree the benefit of a frame's own imperfections.

        Where faint components and wander show, one more of their size may hide under a tone.
        The wider error counts against its confidence too.
        """
        faint = self.sizes * (self._faint & ~self.roles.blind)
        roughness = np.maximum(0.4 * faint, 0.05 * self.roles.wander).max(axis=1, keepdims=True)
        if not roughness.any():
            return
        strong = ~self._faint & self.roles.present & (roughness > 0)
        doubted = self.taps.doubted(strong)
        # One that is known to lie there may move the tone by a whole alias, and not show.
        rows = np.flatnonzero(roughness)
        harmonic = on_harmonics(self.fit.omega[rows], strong[rows], 3, self.length)
        distorted = (harmonic * faint[rows] > roughness[rows]).any(axis=1, keepdims=True)
        doubted[rows] |= harmonic & strong[rows] & distorted
        if doubted.any():
            self.evidence.variance += doubted * roughness**2
            self.taps = TapCheck(self.evidence, self.roles.present, self._front_end)

    def _artefacts(self) -> np.ndarray:
        """Components that the signal may not hold at the frequency found for them."""
        noise = self._decoder.noise
        tolerances = 5 * self.frequency_std + 0.005 * self._front_end.sample_rate / self.length
        is_product, beyond = find_products(
            self.evidence, self.taps.aliases.frequency, self.sizes, tolerances, self._front_end
        )
        # Converters whose channels disagree this much can make such products themselves.
        channel_error = 4 * noise.combined(noise.variances)[:, None]
        spur = self.sizes**2 < np.maximum(is_product * channel_error, 6 * self._repeating[:, None])
        return self.roles.sideband | beyond | spur

    def _folds_may_hide(self) -> np.ndarray:
        """Frames whose folds rest on a loose fit alone: wrong ones would make faint tones."""
        decoder, noise = self._decoder, self._decoder.noise
        loose = decoder.quality.variance > 16 * noise.combined(noise.variances)
        return decoder.folded & folds_are_cheap(noise, self._front_end) & loose

    def choose(self, tones: int | None) -> np.ndarray:
        """The components to report: the strongest `tones`, or all that are strong or sure."""
        roles = self.roles
        eligible = roles.present & ~self._artefacts()
        if tones is not None:
            rank = np.argsort(np.argsort(-self.sizes * eligible, axis=1, kind="stable"), axis=1)
            return eligible & (rank < tones)
        sure = (self.taps.aliases.confidence >= _FAINT_CONFIDENCE) & self.significant
        sure &= ~roles.blind & ~roles.unsteady & ~self._folds_may_hide()[:, None]
        return eligible & (sure | ~self._faint)
