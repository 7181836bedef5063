# SPDX-License-Identifier: GPL-3.0-or-later
"""Telling one tone that wanders from several steady ones.

A tone whose frequency or amplitude moves is fitted as a cluster of components, all with the same
pattern over the taps. Such a cluster is reported as the one tone that fits it best.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..model.front_end import FrontEnd
from .batches import PerFrame, power
from .sinusoids import dirichlet, vertex
from .tone_fit import ToneFit

_REACH_BINS = 3.0
_SAME_PATTERN = 12.0  # chi-square for each tap beyond the first
_PEER = 0.3  # the amplitude, relative to its neighbour's, from which a component is a tone
_STEADY = 0.94  # the share of a cluster's power that one tone must explain
_SIDE_LOBE = 0.4  # of the highest peak's amplitude
_ENTANGLED = 10.0  # times the variance of a phasor that has no neighbours
_GRID_BINS = 0.02


@dataclass
class Roles(PerFrame):
    """What each component has turned out to be, as (frames, slots)."""

    present: np.ndarray
    sideband: np.ndarray  # maybe of a stronger tone, and so never reported
    unsteady: np.ndarray
    blind: np.ndarray  # too near 0 or half the rate to be measured
    wander: np.ndarray  # the amplitude that one steady tone leaves of a cluster
    pattern_variance: np.ndarray  # V² that this adds to the phasors


def _links(
    omega: np.ndarray, phasors: np.ndarray, variance: np.ndarray, spread: float, bin_: float
) -> np.ndarray:
    """Which pairs of components may belong to one tone, as (frames, slots, slots)."""
    near = np.abs(omega[:, :, None] - omega[:, None, :]) < _REACH_BINS * bin_
    powers = np.maximum(power(phasors).sum(axis=2), 1e-100)
    products = power(np.einsum("fit,fkt->fik", phasors, phasors.conj()))
    sine_squared = 1 - products / (powers[:, :, None] * powers[:, None, :])
    relative = variance / powers
    allowed = _SAME_PATTERN * phasors.shape[2] * (relative[:, :, None] + relative[:, None, :])
    return near & (sine_squared < allowed + spread**2)


def merge_wander(
    fit: ToneFit,
    roles: Roles,
    variance: np.ndarray,
    clear_energy: np.ndarray,
    front_end: FrontEnd,
    length: int,
) -> None:
    """Replace each cluster in `fit` by its tone, and note in `roles` what became of the rest.

    `variance` is the noise's. A component above `clear_energy` is so far out of the noise that
    its twin on the tone's other side would have been found too, were it a sideband.
    """
    bin_ = 2 * np.pi / length
    rows = np.flatnonzero(fit.crowding(_REACH_BINS * bin_).any(axis=1))
    if not rows.size:
        return
    # Radians between the taps that one bin of frequency makes.
    turn = bin_ * front_end.sample_rate * max(front_end.delays)
    noise = fit.phasor_variance[rows] * variance[rows, None]
    links = _links(fit.omega[rows], fit.phasors[rows], noise, _REACH_BINS * turn + 1e-3, bin_)
    links &= roles.present[rows, :, None] & roles.present[rows, None, :]
    linked = links.sum(axis=(1, 2)) > roles.present[rows].sum(axis=1)
    for row, graph in zip(rows[linked], links[linked], strict=True):
        count, labels = connected_components(graph, directed=False)
        frame = _Frame(fit[row], roles[row], length, front_end.iq, turn)
        for label in range(count):
            members = np.flatnonzero(labels == label)
            if len(members) > 1:
                frame.settle(members, clear_energy[row])
        frame.mark_sidebands()


class _Frame:
    """Views of one frame's components, changed in place."""

    def __init__(self, fit: ToneFit, roles: Roles, length: int, iq: bool, turn: float) -> None:
        self._fit, self._roles, self._length, self._turn = fit, roles, length, turn
        self._share = 1.0 if iq else 0.5  # of a phasor's square, in the signal's power
        self._bin = 2 * np.pi / length
        self._bins = fit.omega[: fit.count] / self._bin
        self._sizes = np.sqrt(power(fit.phasors[: fit.count]).mean(axis=1))
        self._overlaps = self._response(self._bins, self._bins)

    def _response(self, at: np.ndarray, bins: np.ndarray) -> np.ndarray:
        return dirichlet((bins - at[:, None]) * self._bin, self._length)

    def settle(self, members: np.ndarray, clear_energy: float) -> None:
        """Decide what the linked components `members` are."""
        roles, sizes, bins = self._roles, self._sizes[members], self._bins[members]
        if roles.blind[members].any() and np.ptp(bins) < len(members) - 1:
            roles.blind[members] = True
            return
        if self._are_distinct(members, clear_energy):
            return
        peaks = self._peaks(members)
        nearest = np.abs(bins[:, None] - peaks).argmin(axis=1)
        # A jump in phase, or a sweep, looks like a row of tones with skirts.
        skirts = np.abs(bins - peaks[nearest]) > 0.3
        swept = np.diff(peaks).min(initial=2) < 2 and np.any(sizes[skirts] > 0.05 * sizes.max())
        roles.unsteady[members] = swept
        for index, peak in enumerate(peaks):
            if np.count_nonzero(nearest == index) > 1:
                self._merge(members[nearest == index], peak)

    def _are_distinct(self, members: np.ndarray, clear_energy: float) -> bool:
        """Whether these are steady tones, though close."""
        sizes, bins = self._sizes[members], self._bins[members]
        peers, gap = sizes.min() >= _PEER * sizes.max(), np.diff(bins).min()
        if len(members) > 2 or peers:
            return peers and gap >= (0.35 if len(members) == 2 else 0.8)
        weak, strong = members[np.argsort(sizes)]
        twin = np.abs(self._bins - 2 * self._bins[strong] + self._bins[weak]).min() < 0.3
        self._roles.sideband[weak] = twin or self._fit.energy[weak] < clear_energy
        return gap >= (1.5 if self._roles.sideband[weak] else 0.8)

    def _peaks(self, members: np.ndarray) -> np.ndarray:
        """The bins at which the periodogram of `members` alone has more than a side lobe."""
        bins = self._bins[members]
        grid = np.arange(bins[0] - 1, bins[-1] + 1, _GRID_BINS)
        heights = power(self._response(grid, bins) @ self._fit.phasors[members]).sum(axis=1)
        before, here, after = heights[:-2], heights[1:-1], heights[2:]
        tops = (here > before) & (here >= after) & (here > _SIDE_LOBE**2 * here.max())
        tops[here.argmax()] = True
        shift = vertex(before, here, after)
        return (grid[1:-1] + np.clip(shift, -1, 1) * _GRID_BINS)[tops]

    def _merge(self, members: np.ndarray, near: float) -> None:
        """Put the one tone that fits `members` best in the place of the nearest of them."""
        fit, roles, length = self._fit, self._roles, self._length
        peaks = self._peaks(members)
        peak = peaks[np.abs(peaks - near).argmin()]
        phasors, distance = fit.phasors[members], np.abs(self._bins[members] - peak)
        weights = self._response(peak[None], self._bins[members])[0]
        phasor = weights @ phasors
        explained = max(power(phasor).sum(), 1e-100)
        whole = np.vdot(phasors, self._overlaps[np.ix_(members, members)] @ phasors).real
        wander = abs(whole - explained)
        # An outer member may hold some of a neighbour's wander, with the neighbour's pattern.
        outer = (weights * (distance > 0.7)) @ phasors
        foreign = power(outer).sum() - abs(np.vdot(phasor, outer)) ** 2 / explained
        inverse = np.linalg.pinv(self._overlaps, 1e-12, hermitian=True)[np.ix_(members, members)]

        tone = members[distance.argmin()]
        roles.present[members], roles.sideband[members] = distance >= 1.5, True
        roles.present[tone], roles.sideband[tone] = True, False
        roles.unsteady[tone] |= explained < _STEADY * whole
        roles.wander[tone] = np.sqrt(wander / len(phasor))
        roles.pattern_variance[tone] = abs(foreign) + wander * self._turn**2
        fit.omega[tone], fit.phasors[tone] = peak * self._bin, phasor
        fit.energy[tone] = explained * length * self._share
        fit.omega_variance[tone] = 12 / (fit.energy[tone] * (length**2 - 1))
        fit.phasor_variance[tone] = max(weights @ inverse @ weights, 1) / (length * self._share)

    def mark_sidebands(self) -> None:
        """Beside a tone that wanders, no weak component is taken for a tone of its own."""
        wandering = np.flatnonzero(self._roles.wander)
        near = np.abs(self._bins[:, None] - self._bins[wandering]) < _REACH_BINS
        sizes = np.sqrt(power(self._fit.phasors[: len(self._bins)]).mean(axis=1))
        weak = sizes[:, None] < _PEER * sizes[wandering]
        self._roles.sideband[: len(sizes)] |= (near & weak).any(axis=1)
        # Sidebands that mostly cancel each other stand for a transient, not for frequencies.
        entangled = self._fit.phasor_variance * self._length * self._share > _ENTANGLED
        self._roles.present &= ~(self._roles.sideband & entangled)
