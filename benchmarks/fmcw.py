#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""How often the FMCW example's radar finds both targets, through each kind of converter."""

import argparse

import numpy as np
from arrays import NOISE, RADAR
from gnuradio import usf
from gnuradio.usf.simulation.converter import board_converter, channel_inputs

FRONT = RADAR.replace(sample_rate=4000, delay=50e-6)
CYCLE = usf.Fmcw(24e9, 150e6, 0.032)
VOLTS = 7.5 * 10 ** (np.array([0, -30]) / 20)
CONVERTERS = {  # whether it clips, and the gain before it
    "Modulo": (False, 1.0),
    "Clipping": (True, 1.0),
    "Clipping, with the gain turned down until it does not clip": (True, 1.85 / VOLTS.sum()),
}


def cycle_errors(rng: np.random.Generator, clip: bool, gain: float) -> tuple[np.ndarray, bool]:
    """Each target's relative error in range, infinite unless the cycle is `ok` and holds it, and
    whether the cycle is `ok` with a target that is not there."""
    ranges, velocities = rng.uniform([5, 50], [20, 100]), rng.uniform(-15, 15, 2)
    taps = usf.fmcw_beats(FRONT, CYCLE, ranges, velocities, gain * VOLTS)
    samples = board_converter(FRONT, NOISE, clip=clip, seed=rng)(channel_inputs(taps, FRONT))
    frames = np.split(samples[1::2] if clip else samples, 3, axis=1)
    found = usf.find_targets(*usf.estimate_frames(frames, FRONT, unfolded=clip), CYCLE)
    errors = np.abs(found.ranges[:, None] / ranges - 1)[: None if found.ok else 0]
    return errors.min(axis=0, initial=np.inf), bool(np.any(errors.min(axis=1) > 0.01))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=1000)
    cycles = parser.parse_args().cycles
    print("| Converter | Near within 1% | Far within 1% | Its median error | `ok` with a ghost |")
    print("|---|---|---|---|---|")
    for name, settings in CONVERTERS.items():
        rng = np.random.default_rng(0)
        errors, ghosts = zip(*(cycle_errors(rng, *settings) for _ in range(cycles)), strict=True)
        near, far = np.transpose(errors)
        shares = f"{np.mean(near < 0.01):.1%} | {np.mean(far < 0.01):.1%}"
        median = f"{np.median(far):.4%}" if np.median(far) < 0.01 else ""
        print(f"| {name} | {shares} | {median} | {sum(ghosts)} |")


if __name__ == "__main__":
    main()
