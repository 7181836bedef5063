#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimator block against the library, and each stream block against a stock C++ block.

Every figure is the best of several rounds, in wall-clock time, so run it on a quiet machine. The
two sides of a ratio take turns.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gnuradio import analog, blocks, gr, usf
from gnuradio import filter as filters
from gnuradio.usf.simulation.experiments import EXPERIMENTS

ROW_6 = EXPERIMENTS[6]
FRONT_END = ROW_6.front_end
TONES = ROW_6.draw_frequencies(np.random.default_rng(1))


def seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def run_time(graph: gr.top_block) -> float:
    return seconds(graph.run)


def feed(graph: gr.top_block, block: Any, rows: np.ndarray, count: int) -> None:
    """Repeat `rows` into the block's inputs until each has had `count` samples."""
    for port, row in enumerate(rows):
        source = blocks.vector_source_f(row.tolist(), True)
        graph.connect(source, blocks.head(gr.sizeof_float, count), (block, port))


def stream_time(block: Any, rows: np.ndarray, outputs: int, count: int) -> float:
    graph = gr.top_block()
    feed(graph, block, rows, count)
    for port in range(outputs):
        limit = [] if len(rows) else [blocks.head(gr.sizeof_float, count)]
        graph.connect((block, port), *limit, blocks.null_sink(gr.sizeof_float))
    return run_time(graph)


def estimator_times(length: int, count: int) -> tuple[float, float]:
    """Seconds of the library with each result read, and of a flowgraph."""
    rows = usf.simulate(FRONT_END, TONES, 2.9, length=length * count).astype(np.float32)
    frames = np.ascontiguousarray(rows.reshape(4, count, length).swapaxes(0, 1))
    graph, estimator = gr.top_block(), usf.spectral_estimator(FRONT_END, length)
    for port, row in enumerate(rows):
        graph.connect(blocks.vector_source_f(row.tolist()), (estimator, port))
    store = blocks.message_debug()
    graph.msg_connect(estimator, "spectrum", store, "store")
    times = (
        seconds(lambda: list(usf.estimate_frames(frames, FRONT_END))),
        run_time(graph),
    )
    if store.num_messages() != count:
        raise SystemExit(f"{store.num_messages()} messages came of {count} frames")
    return times


def report_estimator(rounds: int) -> None:
    print("| Frames | Library | Flowgraph | Flowgraph / library |")
    print("|---|---|---|---|")
    for length, count in ((1000, 1000), (100, 5000)):
        best = np.min([estimator_times(length, count) for _ in range(rounds)], axis=0)
        cells = " | ".join(f"{1e6 * value / count:.0f} µs" for value in best)
        print(f"| {count} of {length} | {cells} | {best[1] / best[0]:.2f} |", flush=True)


def report_streams(rounds: int, count: int) -> None:
    signal = 9 * np.cos(0.1 * np.arange(8192))[None]
    channels = usf.simulate(FRONT_END, TONES, 2.9, length=8192)
    nothing = np.zeros((0, 0))
    sampler = partial(usf.delayed_sampler, 44100, FRONT_END)
    source = partial(usf.simulated_source, FRONT_END, TONES, 2.9)
    stock_source = partial(analog.sig_source_f, 59, analog.GR_COS_WAVE, 7, 1)
    cases = [
        ("modulo_fold, 6 bits", partial(usf.modulo_fold, 0.98, bits=6), signal, 1),
        ("rail_ff", partial(analog.rail_ff, -0.98, 0.98), signal, 1),
        ("delayed_sampler, input at 44.1 kHz", sampler, signal, 4),
        ("mmse_resampler_ff", partial(filters.mmse_resampler_ff, 0, 44100 / 59), signal, 1),
        ("residue_separator", partial(usf.residue_separator, FRONT_END), channels, 2),
        ("add_ff, 4 inputs", blocks.add_ff, channels, 1),
        ("simulated_source, 3 tones", source, nothing, 4),
        ("sig_source_f, 1 tone", stock_source, nothing, 1),
    ]
    print("| Block | MS/s a port | Stock block | Time, over the stock block's |")
    print("|---|---|---|---|")
    for pair in zip(cases[::2], cases[1::2], strict=True):
        times = [
            [stream_time(make(), rows, outputs, count) for _, make, rows, outputs in pair]
            for _ in range(rounds)
        ]
        ours, stock = np.min(times, axis=0)
        cells = f"{pair[0][0]} | {count / ours / 1e6:.0f} | {pair[1][0]} | {ours / stock:.1f}"
        print(f"| {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--samples", type=int, default=4_000_000, help="for each stream block")
    args = parser.parse_args()
    print("spectral_estimator, a frame of row 6 with no count given:\n")
    report_estimator(args.rounds)
    print()
    report_streams(args.rounds, args.samples)


if __name__ == "__main__":
    main()
