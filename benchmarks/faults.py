#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""What the verdict makes of a faulty bench, and of signals that are merely imperfect."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import usf
from gnuradio.usf.simulation.converter import board_converter, channel_inputs
from scenes import ROW_6, Scene, Score, anywhere
from tqdm import tqdm

LENGTH = 100
PROGRESS = np.linspace(-0.5, 0.5, LENGTH)  # through the frame
_SCENE = Scene(frequencies=anywhere(3, 100, 2300))


class Bench:
    """Three random tones of 2.9 V on row 6's board, open to every kind of mishap."""

    def __init__(self, rng: np.random.Generator, noise: float) -> None:
        self.rng, self.noise = rng, noise
        self.frequencies = _SCENE.draw_frequencies(rng)
        self.amplitudes = np.full(3, 2.9)

    def add(self, frequencies: Any, amplitudes: Any) -> "Bench":
        """More tones."""
        self.frequencies = np.append(self.frequencies, frequencies)
        self.amplitudes = np.append(self.amplitudes, np.resize(amplitudes, np.size(frequencies)))
        return self

    def move(self, frequency: float) -> "Bench":
        """Put the last tone somewhere else."""
        self.frequencies[-1] = frequency
        return self

    def record(
        self,
        gain: Any = 1.0,
        phase: Any = 0.0,
        late: Any = 0.0,
        extra: Any = 0.0,
        clip: bool = False,
        **board: Any,
    ) -> np.ndarray:
        """The channels of a board that differs from row 6's by `board`.

        `gain`, `phase` (radians), `late` (seconds) and `extra` (volts) may vary over the frame.
        """
        built = ROW_6.replace(**board)
        times = np.arange(LENGTH) / built.sample_rate + built.tap_delays[:, None] + late
        starts = self.rng.uniform(-np.pi, np.pi, len(self.frequencies))
        tones = zip(self.frequencies, self.amplitudes, starts, strict=True)
        signal = sum(a * np.cos(2 * np.pi * f * times + start + phase) for f, a, start in tones)
        converter = board_converter(built, self.noise, clip=clip, seed=self.rng)
        return converter(channel_inputs(gain * signal + extra, built))

    def wobble(self) -> np.ndarray:
        """A slow cosine: up to two cycles a frame."""
        return np.cos(2 * np.pi * (self.rng.uniform(0.2, 2) * PROGRESS + self.rng.random()))

    def after(self) -> np.ndarray:
        """0, then 1 from a random sample on."""
        return self.rng.uniform(-0.3, 0.3) < PROGRESS

    def multiple(self, least: int, most: int) -> float:
        """A random multiple of the sample rate."""
        return 59.0 * self.rng.integers(least, most)


def _scaled(*factors: float) -> Callable[[Bench], np.ndarray]:
    return lambda b: b.record() * np.array(factors)[:, None]


def _harmonics(share: float) -> Callable[[Bench], np.ndarray]:
    return lambda b: b.add(np.outer(b.frequencies, (2, 3)), (2.9 * share, 1.45 * share)).record()


# Each with a word that `problems` should hold.
FAULTS: dict[str, tuple[str, Callable[[Bench], np.ndarray]]] = {
    "No signal": ("No tone", lambda b: b.record(gain=0)),
    "Wideband noise alone": ("nois", lambda b: b.record(0, extra=b.rng.normal(0, 3, (2, LENGTH)))),
    "A signal of 1.5 times `peak`": ("peak", lambda b: b.record(gain=1.5)),
    "A signal of 5 times `peak`": ("peak", lambda b: b.record(gain=5)),
    "Two tones on one alias": (
        "collide",
        lambda b: b.move(b.frequencies[0] % 59 + b.multiple(2, 40)).record(),
    ),
    "A tone on another's mirror image": (
        "collide",
        lambda b: b.move(b.multiple(2, 40) - b.frequencies[0] % 59).record(),
    ),
    "A tone aliased to 0": ("0 Hz", lambda b: b.move(b.multiple(10, 40)).record()),
    "A tone aliased to half the rate": (
        "half",
        lambda b: b.move(b.multiple(2, 40) + 29.5).record(),
    ),
    "A tone above the delay's limit": ("limit", lambda b: b.move(b.frequencies[2] + 5000).record()),
    "Tones whose frequency swings by six bins": (
        "steady",
        lambda b: b.record(phase=3 * np.sin(2 * np.pi * PROGRESS)),
    ),
    "Tones switched on in mid-frame": ("frame", lambda b: b.record(gain=b.after())),
    "A lost sample": ("frame", lambda b: b.record(late=b.after() / 59)),
    "Half of the samples missing": (
        "missing",
        lambda b: np.where(PROGRESS > 0, np.nan, b.record()),
    ),
    "A delay 5% off": ("calibrate", lambda b: b.record(delay=210e-6)),
    "A sample rate 2% off": ("rate", lambda b: b.record(sample_rate=60.18)),
    "The delayed channels a sample late": ("delay", lambda b: b.record(late=np.c_[[0, 1 / 59]])),
    "No delay": ("delay", lambda b: b.record(late=np.c_[[0, -200e-6]])),
    "Thresholds 5% off": ("calibrate", lambda b: b.record(thresholds=(1.03, 1.79))),
    "One tap's gain 5% off": ("calibrate", lambda b: b.record(gains=(1, 1, 1.05, 1.05))),
    "Converters that clip": ("clips", lambda b: b.record(clip=True)),
    "The taps swapped": ("swapped", lambda b: b.record()[[2, 3, 0, 1]]),
    "The thresholds swapped": ("order", lambda b: b.record()[[1, 0, 3, 2]]),
    "Two channels swapped": ("order", lambda b: b.record()[[2, 1, 0, 3]]),
    "One signal on two inputs": ("copy", lambda b: b.record()[[0, 0, 2, 2]]),
    "A dead channel": ("1 (counting from 0) is flat", _scaled(1, 0, 1, 1)),
    "A dead tap": ("2 (counting from 0) is flat", _scaled(1, 1, 0, 0)),
    "An inverted tap": ("inverted", _scaled(1, 1, -1, -1)),
    "Millivolts taken for volts": ("volts", _scaled(1e3, 1e3, 1e3, 1e3)),
    "A 10:1 probe": ("attenuation", _scaled(0.1, 0.1, 0.1, 0.1)),
}

IMPERFECTIONS: dict[str, Callable[[Bench], np.ndarray]] = {
    "A drift of 0.3 bins a frame": lambda b: b.record(phase=0.3 * np.pi * PROGRESS**2),
    "Phase that wanders by 0.05 rad": lambda b: b.record(phase=0.05 * b.wobble()),
    "Amplitude that wanders by 3%": lambda b: b.record(gain=1 + 0.03 * b.wobble()),
    "Second and third harmonics of 1% and 0.5%": _harmonics(0.01),
    "Second and third harmonics of 5% and 2.5%": _harmonics(0.05),
    "An extra tone of 0.03 V": lambda b: b.add(b.rng.uniform(100, 2300), 0.03).record(),
    "DC that drifts by 0.3 V": lambda b: b.record(extra=0.3 * (PROGRESS + 0.5) ** 2),
    "0.1 V of noise before the folds": lambda b: b.record(extra=b.rng.normal(0, 0.1, (2, LENGTH))),
    "The last 20 samples missing": lambda b: np.where(PROGRESS > 0.3, np.nan, b.record()),
}


def run(record: Callable[[Bench], np.ndarray], frames: int, noise: float = 0.0) -> Score:
    """Decode `frames` recordings as row 6's, with no count given."""
    rng = np.random.default_rng(0)
    benches = [Bench(rng, noise) for _ in range(frames)]
    spectra = usf.estimate_frames(np.array([record(bench) for bench in benches]), ROW_6)
    return Score(spectra, [bench.frequencies for bench in benches], _SCENE.quarter_bin)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=200)
    frames, levels = parser.parse_args().frames, (0.0, 0.02, 0.11)
    rule = "|---" * (1 + len(levels)) + "|"
    print("| Fault: `ok` but wrong at a noise of |", " | ".join(f"{v:g} V" for v in levels), "|")
    print(rule)
    for name, (_, record) in tqdm(FAULTS.items(), leave=False, disable=None):
        counts = (run(record, frames, noise).misleading.sum() for noise in levels)
        tqdm.write(f"| {name} | {' | '.join(map(str, counts))} |")
    print("\n| Imperfection: `ok` (and wrong) at |", " | ".join(f"{v:g} V" for v in levels), "|")
    print(rule)
    for name, record in tqdm(IMPERFECTIONS.items(), leave=False, disable=None):
        scores = (run(record, frames, noise) for noise in levels)
        cells = (f"{score.ok.mean():.1%} ({score.misleading.sum()})" for score in scores)
        tqdm.write(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
