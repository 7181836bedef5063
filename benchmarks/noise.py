#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Plain look-up, `robust` and `ml` against noise on row 6: success, and error beside the bound."""

import argparse
from collections.abc import Sequence

import numpy as np
from gnuradio import usf
from gnuradio.usf.estimation.unfolding.lookup import look_up
from scenes import ROW_6, Scene, Score
from scipy import optimize
from tqdm import tqdm

LEVELS = (0.0, 0.01, 0.02, 0.03, 0.04, 0.06, 0.08, 0.11, 0.13, 0.15, 0.18)
FEWEST_FOR_ERROR = 10  # right frames


def least_squares(taps: np.ndarray) -> usf.Spectrum:
    """Three tones fitted to looked-up taps as they are, wrong fold counts and all."""
    times = np.arange(taps.shape[1]) / ROW_6.sample_rate

    def fit(aliases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        angles = 2 * np.pi * np.outer(times, aliases)
        basis = np.c_[np.cos(angles), -np.sin(angles), np.ones(len(times))]
        weights = np.linalg.lstsq(basis, taps.T, rcond=None)[0]
        return weights[: len(aliases)] + 1j * weights[len(aliases) : -1], taps.T - basis @ weights

    aliases = np.zeros(0)
    for _ in range(3):
        heights = np.square(np.abs(np.fft.rfft(fit(aliases)[1], 1024, axis=0))).sum(axis=1)
        start = np.append(aliases, heights.argmax() * ROW_6.sample_rate / 1024)
        aliases = optimize.least_squares(lambda trial: fit(trial)[1].ravel(), start).x
    phasors = fit(aliases)[0]
    rough = np.angle(phasors[:, 1] / phasors[:, 0]) / (2 * np.pi * ROW_6.delay)
    found = rough + usf.fold(aliases - rough, ROW_6.sample_rate / 2)
    return usf.Spectrum(frequencies=np.sort(np.abs(found)))


def estimates(method: str, samples: np.ndarray) -> Sequence[usf.Spectrum]:
    if method == "look-up":
        return [least_squares(taps) for taps in look_up(samples, ROW_6)]
    return usf.estimate_frames(samples, ROW_6, None if method == "ml" else 3, method)


def bound(noise: float) -> float:
    return float(usf.frequency_bound(ROW_6.replace(noise=noise), 2.9, 100))


def plot(scores: dict[str, list[Score]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.8), layout="constrained")
    success, error = figure.subplots(1, 2, sharex=True)
    for (method, runs), marker in zip(scores.items(), "s^o", strict=True):
        success.plot(LEVELS, [100 * run.right.mean() for run in runs], marker=marker, label=method)
        error.semilogy(LEVELS, [1e3 * rms(run) for run in runs], marker=marker, label=method)
    smooth = np.linspace(0, LEVELS[-1], 100)
    error.semilogy(smooth, [1e3 * bound(v) for v in smooth], "k--", label="Cramér-Rao, folds known")
    success.set(ylabel="Frames right, %", title="Three tones of 2.9 V at 59 Hz, simulated")
    error.set(ylabel="RMS error, mHz", title="Error of the right frames")
    for axes in (success, error):
        axes.axvline(0.11, color="grey", linestyle=":", label="noise of the paper's board")
        axes.set_xlabel("Noise on each channel, V")
        axes.grid(alpha=0.3)
    error.legend()
    figure.savefig(path, dpi=100)


def rms(score: Score) -> float:
    enough = score.right.sum() >= FEWEST_FOR_ERROR
    return float(np.sqrt(np.mean(score.errors() ** 2))) if enough else np.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=200)
    parser.add_argument("--plot", default="noise.png")
    args = parser.parse_args()
    scores: dict[str, list[Score]] = {"look-up": [], "robust": [], "ml": []}
    print(
        "| Noise, V | Look-up | `robust` | `ml` | `ml`: error / bound | error / `frequency_std` |"
    )
    print("|---" * 6 + "|")
    for noise in tqdm(LEVELS, leave=False, unit="level"):
        scene = Scene(faults={"noise": noise})
        truths, samples = scene.draw(args.frames)
        for method, runs in scores.items():
            runs.append(Score(estimates(method, samples), truths, scene.quarter_bin))
        shares = " | ".join(f"{runs[-1].right.mean():.1%}" for runs in scores.values())
        ml = scores["ml"][-1]
        ratios = f"{rms(ml) / bound(noise):.2f} | {rms(ml) / ml.claimed_std():.2f}"
        tqdm.write(f"| {noise:g} | {shares} | {ratios} |")
    plot(scores, args.plot)


if __name__ == "__main__":
    main()
