# SPDX-License-Identifier: GPL-3.0-or-later
"""No work needs a kernel that was not loaded ahead. Each check runs in a process of its own."""

import gc
import math
import subprocess
import sys
from contextlib import contextmanager

import numba
import numpy as np
import pytest
from gnuradio import usf
from gnuradio.usf.cli.compile import prepare_all

PAPER = usf.FrontEnd(877, 200e-6, (0.98, 1.88), peak=9, bits=6)
ONE_CHANNEL = usf.FrontEnd(100e3, None, [[0.396]], peak=2.2, band=(0, 9e3))
BOARDS = (
    PAPER,
    PAPER.replace(iq=True, imbalance=(1.1, 5), offsets=(0.1j, 0, 0, 0)),
    PAPER.replace(delay=(200e-6, 2e-3), gains=(1, 1.01, 1, 1, 1, 1), bits=None),
    PAPER.replace(iq=True, array=usf.Array((0, 0.006, 0.012), carrier=24e9)),
    PAPER.replace(thresholds=[[0.98, 1.88], [1.88]]),
    PAPER.replace(thresholds=[[1.88], [1.88]], delay=45e-6, band=(0, 1100)),
    PAPER.replace(thresholds=[[math.inf], [math.inf]], bits=10),
    ONE_CHANNEL,
)
TONES = (400.3, 700.8, 1001.1)


def loaded():
    kernels = (item for item in gc.get_objects() if type(item) is numba.core.registry.CPUDispatcher)
    return {
        f"{kernel.__module__}.{kernel.__name__}, signature {number}"
        for kernel in kernels
        if kernel.__module__.startswith("gnuradio.usf")
        for number in range(len(kernel.signatures))
    }


@contextmanager
def nothing_more_loaded():
    before = loaded()
    assert before
    yield
    assert loaded() == before, loaded() - before


def recording(board, noise):
    """Two frames, of which the second has holes."""
    samples = usf.simulate(board, TONES, board.peak / 3.2, length=200, noise=noise, seed=1)
    samples[0, 150:153] = np.nan
    return samples


def use_the_library():
    prepare_all()
    with nothing_more_loaded():
        for board in BOARDS:
            for noise in (0, 0.11, 2):
                samples = recording(board, noise)
                samples.flags.writeable = noise > 0
                frames = samples.reshape(board.channels, 2, 100).swapaxes(0, 1)
                last = usf.estimate_frames(frames, board, follow=True)[-1]
                usf.estimate(frames[0, :, ::-1], board, tones=3, guess=last)
                usf.estimate(usf.unfold(samples, board).samples, board, unfolded=True)
        for method in ("exact", "robust"):
            usf.estimate(recording(PAPER, 0)[:, :100], PAPER, 3, method)


def run_a_block(name):
    import flowgraphs as fg
    from gnuradio import gr

    noise = np.random.default_rng(1).uniform(-0.3, 0.3, (8, 200))
    for board in BOARDS:
        graph = gr.top_block()
        block = getattr(usf, name)(board, *[100] * (name == "spectral_estimator"))
        fg.feed(graph, block, noise[: board.channels] * (1j if board.iq else 1))
        fg.drain(graph, block)
        with nothing_more_loaded():
            fg.run(graph)
        assert block.failure is None


def in_a_new_process(call):
    if numba.config.DISABLE_JIT:
        pytest.skip("nothing is compiled")
    program = f"import sys; sys.path = {sys.path}; import {__name__}; {__name__}.{call}"
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_usf_compile_covers_every_board_and_kind_of_frame():
    in_a_new_process("use_the_library()")


@pytest.mark.gnuradio
@pytest.mark.parametrize("name", ["spectral_estimator", "residue_separator", "waveform_unfolder"])
def test_a_block_has_its_kernels_before_it_runs(name):
    in_a_new_process(f"run_a_block({name!r})")
