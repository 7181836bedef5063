#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's 14 experiments, simulated, for `robust`, `ml` and a conventional 7-bit ADC."""

import argparse
from typing import NamedTuple

import numpy as np
from gnuradio import usf
from gnuradio.usf.simulation.experiments import EXPERIMENTS, Experiment
from scenes import Score
from tqdm import tqdm

JUDGED_MODULO_THE_RATE = (13, 14)  # one frame cannot always fix their aliases
CONVENTIONAL_BITS = 7
COLUMNS = ("robust", "ml", "7-bit ADC")


class Cell(NamedTuple):
    """The median MSE in Hz², and shares of the frames."""

    mse: float
    right: float
    alias_right: float
    ok: float
    ok_but_wrong: float


def conventional_frame(
    experiment: Experiment, frequencies: np.ndarray, phases: np.ndarray
) -> tuple[usf.FrontEnd, np.ndarray]:
    """A converter that spans ±peak and clips, and its two taps."""
    peak = experiment.front_end.peak
    converter = experiment.front_end.replace(thresholds=(peak, peak), bits=CONVENTIONAL_BITS)
    length = experiment.frame_length
    samples = usf.simulate(converter, frequencies, experiment.amplitude, phases, length, clip=True)
    # The estimator must not count on a second channel in each tap.
    return converter.replace(bits=None), samples[::2]


def score(row: int, truths: np.ndarray, spectra: list[usf.Spectrum]) -> Cell:
    """A frame is right when every tone is within a quarter of a DFT bin."""
    experiment = EXPERIMENTS[row]
    rate = experiment.front_end.sample_rate
    errors = np.full(truths.shape, 1e9)
    for error, truth, spectrum in zip(errors, truths, spectra, strict=True):
        if len(spectrum.frequencies) == len(truth):
            error[:] = spectrum.frequencies - truth
    limit = rate / experiment.frame_length / 4
    strict = Score(spectra, truths, limit)
    if row in JUDGED_MODULO_THE_RATE:
        errors = np.where(errors < 1e9, usf.fold(errors, rate / 2), errors)
    return Cell(
        mse=float(np.median(np.mean(errors**2, axis=1))),
        right=float(np.mean(np.abs(errors).max(axis=1) < limit)),
        alias_right=float(strict.right.mean()),
        ok=float(strict.ok.mean()),
        ok_but_wrong=float(np.mean(strict.ok & ~strict.right)),
    )


def run_row(row: int, frames: int, seed: int = 0) -> dict[str, Cell]:
    """Each column's score on the same simulated signals, with the tone count given."""
    experiment, rng = EXPERIMENTS[row], np.random.default_rng([seed, row])
    front_end, count = experiment.front_end, len(experiment.tones)
    truths = np.array([experiment.draw_frequencies(rng) for _ in range(frames)])
    signals = list(zip(truths, rng.uniform(-np.pi, np.pi, truths.shape), strict=True))
    folded = np.array(
        [
            usf.simulate(front_end, tones, experiment.amplitude, phases, experiment.frame_length)
            for tones, phases in signals
        ]
    )
    converters, taps = zip(*(conventional_frame(experiment, *s) for s in signals), strict=True)
    results = (
        usf.estimate_frames(folded, front_end, count, "robust"),
        usf.estimate_frames(folded, front_end, count, "ml"),
        usf.estimate_frames(np.array(taps), converters[0], count, unfolded=True),
    )
    return {name: score(row, truths, list(r)) for name, r in zip(COLUMNS, results, strict=True)}


def tables(scores: dict[int, dict[str, Cell]]) -> str:
    """Markdown: the accuracy of every row, then the aliases of those judged modulo the rate."""
    titles = " | ".join(f"{name} MSE | right" for name in COLUMNS)
    lines = [f"| Row | Rate, Hz | Published MSE | {titles} |", "|---" * 9 + "|"]
    for row, columns in scores.items():
        experiment = EXPERIMENTS[row]
        cells = " | ".join(f"{s.mse:.2e} | {s.right:6.1%}" for s in columns.values())
        lines.append(
            f"| {row:2} | {experiment.front_end.sample_rate:3g} | {experiment.published_mse:.2e} "
            f"| {cells} |"
        )
    titles = " | ".join(f"{name}: aliases right | ok | ok but wrong" for name in COLUMNS)
    lines += ["", f"| Row | {titles} |", "|---" * 10 + "|"]
    for row in JUDGED_MODULO_THE_RATE:
        shares = (share for s in scores[row].values() for share in s[2:])
        lines.append(f"| {row} | {' | '.join(f'{share:.1%}' for share in shares)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=200, help="for each row (default: 200)")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.frames < 1:
        parser.error("--frames must be at least 1")
    rows = tqdm(EXPERIMENTS, unit="row", leave=False, disable=None)
    scores = {row: run_row(row, args.frames, args.seed) for row in rows}
    print(
        f"Median MSE of the frequencies in Hz², over {args.frames} frames a row. The published "
        "figures were measured\non a board; all others are simulated. Rows 13 and 14 are judged "
        "modulo the sample rate.\n"
    )
    print(tables(scores))


if __name__ == "__main__":
    main()
