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
from .sinusoids import dirichlet
from .tone_fit import ToneFit

_REACH_BINS = 3.0
_SAME_PATTERN = 12.0  # chi-square for each tap beyond the first
_PEER = 0.3  # the amplitude, relative to its neighbour's, from which a component is a tone
_STEADY = 0.94  # the share of a cluster's power that one tone must explain
_OFFSETS_BINS = np.linspace(-1.5, 1.5, 121)


@dataclass
class Roles(PerFrame):
    """What each component has turned out to be, as (frames, slots)."""

    present: np.ndarray
    sideband: np.ndarray  # maybe of a stronger tone, and so never reported
    unsteady: np.ndarray
    blind: np.ndarray  # too near 0 or half the rate to be measured
    pattern_variance: np.ndarray  # V² that the wander adds to the phasors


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
    close = (np.diff(fit.omega, axis=1) < _REACH_BINS * bin_) & roles.present[:, 1:]
    rows = np.flatnonzero(close.any(axis=1))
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


class _Frame:
    """Views of one frame's components, changed in place."""

    def __init__(self, fit: ToneFit, roles: Roles, length: int, iq: bool, turn: float) -> None:
        self._fit, self._roles, self._length, self._turn = fit, roles, length, turn
        self._share = 1.0 if iq else 0.5  # of a phasor's square, in the signal's power
        self._bins = fit.omega * length / (2 * np.pi)
        self._sizes = np.sqrt(power(fit.phasors).mean(axis=1))

    def settle(self, members: np.ndarray, clear_energy: float) -> None:
        """Decide what the linked components `members` are."""
        roles, sizes, bins = self._roles, self._sizes, self._bins
        members = members[np.argsort(-sizes[members], kind="stable")]
        if roles.blind[members].any() and np.ptp(bins[members]) < len(members) - 1:
            roles.blind[members] = True
            return
        if len(members) == 2:
            strong, weak = members
            gap, peer = abs(bins[strong] - bins[weak]), sizes[weak] >= _PEER * sizes[strong]
            if gap >= (0.35 if peer else 0.8) and (peer or self._fit.energy[weak] > clear_energy):
                return
            if gap >= 1.5:
                roles.sideband[weak] = True
                return
        seeds = [members[0]]
        for member in members[sizes[members] >= _PEER * sizes[members[0]]]:
            if np.abs(bins[seeds] - bins[member]).min() >= 1:
                seeds.append(member)
        if len(seeds) > 1 and len(seeds) < len(members):
            # A jump in phase, or a sweep, looks like a row of tones with skirts.
            skirt = sizes[np.setdiff1d(members, seeds)].max() > 0.05 * sizes[members[0]]
            roles.unsteady[seeds] = skirt and np.diff(np.sort(bins[seeds])).min() < 2
        nearest = np.abs(bins[members, None] - bins[seeds]).argmin(axis=1)
        for index, seed in enumerate(seeds):
            if np.count_nonzero(nearest == index) > 1:
                self._merge(seed, members[nearest == index])

    def _merge(self, seed: int, members: np.ndarray) -> None:
        """Put the peak of the cluster's own periodogram in the seed's place."""
        fit, roles, length = self._fit, self._roles, self._length
        omega, phasors = fit.omega[members], fit.phasors[members]
        grid = fit.omega[seed] + _OFFSETS_BINS * 2 * np.pi / length
        heights = power(dirichlet(omega - grid[:, None], length) @ phasors).sum(axis=1)
        top = int(np.clip(heights.argmax(), 1, len(grid) - 2))
        before, here, after = heights[top - 1 : top + 2]
        shift = (after - before) / max(2 * (2 * here - before - after), 1e-300)
        peak = grid[top] + np.clip(shift, -1, 1) * (grid[1] - grid[0])
        phasor = dirichlet(omega - peak, length) @ phasors
        whole = np.vdot(phasors, dirichlet(omega - omega[:, None], length) @ phasors).real
        explained = max(power(phasor).sum(), 1e-100)
        roles.present[members] = np.abs(self._bins[members] - self._bins[seed]) >= 1.5
        roles.sideband[members] = True
        roles.present[seed], roles.sideband[seed] = True, False
        roles.unsteady[seed] |= explained < _STEADY * whole
        roles.pattern_variance[seed] = abs(whole - explained) * self._turn**2
        fit.omega[seed], fit.phasors[seed] = peak, phasor
        fit.energy[seed] = explained * length * self._share
        fit.omega_variance[seed] = 12 / (fit.energy[seed] * (length**2 - 1))
        fit.phasor_variance[seed] = 1 / (length * self._share)
