# SPDX-License-Identifier: GPL-3.0-or-later
"""Sums over a frame's sinusoids. Time n counts from the frame's middle, ω in radians a sample."""

import math

import numpy as np

_EVEN_AND_ODD = np.array([1.0, -1.0])[:, None, None]


def _exponentials(omega: np.ndarray, first: float, step: float, count: int) -> np.ndarray:
    """exp(jω(first + i·step)) as (count, frames, tones), by doubling: exp itself is slow."""
    table = np.empty((count, *omega.shape), dtype=complex)
    table[0] = np.exp(1j * first * omega) if first else 1
    factor, filled = np.exp(1j * step * omega), 1
    while filled < count:
        more = min(filled, count - filled)
        np.multiply(table[:more], factor, out=table[filled : filled + more])
        factor, filled = factor * factor, filled + more
    return table


def _blocks(length: int) -> tuple[int, int]:
    """A count and a size of blocks that cover the frame, so that no table is as long as it."""
    count = max(math.isqrt(length) // 2, 1)
    return count, -(-length // count)


def stack_moments(signal: np.ndarray) -> np.ndarray:
    """x[n] and n·x[n] of (frames, taps, N), padded and cut into blocks for `project`."""
    frames, taps, length = signal.shape
    count, size = _blocks(length)
    moments = np.zeros((frames, 2, taps, count * size), dtype=signal.dtype)
    moments[:, 0, :, :length] = signal
    np.multiply(signal, np.arange(length) - (length - 1) / 2, out=moments[:, 1, :, :length])
    return moments.reshape(frames, 2 * taps * count, size)


def project(moments: np.ndarray, omega: np.ndarray, length: int) -> np.ndarray:
    """Σ x[n]·exp(-jωn) and Σ n·x[n]·exp(-jωn), as (frames, 2, tones, taps)."""
    count, size = _blocks(length)
    within = _exponentials(-omega, 0, 1, size)
    across = _exponentials(-omega, -(length - 1) / 2, size, count)
    if np.iscomplexobj(moments):
        sums = moments @ within.transpose(1, 0, 2)
    else:
        sums = (moments @ within.view(float).transpose(1, 0, 2)).view(complex)
    frames, tones = omega.shape
    by_block = sums.reshape(frames, -1, count, tones)
    total = np.einsum("frbk,bfk->frk", by_block, across)
    return total.reshape(frames, 2, -1, tones).swapaxes(2, 3)


def synthesise(omega: np.ndarray, phasors: np.ndarray, length: int, iq: bool) -> np.ndarray:
    """Σ c·exp(jωn), or its real part, from (frames, tones, taps) phasors; (frames, taps, N)."""
    count, size = _blocks(length)
    frames, tones, taps = phasors.shape
    across = _exponentials(omega, -(length - 1) / 2, size, count)
    starts = np.einsum("fkt,bfk->ftbk", phasors, across, order="C").reshape(frames, -1, tones)
    if iq:
        signal = starts @ _exponentials(omega, 0, 1, size).transpose(1, 2, 0)
    else:
        conjugate = _exponentials(-omega, 0, 1, size)
        signal = starts.view(float) @ conjugate.view(float).transpose(1, 2, 0)
    return signal.reshape(frames, taps, -1)[..., :length]


def vertex(before: np.ndarray, here: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where the parabola through three heights peaks, in steps from the middle and highest."""
    return (after - before) / np.maximum(2 * (2 * here - before - after), 1e-9 * here + 1e-100)


def dirichlet(difference: np.ndarray, length: int) -> np.ndarray:
    """Σ exp(jδn) / N, for |δ| below 2π."""
    return np.sinc(length * difference / (2 * np.pi)) / np.sinc(difference / (2 * np.pi))


def gram(omega: np.ndarray, length: int, iq: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Inner products of sinusoids, in closed form, each as (frames, parts, i, k).

    With time centred, the real and the imaginary parts of the phasors make two separate least
    squares problems; for I/Q they share one matrix. Returns G, ∂G/∂ω_k and ∂²G/∂ω_i∂ω_k.
    `omega[:, 0]` is DC.
    """
    half, whole = np.exp(0.5j * omega), np.exp(0.5j * length * omega)
    signs = 1 if iq else 2  # ω_k - ω_i, and ω_k + ω_i for the mirror image of a real tone
    half = np.stack([half.conj(), half][:signs], 1)[..., None] * half[:, None, None]
    whole = np.stack([whole.conj(), whole][:signs], 1)[..., None] * whole[:, None, None]
    coincide = np.zeros(half.shape[1:], dtype=bool)
    coincide[0], coincide[:, 0, 0] = np.eye(omega.shape[1]), True
    cosecant = ~coincide / (half.imag + coincide)
    kernel = whole.imag * cosecant + length * coincide
    slope = (length * whole.real - kernel * half.real) * cosecant / 2
    bend = kernel * ((length**2 - 1) / np.where(coincide, 12, 4)) + half.real * cosecant * slope
    if iq:
        return kernel, slope, bend
    bend[:, 1] *= -1
    kernel, slope, bend = ((m[:, :1] + _EVEN_AND_ODD * m[:, 1:]) / 2 for m in (kernel, slope, bend))
    kernel[:, 1, 0, 0] = length  # real DC has no imaginary part; this keeps G invertible
    return kernel, slope, bend
