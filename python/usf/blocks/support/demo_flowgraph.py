# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph of `usf demo`: simulated source -> spectral estimator."""

import pmt
from gnuradio import blocks, gr
from numpy.typing import ArrayLike

from ...model.spectrum import Spectrum
from ...simulation.experiments import Experiment
from ..simulated_source import simulated_source
from ..spectral_estimator import spectral_estimator
from . import messages

_STORE = pmt.intern("store")


def run_one_frame(
    experiment: Experiment, frequencies: ArrayLike, phases: ArrayLike, noise: float, seed: int
) -> Spectrum:
    """Simulate a frame and estimate it, with neither the noise nor the count of tones given."""
    front_end, length = experiment.front_end, experiment.frame_length
    source = simulated_source(
        front_end, frequencies, experiment.amplitude, phases, seed, noise=noise, length=length
    )
    estimator, results = spectral_estimator(front_end, length), blocks.message_debug()
    graph = gr.top_block("usf demo")
    for channel in range(front_end.channels):
        graph.connect((source, channel), (estimator, channel))
    graph.msg_connect(estimator, messages.SPECTRUM_PORT, results, _STORE)
    graph.run()
    # The end of the stream can overtake its last message, which then waits in the queue.
    stored = results.num_messages()
    message = results.get_message(0) if stored else results.delete_head_nowait(_STORE)
    if message is None:
        raise OSError("the flowgraph ended with no result: run `usf doctor`.")
    return messages.decode(message).spectrum
