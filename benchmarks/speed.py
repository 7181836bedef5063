#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The library's time on row 6, as ratios to `numpy.fft.rfft` of the same array, on one thread."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from gnuradio import usf
from gnuradio.usf.estimation.unfolding.lookup import look_up
from scenes import ROW_6, Scene, Score

PREPARE = "from gnuradio.usf.estimation.api import prepare; prepare()"
FIRST_RESULT = """import numpy as np
from gnuradio import usf
front = usf.FrontEnd(59, 200e-6, (0.98, 1.88), 9, 6)
times = np.arange(100) / 59 + front.tap_delays[front.channel_taps, None]
samples = usf.fold(8 * np.cos(2 * np.pi * 400.3 * times), front.channel_thresholds[:, None])
assert usf.estimate(samples, front).ok"""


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


def peak_megabytes(frames: np.ndarray) -> float:
    tracemalloc.start()
    usf.estimate_frames(frames, ROW_6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def gain_of_two_threads(frames: np.ndarray, rounds: int) -> float:
    """Their speed over that of one, each with the same frames."""

    def work(threads: int) -> None:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(usf.estimate_frames, [frames] * 2, [ROW_6] * 2))

    return best(lambda: work(1), rounds) / best(lambda: work(2), rounds)


def report_compiling() -> None:
    """New processes, the first of them with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:

        def seconds(program: str) -> float:
            command, environment = [sys.executable, "-c", program], {"NUMBA_CACHE_DIR": cache}
            return best(
                lambda: subprocess.run(command, env=os.environ | environment, check=True), 1
            )

        print(f"Compiling all that `estimate` needs: {seconds(PREPARE):.0f} s")
        print(f"A later process's first result: {seconds(FIRST_RESULT):.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10)
    rounds = parser.parse_args().rounds
    short, long = Scene().draw(1000)[1], Scene(length=1000).draw(100)[1]
    truths, noisy = Scene(faults={"noise": 0.11}).draw(1000)
    quiet = Scene(faults={"noise": 0.02}).draw(200)[1]
    ideal, taps = Scene(ROW_6.replace(bits=None)).draw(20)[1], look_up(short, ROW_6)

    def method(tones: int | None = None, name: str = "ml") -> Callable[[np.ndarray], Any]:
        return lambda frames: usf.estimate_frames(frames, ROW_6, tones, name)

    def alone(frames: np.ndarray) -> Any:
        return [usf.estimate(frame, ROW_6) for frame in frames]

    print(f"NumPy {np.__version__}\n\n| Work | µs a frame | Times `rfft` |\n|---|---|---|")
    hundred = report("1000 clean frames of 100", short, method(), rounds)
    report("The same, with every `Spectrum` read", short, lambda f: list(method()(f)), rounds)
    thousand = report("100 clean frames of 1000", long, method(), rounds)
    report("200 frames of 100 with 0.02 V of noise", quiet, method(), rounds)
    report("1000 frames of 100 with 0.11 V of noise", noisy, method(), rounds)
    report("`estimate` on one clean frame at a time", short[:200], alone, rounds)
    report("`estimate` on one noisy frame at a time", noisy[:200], alone, rounds)
    report("Plain ESPRIT on unfolded samples, in a batch", short, lambda _: esprit(taps), 3)
    singly = taps[:200, None]
    report("The same, one frame at a time", short[:200], lambda _: list(map(esprit, singly)), 3)
    report("`robust`", short[:20], method(3, "robust"), 3)
    report("`exact`, on 13 noise-free samples", ideal[..., :13], method(3, "exact"), 3)

    right = Score(method()(noisy), truths, Scene().quarter_bin).right.mean()
    longer = Scene(length=10_000).draw(10)[1]
    ten_thousand = best(lambda: method()(longer), rounds) / len(longer)
    print(f"\nNoisy frames right: {right:.1%}")
    print(f"Two threads on noisy frames: {gain_of_two_threads(noisy, rounds):.2f} times one")
    print(
        f"Time a sample, of a frame ten times as long: {thousand / hundred / 10:.2f} from 100, "
        f"{ten_thousand / thousand / 10:.2f} from 1000"
    )
    for noise in (0.0, 0.11):
        million = Scene(length=10**6, faults={"noise": noise}).draw(1)[1]
        print(f"A frame of a million samples, {noise} V of noise: {peak_megabytes(million):.0f} MB")
    report_compiling()


if __name__ == "__main__":
    main()
