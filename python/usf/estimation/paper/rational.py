# SPDX-License-Identifier: GPL-3.0-or-later
"""Algorithm 1: one rational function, with a common denominator, fitted to the channels' DFTs."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import qr

from .prony import annihilating_filter

RANDOM_STARTS = 2
MOST_ITERATIONS = 20
_CHUNK = 1 << 14  # DFT bins at a time, which bounds the memory
_CONVERGED = 1e-4  # relative change of the squared error
_SMALLEST_DENOMINATOR = 1e-10  # a tone exactly on a DFT bin makes it 0


class RationalFit:
    """min Σ |DFT(row) - P_row / H|², over H of degree `order` and each P of one degree less."""

    def __init__(self, rows: np.ndarray, order: int) -> None:
        self._rows, self._order = rows, order
        self._real = not np.iscomplexobj(rows)
        self._spectra = np.fft.fft(rows)
        bins = np.arange(rows.shape[1]) / rows.shape[1]
        self._powers = np.exp(-2j * np.pi * np.outer(bins, np.arange(order + 1)))  # the paper's V

    def solve(self, tolerance: float, previous: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The best H of all starts, and the rows that it fits.

        The search ends early at a fit whose RMS error is within half of `tolerance`.
        """
        results = []
        for start in self._starts(previous):
            results.append(self._descend(start))
            if results[-1][0] <= (tolerance / 2) ** 2:
                break
        _, denominator, spectra = min(results, key=lambda result: result[0])
        fitted = np.fft.ifft(spectra)
        return denominator, fitted.real if self._real else fitted

    def _starts(self, previous: np.ndarray | None) -> Iterator[np.ndarray]:
        if previous is not None:
            yield previous
        yield annihilating_filter(self._rows, self._order)
        yield self._peak_filter()
        rng = np.random.default_rng(0)
        for real, imaginary in rng.standard_normal((RANDOM_STARTS, 2, self._order + 1)):
            yield real if self._real else real + 1j * imaginary

    def _peak_filter(self) -> np.ndarray:
        """The H with a root at each of the periodogram's highest peaks."""
        size = 4 * self._rows.shape[1]
        power = sum(np.abs(np.fft.fft(row, size)) ** 2 for row in self._rows)
        heights = power * ((power > np.roll(power, 1)) & (power >= np.roll(power, -1)))
        if self._real:
            heights[0] = heights[size // 2 :] = -1
        highest = np.argsort(-heights)[: self._order // 2 if self._real else self._order]
        roots = np.exp(2j * np.pi * highest / size)
        if self._real:
            return np.poly(np.append(roots, roots.conj())).real
        return np.poly(roots).astype(complex)

    def _descend(self, start: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Iterate from one start: the least mean squared error met, its H and its fitted DFTs."""
        denominator, best, last = start, (np.inf, start, self._spectra), np.inf
        for _ in range(MOST_ITERATIONS):
            denominator = denominator / np.linalg.norm(denominator)
            values = self._powers @ denominator
            values[np.abs(values) < _SMALLEST_DENOMINATOR] = _SMALLEST_DENOMINATOR
            weighted = self._powers / values[:, None]  # R·V
            numerators = qr(weighted[:, :-1], mode="economic")[0]  # spans one block of B
            fitted = self._spectra @ numerators.conj() @ numerators.T
            error = float(np.mean(np.abs(self._spectra - fitted) ** 2)) / len(values)
            if error < best[0]:
                best = (error, denominator, fitted)
            if abs(error - last) <= _CONVERGED * error:
                break
            last, denominator = error, self._update(weighted, numerators, start)
            del weighted, numerators  # a long frame has no room for two of each
        return best

    def _update(
        self, weighted: np.ndarray, numerators: np.ndarray, start: np.ndarray
    ) -> np.ndarray:
        """argmin |A·h - B·q|² subject to <start, h> = 1, up to scale, with q projected out."""
        chunks = [slice(start, start + _CHUNK) for start in range(0, len(weighted), _CHUNK)]
        factors = []
        for spectrum in self._spectra:
            shares = sum(numerators[c].conj().T @ (spectrum[c, None] * weighted[c]) for c in chunks)
            for c in chunks:
                block = spectrum[c, None] * weighted[c] - numerators[c] @ shares
                factors.append(np.linalg.qr(block, mode="r"))
        stacked = np.vstack(factors)
        if self._real:
            stacked = np.vstack([stacked.real, stacked.imag])
        _, singular, directions = np.linalg.svd(stacked, full_matrices=False)
        singular = np.maximum(singular, 1e-16 * singular[0] + 1e-150)
        return directions.conj().T @ (directions @ start * (singular[-1] / singular) ** 2)
