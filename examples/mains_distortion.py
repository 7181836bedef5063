#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The frequency, drift and distortion of the power grid, from a few folded samples a second.

Give it a WAV file of the mains, such as one of the ENF-WHU-Dataset's references. The board is
simulated: it keeps two neighbouring samples in every `--step`, and folds them to 6 bits.
"""

import argparse

import numpy as np
from gnuradio import usf
from scipy.io import wavfile

FRAME = 128


def board_samples(volts: np.ndarray, step: int, front: usf.FrontEnd) -> np.ndarray:
    """As (frames, channels, FRAME)."""
    frames = volts[: len(volts) - len(volts) % (FRAME * step)].reshape(-1, FRAME, step)
    thresholds = front.channel_thresholds[:, None]
    folded = usf.fold(frames[:, :, front.channel_taps].swapaxes(1, 2), thresholds)
    level = thresholds / 2 ** (front.bits - 1)
    return (np.floor(folded / level) + 0.5) * level


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", help="a WAV file of one channel")
    parser.add_argument("--step", type=int, default=59)
    args = parser.parse_args()
    rate, recorded = wavfile.read(args.recording)
    volts = 8.8 * (recorded / np.abs(recorded.astype(float)).max())
    front = usf.FrontEnd(rate / args.step, 1 / rate, (1.0, 1.11), peak=9, bits=6)
    print(f"{front.sample_rate:.2f} samples a second, folded into ±1 V")
    print("Start, s  Frequency, Hz  Drift, mHz/s  Distortion")
    for index, frame in enumerate(
        usf.estimate_frames(board_samples(volts, args.step, front), front)
    ):
        start = f"{index * FRAME / front.sample_rate:8.0f}"
        if not frame.ok:
            print(start, frame.problems[0], sep="  ")
            continue
        grid = frame.amplitudes.argmax()
        hertz, drift = frame.frequencies[grid], 1e3 * frame.sweeps[grid]
        print(f"{start}{hertz:15.4f}{drift:14.2f}{frame.distortion[grid]:12.2%}")


if __name__ == "__main__":
    main()
