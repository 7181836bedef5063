# SPDX-License-Identifier: GPL-3.0-or-later
"""Least squares fit of tones common to all taps, by Gauss-Newton with the phasors projected out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from . import sinusoids
from .batches import PerFrame, groups, mean_square, pick

CLOSEST_BINS = 0.2  # components stay this far from each other, from DC and from half the rate
_LONGEST_STEP_BINS = 0.35
_LEAST_RIDGE = 1e-13


@dataclass
class ToneFit(PerFrame):
    """Components of each frame, in ascending order, in the first `count` of a row of slots.

    Variances are in units of the noise variance of one real number.
    """

    count: np.ndarray
    omega: np.ndarray  # radians a sample: in (0, π), or (0, 2π) for I/Q
    phasors: np.ndarray  # (frames, slots, taps), at the middle of the frame
    dc: np.ndarray  # (frames, taps)
    energy: np.ndarray  # by which the sum of squares would grow without the component
    omega_variance: np.ndarray
    phasor_variance: np.ndarray

    @classmethod
    def empty(cls, frames: int, slots: int, taps: int) -> ToneFit:
        """A fit with no components."""
        omega, energy, omega_variance, phasor_variance = np.zeros((4, frames, slots))
        phasors, dc = np.zeros((frames, slots, taps), complex), np.zeros((frames, taps), complex)
        count = np.zeros(frames, dtype=int)
        return cls(count, omega, phasors, dc, energy, omega_variance, phasor_variance)

    def narrowed(self) -> ToneFit:
        """A copy without the slots that no frame uses."""
        width = max(self.count.max(), 1)
        whole = {"count": self.count, "dc": self.dc}
        slots = {
            name: array[:, :width].copy() for name, array in vars(self).items() if name not in whole
        }
        return ToneFit(**whole, **slots)

    def crowding(self, distance: float) -> np.ndarray:
        """Which components lie within `distance` of the next one up, as (frames, slots - 1)."""
        return (self.omega[:, 1:] - self.omega[:, :-1] < distance) & self.used[:, 1:]

    @property
    def used(self) -> np.ndarray:
        """Which slots hold a component."""
        return np.arange(self.omega.shape[1]) < self.count[:, None]


def freedom(taps: int, numbers: int, count: np.ndarray | int) -> np.ndarray:
    """Degrees of freedom that `count` components and DC leave in a frame of so many `numbers`."""
    return np.maximum(numbers - taps - count * (2 * taps + 1), 1)


class Series:
    """Unfolded frames, (frames, taps, N), prepared for fitting."""

    def __init__(self, signal: np.ndarray, noise_floor: np.ndarray) -> None:
        self.signal = signal
        self.noise_floor = noise_floor
        self.iq = np.iscomplexobj(signal)
        self.taps, self.length = signal.shape[1:]
        self.numbers = self.taps * self.length * (1 + self.iq)
        self.bin = 2 * np.pi / self.length
        self.highest = np.pi * (1 + self.iq)
        self.moments = sinusoids.stack_moments(signal)
        strength = mean_square(signal)
        self.total = strength * self.numbers
        # A prior on the phasors, as wide as the signal, stops huge components that cancel.
        self.ridge = noise_floor / (strength + noise_floor) + _LEAST_RIDGE * self.length

    def freedom(self, count: np.ndarray | int) -> np.ndarray:
        """Degrees of freedom that a fit of `count` components leaves to the noise."""
        return freedom(self.taps, self.numbers, count)

    def spread(self, omega: np.ndarray) -> np.ndarray:
        """`omega` sorted, and moved apart where the fit could not tell components apart."""
        gaps = CLOSEST_BINS * self.bin * np.arange(1, omega.shape[1] + 1)
        top = self.highest - gaps[-1] - gaps[0]
        slack = np.minimum(np.maximum(np.sort(omega, axis=1) - gaps, 0), top)
        upward = np.maximum.accumulate(slack, axis=1)
        downward = np.minimum.accumulate(slack[:, ::-1], axis=1)[:, ::-1]
        return (upward + downward) / 2 + gaps


class _Linearisation:
    """The best phasors at given frequencies, and the Gauss-Newton system of the frequencies."""

    def __init__(self, series: Series, rows: np.ndarray, omega: np.ndarray) -> None:
        nodes = _with_dc(omega)
        sums = sinusoids.project(pick(series.moments, rows), nodes, series.length)
        projections = np.stack([sums[:, 0].real, sums[:, 0].imag], axis=1)
        slopes = np.stack([sums[:, 1, 1:].imag, -sums[:, 1, 1:].real], axis=1)
        gram, gram_slope, gram_bend = sinusoids.gram(nodes, series.length, series.iq)
        ridge = series.ridge[rows, None, None, None] * np.eye(nodes.shape[1])
        self.inverse = np.linalg.inv(gram + ridge)
        self.parts = self.inverse @ projections  # (frames, real and imaginary, DC and tones, taps)
        self.squares = series.total[rows] - np.einsum("fpkt,fpkt->f", self.parts, projections)
        cross = gram_slope[..., 1:].swapaxes(2, 3)
        tones = self.parts[:, :, 1:]
        self.gradient = np.einsum("fpkt,fpkt->fk", tones, slopes - cross @ self.parts)
        self.leakage = cross @ self.inverse
        curvature = gram_bend[..., 1:, 1:] - self.leakage @ gram_slope[..., 1:]
        self.hessian = (curvature * np.einsum("fpit,fpkt->fpik", tones, tones)).sum(axis=1)
        variance = self.squares / series.freedom(omega.shape[1])
        self.variance = np.maximum(variance, series.noise_floor[rows])
        # A prior of one bin on each step keeps components with no amplitude in their place.
        damping = (self.variance / series.bin**2)[:, None, None] + 1e-12 * np.abs(self.hessian)
        self.covariance = np.linalg.inv(self.hessian + damping * np.eye(omega.shape[1]))
        self.spreads = np.abs(np.diagonal(self.inverse, axis1=2, axis2=3)[..., 1:])
        self.energy = np.einsum("fpkt,fpkt->fk", tones, tones / self.spreads[..., None])

    def store(self, fit: ToneFit, rows: np.ndarray, chosen: np.ndarray, step: np.ndarray) -> None:
        """Write the `chosen` frames into `fit`, their phasors moved to first order by `step`."""
        parts, leakage = pick(self.parts, chosen), pick(self.leakage, chosen)
        count = step.shape[1]
        parts = parts - leakage.swapaxes(2, 3) @ (parts[:, :, 1:] * step[:, None, :, None])
        phasors = parts[:, 0] + 1j * parts[:, 1]
        omega_variance = np.abs(np.diagonal(pick(self.covariance, chosen), axis1=1, axis2=2))
        fit.dc[rows], fit.phasors[rows, :count] = phasors[:, 0], phasors[:, 1:]
        fit.energy[rows, :count] = pick(self.energy, chosen)
        fit.omega_variance[rows, :count] = omega_variance
        fit.phasor_variance[rows, :count] = pick(self.spreads, chosen).max(axis=1) + _crosstalk(
            phasors[:, 1:], leakage[..., 1:], omega_variance
        )


def _crosstalk(phasors: np.ndarray, leakage: np.ndarray, omega_variance: np.ndarray) -> np.ndarray:
    """Variance that errors in its neighbours' frequencies add to a tone's pattern over the taps.

    The share that is parallel to the tone's own pattern only scales it, and does no harm.
    """
    products = np.abs(np.einsum("fit,fkt->fik", phasors, phasors.conj()))
    powers = np.diagonal(products, axis1=1, axis2=2)
    across = powers[:, :, None] - products**2 / np.maximum(powers[:, None, :], 1e-300)
    coupling = np.einsum("fpik,fpik->fik", leakage, leakage) / leakage.shape[1]
    return np.abs(np.einsum("fi,fik,fik->fk", omega_variance, coupling, across))


def _with_dc(omega: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros((len(omega), 1)), omega], axis=1)


@cache
def _limits(count: int) -> np.ndarray:
    """Rows that measure a step: each move up, each move down, and the closing of each gap."""
    closing = np.eye(count + 1, count, -1) - np.eye(count + 1, count)
    return np.concatenate([np.eye(count), -np.eye(count), closing])


def _allowed_step(
    series: Series, local: _Linearisation, omega: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """The Gauss-Newton step, with no move longer than `reach` and no gap closed.

    A limit that is passed gets a spring just stiff enough to hold it, so that the other
    components move as they should with that one held.
    """
    step = np.einsum("fik,fk->fi", local.covariance, local.gradient)
    count = omega.shape[1]
    limits = _limits(count)
    gaps = -omega @ limits[2 * count :].T
    gaps[:, -1] += series.highest
    room = np.maximum(gaps - CLOSEST_BINS * series.bin, 1e-6 * series.bin)
    room = np.concatenate([np.repeat(reach[:, None], 2 * count, axis=1), room], axis=1)
    rows = np.flatnonzero((step @ limits.T > room).any(axis=1))
    if not rows.size:
        return step
    covariance, room, held = local.covariance[rows], room[rows], step[rows]
    each = np.arange(len(rows))
    for _ in range(2 * count):
        overshoot = held @ limits.T / room
        worst = overshoot.argmax(axis=1)
        excess = np.maximum(overshoot[each, worst], 1)
        if excess.max() < 1.001:
            break
        pull = np.einsum("fik,fk->fi", covariance, limits[worst])
        give = np.abs(np.einsum("fi,fi->f", pull, limits[worst])) + 1e-300
        share = np.where(excess < 1.001, 0, (1 - 1 / excess) / give)
        covariance = covariance - share[:, None, None] * pull[:, :, None] * pull[:, None, :]
        held = held - (share * np.einsum("fi,fi->f", held, limits[worst]))[:, None] * pull
    held = np.clip(held, -reach[rows, None], reach[rows, None])
    step[rows] = series.spread(omega[rows] + held) - omega[rows]
    return step


def _descend(
    series: Series, fit: ToneFit, rows: np.ndarray, count: int, steps: int, tolerance: float
) -> None:
    """Gauss-Newton on frames of one count. Each stops by itself, whatever shares its batch."""
    best = omega = series.spread(fit.omega[rows, :count])
    least, reach = np.full(len(rows), np.inf), np.full(len(rows), _LONGEST_STEP_BINS * series.bin)
    for steps_left in reversed(range(steps)):
        local = _Linearisation(series, rows, omega)
        step = _allowed_step(series, local, omega, reach)
        gain = np.einsum("fi,fik,fk->f", step, local.hessian, step)
        # The share of a step's gain that is left for the next: curvature, then noise.
        left = np.einsum("fk,fk->f", step, step) * (3 / series.bin) ** 2
        left += 4 * local.variance / (local.energy.min(axis=1) + local.variance)
        better = local.squares <= least + tolerance * local.variance
        settled = better & (gain * np.minimum(left, 1) < tolerance * local.variance)
        done = np.flatnonzero(settled | (steps_left == 0))
        if done.size:
            last_step = (step * settled[:, None])[done]
            local.store(fit, rows[done], done, last_step)
            fit.omega[rows[done], :count] = omega[done] + last_step
            if len(done) == len(rows):
                return
        best = np.where(better[:, None], omega, best)
        # A step that did harm is halved; with no time left to test that, it is taken back.
        retreat = (omega + best) / 2 if steps_left > 1 else best
        omega = np.where(better[:, None], omega + step, retreat)
        least, reach = np.minimum(least, local.squares), np.where(better, reach, reach / 2)
        rows, omega, best, least, reach = (a[~settled] for a in (rows, omega, best, least, reach))


def refine(series: Series, fit: ToneFit, rows: np.ndarray, steps: int, tolerance: float) -> None:
    """Move the components of `rows` to within `tolerance` noise variances of an optimum."""
    for count, members in groups(fit.count[rows]):
        if count:
            _descend(series, fit, rows[members], count, steps, tolerance)
        else:
            fit.dc[rows[members]] = pick(series.signal, rows[members]).mean(axis=2)


def residual_of(
    series: Series, fit: ToneFit, rows: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    """What the fit leaves of the frames in `rows`, written to `out` if that is given."""
    shape = (len(rows), series.taps, series.length)
    residual = np.empty(shape, dtype=series.signal.dtype) if out is None else out
    for count, members in groups(fit.count[rows]):
        frames = rows[members]
        if not count:
            model = fit.dc[frames, :, None] if series.iq else fit.dc[frames, :, None].real
        else:
            phasors = np.concatenate([fit.dc[frames, None], fit.phasors[frames, :count]], axis=1)
            nodes = _with_dc(fit.omega[frames, :count])
            model = sinusoids.synthesise(nodes, phasors, series.length, series.iq)
        if len(members) == len(rows):
            return np.subtract(pick(series.signal, rows), model, out=residual)
        residual[members] = series.signal[frames] - model
    return residual
