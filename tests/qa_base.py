# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' base classes. tests/traps.py tries the rest of them on each block."""

import subprocess
import sys
from unittest import mock

import flowgraphs as fg
from gnuradio import gr, gr_unittest, usf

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

    def test_python_exits_cleanly_while_a_flowgraph_runs(self):
        ended = subprocess.run([sys.executable, "-c", LEFT_RUNNING], timeout=fg.PATIENCE)
        self.assertEqual(ended.returncode, 0)


if __name__ == "__main__":
    gr_unittest.run(qa_base)
