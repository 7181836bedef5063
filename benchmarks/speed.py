#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The library's time on row 6, as ratios to `numpy.fft.rfft` of the same array, on one thread."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import cProfile
import pstats
import time
import tracemalloc
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import usf
from gnuradio.usf.estimation.unfolding.lookup import look_up
from scenes import ROW_6, Scene, Score

STAGES = {
    "Look-up": ("lookup.py", "unfold_pairs"),
    "Peak search": ("tone_search.py", "_add"),
    "Gauss-Newton": ("tone_fit.py", "refine"),
    "Residuals": ("tone_fit.py", "residual_of"),
    "Soft unfolding": ("soft_unfolding.py", "__call__"),
    "Aliases and verdict": ("ml.py", "_judge"),
}


def best(work: Callable[[], Any], rounds: int) -> float:
    """Seconds of the fastest of `rounds` calls."""
    times = []
    for _ in range(rounds):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def esprit(frames: np.ndarray, tones: int = 3) -> np.ndarray:
    """A plain batched ESPRIT on unfolded taps: aliased frequencies only, and no verdict."""
    windows = np.lib.stride_tricks.sliding_window_view(frames, frames.shape[2] // 3, axis=2)
    snapshots = windows.reshape(len(frames), -1, windows.shape[3])
    subspace = np.linalg.eigh(snapshots.swapaxes(1, 2) @ snapshots)[1][..., -2 * tones :]
    rotation = np.linalg.pinv(subspace[:, :-1]) @ subspace[:, 1:]
    return np.sort(np.angle(np.linalg.eigvals(rotation)))[:, tones:] * 59 / (2 * np.pi)


def report(name: str, frames: np.ndarray, work: Callable[[np.ndarray], Any], rounds: int) -> float:
    """Print a row. Returns the seconds a frame."""
    seconds, transform = np.inf, np.inf
    for _ in range(rounds):  # in turn, so that both meet the same state of the machine
        seconds = min(seconds, best(lambda: work(frames), 1))
        transform = min(transform, best(lambda: np.fft.rfft(frames), 10))
    print(f"| {name} | {1e6 * seconds / len(frames):,.0f} | {seconds / transform:,.0f} |")
    return seconds / len(frames)


def shares(frames: np.ndarray) -> Counter[str]:
    """The share of the time that each stage takes."""
    profile = cProfile.Profile()
    profile.runcall(lambda: [usf.estimate_frames(frames, ROW_6, 3) for _ in range(5)])
    stats = pstats.Stats(profile)
    spent = {(Path(key[0]).name, key[2]): row[3] for key, row in stats.stats.items()}
    return Counter({stage: spent.get(key, 0) / stats.total_tt for stage, key in STAGES.items()})


def peak_megabytes(frames: np.ndarray) -> float:
    tracemalloc.start()
    usf.estimate_frames(frames, ROW_6, 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10)
    rounds = parser.parse_args().rounds
    short, long = Scene().draw(1000)[1], Scene(length=1000).draw(100)[1]
    truths, noisy = Scene(faults={"noise": 0.11}).draw(100)
    ideal = Scene(ROW_6.replace(bits=None)).draw(20)[1]

    def method(tones: int | None = 3, name: str = "ml") -> Callable[[np.ndarray], Any]:
        return lambda frames: usf.estimate_frames(frames, ROW_6, tones, name)

    print(f"NumPy {np.__version__}\n\n| Work | µs a frame | Times `rfft` |\n|---|---|---|")
    hundred = report("1000 clean frames of 100", short, method(), rounds)
    thousand = report("100 clean frames of 1000", long, method(), rounds)
    report("100 frames of 100 with 0.11 V of noise", noisy, method(), rounds)
    report("1000 clean frames, no count given", short, method(None), rounds)
    report("100 noisy frames, no count given", noisy, method(None), rounds)
    report("1000 clean frames, every `Spectrum` read", short, lambda f: list(method()(f)), rounds)
    report("One clean frame alone", short[:1], method(), rounds)
    report("One noisy frame alone", noisy[:1], method(), rounds)
    report("`robust`", short[:20], method(name="robust"), 3)
    report("`exact`, on 13 noise-free samples", ideal[..., :13], method(name="exact"), 3)
    taps = look_up(short, ROW_6)
    report("Plain ESPRIT, handed the unfolded samples", short, lambda _: esprit(taps), 3)

    right = Score(method()(noisy), truths, Scene().quarter_bin).right.mean()
    longer = Scene(length=10_000).draw(10)[1]
    ten_thousand = best(lambda: method()(longer), rounds) / len(longer)
    print(f"\nNoisy frames right: {right:.0%}")
    print(
        f"Time a sample, of a frame ten times as long: {thousand / hundred / 10:.2f} from 100, "
        f"{ten_thousand / thousand / 10:.2f} from 1000"
    )
    for noise in (0.0, 0.11):
        million = Scene(length=10**6, faults={"noise": noise}).draw(1)[1]
        print(f"A frame of a million samples, {noise} V of noise: {peak_megabytes(million):.0f} MB")
    clean_shares, noisy_shares = shares(short), shares(noisy)
    print("\n| Stage | Clean | Noisy |\n|---|---|---|")
    for stage in STAGES:
        print(f"| {stage} | {clean_shares[stage]:.0%} | {noisy_shares[stage]:.0%} |")


if __name__ == "__main__":
    main()
