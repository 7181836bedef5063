#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-channel board behind a simulated sound card, which filters after the fold."""

import argparse

import numpy as np
from gnuradio import usf
from scipy import signal
from tqdm import tqdm

RATE, FINER = 48_000, 16  # the board is simulated at FINER times the card's rate
SETTLING, LENGTH = 24_000, 10_000  # of the card's samples
BOARD = usf.FrontEnd(RATE, 45e-6, [[1.88], [1.88]], peak=9, band=(0, 1100))
CORNERS = (0, 2, 20)  # hertz, of the card's coupling capacitor
NOISE = 0.002  # volts


def recorded(tones: np.ndarray, corner: float, rng: np.random.Generator) -> np.ndarray:
    fine = BOARD.replace(sample_rate=RATE * FINER)
    phases = rng.uniform(0, 2 * np.pi, len(tones))
    folded = usf.simulate(fine, tones, 2.9, phases=phases, length=FINER * (SETTLING + LENGTH + 20))
    volts = signal.resample_poly(folded, 1, FINER, axis=1)
    if corner:
        volts = signal.sosfilt(signal.butter(1, corner, "high", fs=RATE, output="sos"), volts)
    return volts[:, SETTLING : SETTLING + LENGTH] + rng.normal(0, NOISE, (2, LENGTH))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=100)
    parser.add_argument("--every", type=int, default=50, help="keep every n-th sample")
    args = parser.parse_args()
    board = BOARD.replace(sample_rate=RATE / args.every)
    print("| Coupling, Hz | Right and ok | Wrong and ok |\n|---|---|---|")
    for corner in CORNERS:
        rng, right, wrong = np.random.default_rng(0), 0, 0
        for _ in tqdm(range(args.frames), leave=False, disable=None):
            tones = np.array([300, 550, 800]) + rng.uniform(0, 200, 3)
            found = usf.estimate(recorded(tones, corner, rng)[:, :: args.every], board)
            hertz = found.frequencies
            is_right = len(hertz) == len(tones) and np.allclose(hertz, tones, 0, 0.5)
            right, wrong = right + (found.ok and is_right), wrong + (found.ok and not is_right)
        print(f"| {corner or 'DC'} | {right} of {args.frames} | {wrong} |", flush=True)


if __name__ == "__main__":
    main()
