# SPDX-License-Identifier: GPL-3.0-or-later
"""Regressing each folded row on a tone, a constant and its own fold count."""

from dataclasses import dataclass

import numpy as np

from .tone_lock import Lock

_ROUNDS = 6
_OUTLIER = 4.5  # deviations
_MAD_TO_STD = 1.4826
_MOST_SPURS = 10
_GROWTH = 4  # how far a fitted frequency is trusted beyond its samples


@dataclass(frozen=True)
class FoldFit:
    """row = level + Σ lines - 2·threshold·folds. Line 0 is the tone; the rest are its impurities.

    Attributes:
        cycles: each line's frequency, in cycles a sample.
        phasors: volts at the middle sample, as (rows, lines).
        levels, thresholds, threshold_std: volts, one a row. An infinite threshold stays so.
        folds: each sample's fold count, as (rows, N).
        residuals: volts, as (rows, N); NaN at missing samples and glitches.
        scatter: the residuals' deviation, one a row.
    """

    cycles: np.ndarray
    phasors: np.ndarray
    levels: np.ndarray
    thresholds: np.ndarray
    threshold_std: np.ndarray
    folds: np.ndarray
    residuals: np.ndarray
    scatter: np.ndarray

    def signal(self, length: int) -> np.ndarray:
        """What each row would read unfolded, from the first sample on."""
        times = np.arange(length) - (self.folds.shape[1] - 1) / 2
        waves = np.exp(2j * np.pi * np.outer(self.cycles, times))
        return (self.phasors @ waves).real + self.levels[:, None]


def fit_folds(rows: np.ndarray, thresholds: np.ndarray, lock: Lock) -> FoldFit:
    """The fit of all of `rows`, grown from the samples that `lock` covers."""
    length = lock.signal.shape[1]
    fit = _settle(rows[:, :length], np.array([lock.cycles]), lock.signal, thresholds)
    while length < rows.shape[1]:
        length = min(_GROWTH * length, rows.shape[1])
        fit = _settle(rows[:, :length], fit.cycles, fit.signal(length), fit.thresholds)
    while len(fit.cycles) <= min(_MOST_SPURS, length // 32) and (spur := _strongest_spur(fit)):
        fit = _settle(rows, np.append(fit.cycles, spur), fit.signal(length), fit.thresholds, 3)
    return fit


def _settle(
    rows: np.ndarray,
    cycles: np.ndarray,
    signal: np.ndarray,
    thresholds: np.ndarray,
    rounds: int = _ROUNDS,
) -> FoldFit:
    for _ in range(rounds):
        fit = _regress(rows, cycles, signal, thresholds)
        cycles, signal, thresholds = fit.cycles, fit.signal(rows.shape[1]), fit.thresholds
    return fit


def _regress(
    rows: np.ndarray, cycles: np.ndarray, signal: np.ndarray, thresholds: np.ndarray
) -> FoldFit:
    """Count the folds against `signal`, fit each row, and take a Gauss-Newton step in `cycles`."""
    length = rows.shape[1]
    times = np.arange(length) - (length - 1) / 2
    waves = np.exp(2j * np.pi * np.outer(times, cycles))
    waves = np.hstack([waves, waves * times[:, None] / length])
    basis = np.hstack([waves.real, -waves.imag, np.ones((length, 1))])
    periods = 2 * thresholds[:, None]
    folds = np.rint((signal - rows) / periods)
    unfolded = rows + np.where(np.isinf(periods), 0, periods) * folds
    solutions = [
        _regress_row(*arrays, basis) for arrays in zip(unfolded, signal, folds, strict=True)
    ]
    weights, residuals, scatter, change_std = map(np.array, zip(*solutions, strict=True))
    real, imaginary = np.split(weights[:, :-2], 2, axis=1)
    phasors, slopes = np.split(real + 1j * imaginary, 2, axis=1)
    turning = (slopes * phasors.conj()).imag.sum(0) / ((np.abs(phasors) ** 2).sum(0) + 1e-200)
    cycles = cycles + np.clip(turning, -1, 1) / (2 * np.pi * length)
    thresholds = np.clip(thresholds + weights[:, -1], thresholds / 2, 2 * thresholds)
    return FoldFit(
        cycles, phasors, weights[:, -2], thresholds, change_std, folds, residuals, scatter
    )


def _regress_row(
    unfolded: np.ndarray, expected: np.ndarray, folds: np.ndarray, basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The weights, of which the last is the threshold's change; residuals; and two deviations."""
    design = np.column_stack([basis, -2 * folds])
    errors = np.abs(unfolded - expected)
    kept = errors <= _OUTLIER * _MAD_TO_STD * np.nanmedian(errors) + 1e-9 * np.abs(expected).max()
    inverse = np.linalg.pinv(design[kept].T @ design[kept], hermitian=True)
    weights = inverse @ (design[kept].T @ unfolded[kept])
    residuals = np.where(kept, unfolded - design @ weights, np.nan)
    scatter = np.sqrt(np.nansum(residuals**2) / max(kept.sum() - len(weights), 1))
    return weights, residuals, scatter, scatter * np.sqrt(abs(inverse[-1, -1]))


def _strongest_spur(fit: FoldFit) -> float | None:
    """The frequency of a line that stands out of the residuals, in cycles a sample."""
    count, length = fit.residuals.shape
    whitened = np.nan_to_num(fit.residuals) / (
        fit.scatter[:, None] + 1e-7 * np.abs(fit.phasors).max() + 1e-100
    )
    power = np.sum(np.abs(np.fft.rfft(whitened, 4 * length)) ** 2, axis=0) / length
    trials = np.fft.rfftfreq(4 * length, 1.0)
    for taken in (0.0, 0.5, *np.abs(fit.cycles - np.rint(fit.cycles))):
        power[np.abs(trials - taken) < 1.5 / length] = 0
    # A line below a twentieth of the noise power does no harm, and may be quantisation's own.
    stands_out = power.max() > max(2 * count + 2 * np.log(length) + 5, count * length / 40)
    return float(trials[power.argmax()]) if stands_out else None
