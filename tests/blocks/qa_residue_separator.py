# SPDX-License-Identifier: GPL-3.0-or-later
from unittest import mock

import flowgraphs as fg
import numpy as np
import traps
from gnuradio import gr, gr_unittest, usf


def folded(front_end, taps):
    """The channels of `taps`, by the definition of the fold."""
    rows = taps[front_end.channel_taps] * front_end.channel_gains[:, None]
    limits = front_end.channel_thresholds[:, None]
    rows = rows + front_end.channel_offsets[:, None]
    real, imaginary = ((part + limits) % (2 * limits) - limits for part in (rows.real, rows.imag))
    return real + 1j * imaginary if front_end.iq else real


def random_taps(front_end, length=600):
    parts = np.random.default_rng(1).uniform(-8.9, 8.9, (2, front_end.taps, length))
    return parts[0] + 1j * parts[1] if front_end.iq else parts[0]


class qa_residue_separator(gr_unittest.TestCase):
    def test_recovers_every_kind_of_front_end(self):
        calibrated = fg.ROW_6.replace(gains=(1, 1.002, 0.99, 0.99), offsets=(0.1, 0, -0.2, 0.05))
        for front_end in (calibrated, *fg.FRONT_ENDS):
            taps = random_taps(front_end)
            got = fg.through(usf.residue_separator(front_end), folded(front_end, taps))
            np.testing.assert_allclose(got, taps, atol=1e-5)

    def test_a_lone_channel_passes_with_its_tags_and_a_warning_if_it_folds(self):
        front_end = fg.ROW_6.replace(thresholds=[[1.88], [0.98, 1.88]])
        taps = random_taps(front_end)
        rows = folded(front_end, taps)
        graph, block = gr.top_block(), usf.residue_separator(front_end)
        fg.feed(graph, block, rows)[1].set_data(rows[1].tolist(), [fg.tag(4, "mark", 1)])
        sinks = fg.drain(graph, block)
        fg.run(graph)
        np.testing.assert_allclose(fg.data_of(sinks), [rows[0], taps[1]], atol=1e-5)
        self.assertEqual([fg.tags_of(sink) for sink in sinks], [[], [(4, "mark", 1)]])
        block.log = mock.Mock()
        block.set_front_end(front_end.replace(thresholds=[[np.inf], [0.98, 1.88]]))
        block.log.warn.assert_not_called()
        block.set_front_end(front_end)
        self.assertIn("Outputs [0] stay folded", block.log.warn.call_args.args[0])
        with self.assertRaisesRegex(ValueError, "each in its tap"):
            block.set_front_end(fg.SMALL_BOARDS[0])

    def test_a_missing_sample_costs_only_itself(self):
        rows = folded(fg.ROW_6, random_taps(fg.ROW_6))
        rows[3, 10] = np.nan
        got = fg.through(usf.residue_separator(fg.ROW_6), rows)
        self.assertEqual(np.argwhere(np.isnan(got)).tolist(), [[1, 10]])

    def test_a_tag_on_one_channel_goes_to_its_tap(self):
        graph, block = gr.top_block(), usf.residue_separator(fg.ROW_6)
        sources = fg.feed(graph, block, np.zeros((4, 10)))
        sources[3].set_data([0.0] * 10, [fg.tag(4, "mark", 1)])
        sinks = fg.drain(graph, block)
        fg.run(graph)
        self.assertEqual([fg.tags_of(sink) for sink in sinks], [[], [(4, "mark", 1)]])

    def test_follows_a_new_front_end(self):
        block, other = usf.residue_separator(fg.ROW_6), fg.ROW_6.replace(thresholds=(1.3, 1.46))
        block.set_front_end(other)
        taps = random_taps(other)
        np.testing.assert_allclose(fg.through(block, folded(other, taps)), taps, atol=1e-5)

    def test_refuses_what_is_no_front_end(self):
        with self.assertRaisesRegex(ValueError, "front_end must be a usf.FrontEnd"):
            usf.residue_separator((0.98, 1.88))


class qa_residue_separator_traps(traps.TagTraps, traps.SetterTraps, gr_unittest.TestCase):
    def make_block(self):
        return usf.residue_separator(fg.ROW_6)

    def inputs(self):
        return folded(fg.ROW_6, random_taps(fg.ROW_6))

    def changes(self):
        return [("front_end", fg.ROW_6.replace(peak=5), fg.ROW_6.replace(iq=True))]


if __name__ == "__main__":
    gr_unittest.run(qa_residue_separator)
