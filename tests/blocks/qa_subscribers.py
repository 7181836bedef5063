# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimator waits for a slow subscriber, and does without a dead one."""

import threading
from unittest import mock

import flowgraphs as fg
import pmt
from gnuradio import blocks, gr, gr_unittest, usf
from gnuradio.usf.blocks.support.workarounds import subscribers

FRAMES = 3000
PORT = pmt.intern("spectrum")


class Subscriber(gr.basic_block):
    """A user's own block, which takes nothing until it is let go, or dies of an exception."""

    def __init__(self, dies=False):
        super().__init__("subscriber", None, None)
        self.message_port_register_in(PORT)
        self.set_msg_handler(PORT, self.handle)
        self.go, self.dies, self.count = threading.Event(), dies, 0

    def handle(self, message):
        if self.dies:
            raise RuntimeError("the subscriber dies here, as the test intends")
        self.go.wait(fg.PATIENCE)
        self.count += 1


class qa_subscribers(gr_unittest.TestCase):
    def setUp(self):
        self.graph = gr.top_block()
        self.estimator = usf.spectral_estimator(fg.ROW_6, 100, tones=3, hop=1)
        fg.feed(
            self.graph, self.estimator, usf.simulate(fg.ROW_6, fg.TONES, 2.9, length=FRAMES + 99)
        )

    def assert_waits_for(self, subscriber, most=FRAMES / 4):
        waits = threading.Semaphore(0)

        def note_wait(_):
            waits.release()
            subscriber.go.wait(0.001)

        with (
            mock.patch.object(subscribers, "PATIENCE", fg.PATIENCE),
            mock.patch("gnuradio.usf.blocks.spectral_estimator.time.sleep", note_wait),
        ):
            self.graph.start()
            fg.wait_until(lambda: subscriber.nmsgs(PORT) > subscribers.BACKLOG)
            for _ in range(100):
                self.assertTrue(waits.acquire(timeout=fg.PATIENCE))
            waiting = subscriber.nmsgs(PORT)
            subscriber.go.set()
            fg.finish(self.graph)
        self.assertLessEqual(waiting, most)
        self.assertEqual(subscriber.count, FRAMES)

    def test_waits_for_a_slow_subscriber(self):
        subscriber = Subscriber()
        self.graph.msg_connect(self.estimator, PORT, subscriber, PORT)
        self.assert_waits_for(subscriber, most=2 * subscribers.BACKLOG)

    def test_waits_for_one_behind_another_block(self):
        subscriber, bridge = Subscriber(), usf.radar_bridge()
        self.graph.msg_connect(self.estimator, PORT, bridge, PORT)
        self.graph.msg_connect(bridge, "radar", subscriber, "spectrum")
        self.assert_waits_for(subscriber)

    def test_waits_for_one_inside_a_hierarchy(self):
        subscriber, nothing = Subscriber(), gr.io_signature(0, 0, 0)
        hierarchy = gr.hier_block2("outer", nothing, nothing)
        hierarchy.message_port_register_hier_in("in")
        hierarchy.msg_connect(hierarchy, "in", subscriber, "spectrum")
        self.graph.msg_connect(self.estimator, "spectrum", hierarchy, "in")
        self.assert_waits_for(subscriber)

    def test_watches_a_cpp_subscriber_that_no_variable_refers_to(self):
        self.graph.msg_connect(self.estimator, "spectrum", blocks.message_debug(), "store")
        with mock.patch.object(subscribers, "_Queue", wraps=subscribers._Queue) as queue:
            fg.run(self.graph)
        self.assertEqual(queue.call_args.args[0].num_messages(), FRAMES)

    def test_a_dead_subscriber_costs_the_others_nothing(self):
        dead = Subscriber(dies=True)
        self.graph.msg_connect(self.estimator, PORT, dead, PORT)
        inbox = fg.Inbox(self.graph, self.estimator)
        real = subscribers._Queue.trim
        with (
            mock.patch.object(subscribers, "PATIENCE", 0.2),
            mock.patch.object(
                subscribers._Queue, "trim", lambda q: q.block.name() == "subscriber" and real(q)
            ),
        ):
            fg.run(self.graph)
        self.assertEqual(len(inbox.messages), FRAMES)
        self.assertLess(dead.nmsgs(PORT), FRAMES * 0.6)

    def test_does_not_wait_for_a_subscriber_that_has_ended(self):
        synthesizer = usf.tone_synthesizer(fg.ROW_6, 8000)
        self.graph.msg_connect(self.estimator, PORT, synthesizer, PORT)
        fg.drain(self.graph, synthesizer, limit=10)
        inbox = fg.Inbox(self.graph, self.estimator)
        with mock.patch.object(subscribers, "PATIENCE", 10 * fg.PATIENCE):
            fg.run(self.graph)
        self.assertEqual(len(inbox.messages), FRAMES)

    def test_stops_while_it_waits(self):
        dead = Subscriber(dies=True)
        self.graph.msg_connect(self.estimator, PORT, dead, PORT)
        with mock.patch.object(subscribers, "PATIENCE", 10 * fg.PATIENCE):
            self.graph.start()
            fg.wait_until(lambda: dead.nmsgs(PORT) > subscribers.BACKLOG)
            fg.stop(self.graph)
        self.assertLess(dead.nmsgs(PORT), FRAMES / 2)


if __name__ == "__main__":
    gr_unittest.run(qa_subscribers)
