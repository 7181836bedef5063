#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Resident memory while every signal-path block streams at full speed. Linux only.

Exits with 1 if memory grew after the warm-up, or if the messages stopped coming.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import resource
import time
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, usf
from gnuradio.usf.blocks.support.base import BasicBlock
from gnuradio.usf.simulation.experiments import EXPERIMENTS
from tqdm import trange

FRONT_END = EXPERIMENTS[6].front_end
TONES = (400.31, 700.77, 1001.13)
STEPS = 100
ALLOWED_GROWTH = 5.0  # MB


class counter(BasicBlock):
    """Counts messages, and takes `pause` seconds over each."""

    def __init__(self, pause: float) -> None:
        super().__init__("counter")
        self.receive_spectra()
        self.pause, self.count = pause, 0

    def handle_spectrum(self, message: Any) -> None:
        self.count += 1
        if self.pause:
            time.sleep(self.pause)


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def link(graph: gr.top_block, source: Any, destination: Any, count: int) -> None:
    for port in range(count):
        graph.connect((source, port), (destination, port))


def build(graph: gr.top_block) -> dict[str, counter]:
    """Three chains. Returns the counter at the end of each."""
    counters = {"tracked": counter(0), "slow subscriber": counter(0.01), "bad frames": counter(0)}

    estimator = usf.spectral_estimator(FRONT_END, 1000)
    tracker, bridge = usf.tone_tracker(FRONT_END), usf.radar_bridge()
    link(graph, usf.simulated_source(FRONT_END, TONES, 2.9, start=2**40), estimator, 4)
    graph.msg_connect(estimator, "spectrum", tracker, "spectrum")
    graph.msg_connect(tracker, "spectrum", bridge, "spectrum")
    graph.msg_connect(bridge, "radar", counters["tracked"], "spectrum")

    signal = blocks.vector_source_f((8 * np.cos(2 * np.pi * 4003 * np.arange(44100) / 44100)), True)
    sampler, separator = usf.delayed_sampler(4410, FRONT_END), usf.residue_separator(FRONT_END)
    estimator = usf.spectral_estimator(FRONT_END, 100, unfolded=True)
    graph.connect(signal, usf.modulo_fold(10.0, bits=16), sampler)
    link(graph, sampler, separator, 4)
    link(graph, separator, estimator, 2)
    graph.msg_connect(estimator, "spectrum", counters["slow subscriber"], "spectrum")

    estimator = usf.spectral_estimator(FRONT_END, 100)
    link(graph, usf.simulated_source(FRONT_END, TONES, 2.9, noise=0.3), estimator, 4)
    graph.msg_connect(estimator, "spectrum", counters["bad frames"], "spectrum")
    return counters


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    args = parser.parse_args()
    graph = gr.top_block()
    counters = build(graph)
    memory, counts = [], []
    graph.start()
    for _ in trange(STEPS, leave=False, disable=None):
        time.sleep(args.seconds / STEPS)
        memory.append(resident_megabytes())
        counts.append([chain.count for chain in counters.values()])
    graph.stop()
    graph.wait()

    print(f"| Seconds | Resident MB | {' | '.join(f'Messages: {name}' for name in counters)} |")
    print("|---" * (2 + len(counters)) + "|")
    for step in range(STEPS // 10 - 1, STEPS, STEPS // 10):
        cells = " | ".join(map(str, counts[step]))
        print(f"| {(step + 1) * args.seconds / STEPS:.0f} | {memory[step]:.1f} | {cells} |")
    fifths = np.median(np.reshape(memory, (5, -1)), axis=1)
    growth = fifths[-1] - fifths[1]
    flowing = bool(np.all(np.greater(counts[-1], counts[-STEPS // 5])))
    print(f"\nGrowth from the second fifth of the run to the last: {growth:+.1f} MB.")
    print("Every chain was sending to the end." if flowing else "A chain fell silent.")
    return int(growth > ALLOWED_GROWTH or not flowing)


if __name__ == "__main__":
    raise SystemExit(main())
