# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' base classes. tests/traps.py tries the rest of them on each block."""

import subprocess
import sys
import tempfile
from unittest import mock

import flowgraphs as fg
import numpy as np
from gnuradio import blocks, gr, gr_unittest, usf

LEFT_RUNNING = """
from gnuradio import blocks, gr, usf
graph = gr.top_block()
graph.connect(blocks.null_source(4), usf.modulo_fold(1.0), blocks.null_sink(4))
graph.start()
"""


class qa_base(gr_unittest.TestCase):
    def test_an_exception_in_any_hook_is_logged_and_the_flowgraph_ends(self):
        for hook in ("on_start", "forecast", "work", "on_stop"):
            graph, block = gr.top_block(), usf.modulo_fold(1.0)
            block.log = mock.Mock()
            setattr(block, hook, mock.Mock(side_effect=OSError("the disk is full")))
            fg.feed(graph, block, [0.0] * 10, repeat=hook != "on_stop")
            fg.drain(graph, block)
            fg.run(graph)
            self.assertIsInstance(block.failure, OSError)
            block.log.error.assert_called_once_with("The stream ends here: the disk is full")

    def test_a_repeated_warning_is_thinned_out(self):
        block = usf.modulo_fold(1.0)
        block.log = mock.Mock()
        for _ in range(500):
            block.warn("topic", "Again.")
        logged = [call.args[0] for call in block.log.warn.call_args_list]
        self.assertEqual(
            logged, ["Again.", "Again. (10 times so far)", "Again. (100 times so far)"]
        )

    def test_an_unknown_setting_is_refused_with_the_known_ones(self):
        with self.assertRaisesRegex(ValueError, "iq cannot be set: use threshold, bits"):
            usf.modulo_fold(1.0).configure(iq=True)

    def test_a_paced_source_ends_with_the_last_head_behind_it(self):
        # At 59 Hz its buffers would fill long after `fg.PATIENCE`.
        with tempfile.TemporaryDirectory() as folder:
            path = f"{folder}/long.npy"
            np.save(path, usf.simulate(fg.ROW_6, fg.TONES, 2.9, length=20_000))
            for source in (
                usf.simulated_source(fg.ROW_6, fg.TONES, 2.9, speed=1),
                usf.capture_source(path, fg.ROW_6, speed=1),
                usf.modulo_adc_source(f"file:{path}", fg.ROW_6, paced=True),
            ):
                graph, sinks = gr.top_block(), [blocks.vector_sink_f() for _ in range(2)]
                fold = usf.modulo_fold(1.0)
                graph.connect((source, 0), blocks.head(4, 3), sinks[0])
                graph.connect((source, 1), fold)
                graph.connect(fold, blocks.head(4, 12), sinks[1])
                for port in (2, 3):
                    graph.connect((source, port), blocks.null_sink(4))
                fg.run(graph)
                self.assertEqual([len(sink.data()) for sink in sinks], [3, 12])

    def test_a_head_on_one_channel_does_not_cut_the_others_short(self):
        graph = gr.top_block()
        source = usf.simulated_source(fg.ROW_6, fg.TONES, 2.9, length=30, speed=2)
        sinks = [blocks.vector_sink_f() for _ in range(3)]
        graph.connect((source, 3), blocks.head(4, 1), blocks.null_sink(4))
        for port, sink in enumerate(sinks):
            graph.connect((source, port), sink)
        fg.run(graph)
        self.assertEqual(fg.data_of(sinks).shape, (3, 30))

    def test_python_exits_cleanly_while_a_flowgraph_runs(self):
        ended = subprocess.run([sys.executable, "-c", LEFT_RUNNING], timeout=fg.PATIENCE)
        self.assertEqual(ended.returncode, 0)


if __name__ == "__main__":
    gr_unittest.run(qa_base)
