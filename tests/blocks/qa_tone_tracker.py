# SPDX-License-Identifier: GPL-3.0-or-later
import flowgraphs as fg
import numpy as np
import traps
from gnuradio import gr, gr_unittest, usf
from gnuradio.usf.blocks.support import messages
from gnuradio.usf.simulation.experiments import EXPERIMENTS

ROW_14 = EXPERIMENTS[14].front_end
TONES = (5000.3, 6001.7, 7000.9)  # at 11 Hz one frame cannot fix their aliases


def spectra(count, front_end=ROW_14):
    rows = usf.simulate(front_end, TONES, 1.3, (0, 1, 2), 100 * count, noise=0.02, seed=1)
    return usf.estimate_frames(rows.reshape(4, count, 100).swapaxes(0, 1), front_end)


def encoded(found, rate=11):
    return [messages.encode(spectrum, 100 * n, None, rate) for n, spectrum in enumerate(found)]


def tracked(sent, block=None):
    return traps.Rig(block or usf.tone_tracker(ROW_14), None, sent, None).run().inbox.records


class qa_tone_tracker(gr_unittest.TestCase):
    def assert_settles(self, records):
        self.assertFalse(records[0]["ok"])
        self.assertTrue(records[-1]["ok"], records[-1]["problems"])
        for record in records:
            if record["ok"]:
                np.testing.assert_allclose(record["frequencies"], TONES, atol=0.02)

    def test_settles_within_80_frames_and_is_never_ok_on_a_wrong_alias(self):
        graph, tracker = gr.top_block(), usf.tone_tracker(ROW_14)
        source = usf.simulated_source(ROW_14, TONES, 1.3, seed=2, noise=0.02, length=8000)
        estimator = usf.spectral_estimator(ROW_14, 100)
        fg.link(graph, source, estimator)
        graph.msg_connect(estimator, "spectrum", tracker, "spectrum")
        before, after = fg.Inbox(graph, estimator), fg.Inbox(graph, tracker)
        fg.run(graph)
        self.assertEqual(len(after.messages), 80)
        self.assert_settles(after.records)
        for given, answer in zip(before.records, after.records, strict=True):
            self.assertEqual(
                (answer["offset"], answer["rx_time"]), (given["offset"], given["rx_time"])
            )

    def test_the_message_carries_all_that_the_tracker_needs(self):
        for front_end in (ROW_14, ROW_14.replace(iq=True)):
            found, tracker = spectra(6, front_end), usf.Tracker(front_end)
            for n, record in enumerate(tracked(encoded(found), usf.tone_tracker(front_end))):
                expected = tracker.update(found[n], 100 * n)
                np.testing.assert_allclose(record["frequencies"], expected.frequencies)
                np.testing.assert_allclose(record["confidence"], expected.confidence)

    def test_follows_the_messages_sample_rate(self):
        self.assert_settles(tracked(encoded(spectra(80, ROW_14.replace(sample_rate=11.01)), 11.01)))

    def test_starts_afresh_when_the_offsets_run_backwards(self):
        sent = encoded(spectra(5))
        records = tracked(sent + sent)
        fg.assert_close(records[5:], records[:5])

    def test_frames_of_another_front_end_are_answered_with_the_cause(self):
        (record,) = tracked(encoded(spectra(1)), usf.tone_tracker(ROW_14.replace(iq=True)))
        self.assertIn("same front end", record["problems"][0])

    def test_reset_forgets_the_evidence(self):
        sent = encoded(spectra(5))
        block = usf.tone_tracker(ROW_14)
        rig = traps.Rig(block, None, sent[:2], None)
        rig.graph.start()
        rig.advance()
        rig.inbox.wait_for(1)
        block.reset()
        fg.assert_close(rig.finish().inbox.records[1:], tracked(sent[1:2]))


class qa_tone_tracker_traps(traps.MessageTraps, traps.SetterTraps, gr_unittest.TestCase):
    def make_block(self):
        return usf.tone_tracker(ROW_14)

    def spectra(self):
        return encoded(spectra(5))

    def changes(self):
        return [("front_end", ROW_14.replace(noise=0.02), "row 14")]


if __name__ == "__main__":
    gr_unittest.run(qa_tone_tracker)
