# SPDX-License-Identifier: GPL-3.0-or-later
"""Time and memory of `read_capture` on a million rows of a scope's CSV, and on ten million.

Each file is read in a process of its own, beside `numpy.loadtxt`, which is told the layout.
The larger file takes 600 MB in the temporary folder.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import usf
from tqdm import tqdm

HEADER = "Time,Channel A,Channel B,Channel C,Channel D\n(ms),(V),(V),(V),(V)\n\n"
BLOCK = 10_000
MOST_GROWTH = 1.5  # of the cost a row, from the small file to the large


def write_export(path: Path, rows: int) -> None:
    """Four channels in PicoScope's layout."""
    volts = np.random.default_rng(0).uniform(-2, 2, (BLOCK, 4))
    cells = [",".join(f"{value:.8f}" for value in row) for row in volts]
    with open(path, "w") as file:
        file.write(HEADER)
        for start in tqdm(range(0, rows, BLOCK), "Writing", leave=False, disable=None):
            count = min(BLOCK, rows - start)
            file.writelines(f"{(start + n) * 0.13:.8f},{cells[n]}\n" for n in range(count))


def measure(path: Path, reader: str) -> tuple[float, int]:
    """Seconds of CPU, and the bytes by which the process's peak memory grew."""
    read = usf.read_capture
    before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    if reader == "read_capture":
        read(path)
    else:
        np.loadtxt(path, delimiter=",", skiprows=3)
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return time.process_time() - began, 1024 * grown


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="of the smaller file")
    small = parser.parse_args().rows
    print("| Rows | File, MB | Time, s | Times loadtxt | Peak memory, MB | Times the file |")
    print("|---|---|---|---|---|---|")
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "export.csv"
        for rows in (small, 10 * small):
            write_export(path, rows)
            with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                seconds, memory = pool.apply(measure, (path, "read_capture"))
                plain, _ = pool.apply(measure, (path, "loadtxt"))
            size = path.stat().st_size
            costs.append(np.array([seconds, memory]) / rows)
            print(
                f"| {rows:,} | {size / 1e6:.0f} | {seconds:.1f} | {seconds / plain:.1f} "
                f"| {memory / 1e6:.0f} | {memory / size:.1f} |"
            )
    growth = costs[1] / costs[0]
    print(
        f"\nA row of the larger file takes {growth[0]:.2f} times the time "
        f"and {growth[1]:.2f} times the memory."
    )
    return int(growth.max() > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
