# SPDX-License-Identifier: GPL-3.0-or-later
"""Building, running and reading flowgraphs in the qa files."""

import threading

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio.usf.blocks import messages
from gnuradio.usf.blocks.base import BasicBlock
from gnuradio.usf.model.experiments import EXPERIMENTS

PATIENCE = 60  # seconds after which a flowgraph counts as hung
CUTS = (1, 7, 1000, 10_000_000)  # values of max_noutput_items

ROW_6 = EXPERIMENTS[6].front_end
TONES = (400.31, 700.77, 1001.13)  # their aliases at 59 Hz lie well apart


def finish(graph):
    """Wait for a started flowgraph to end, and fail if it hangs."""
    waiter = threading.Thread(target=gr.top_block_wait_unlocked, args=(graph._impl,), daemon=True)
    waiter.start()
    waiter.join(PATIENCE)
    if waiter.is_alive():
        graph.stop()
        raise AssertionError(f"the flowgraph did not end within {PATIENCE} s")


def run(graph, max_noutput_items=CUTS[-1]):
    """Run a flowgraph until it ends by itself."""
    graph.start(max_noutput_items)
    finish(graph)


def stop(graph):
    """Stop a flowgraph and wait for it."""
    graph.stop()
    finish(graph)


def tag(offset, key, value):
    """A stream tag. `value` is a PMT, or anything that `pmt.to_pmt` takes."""
    made = gr.tag_t()
    made.offset, made.key = offset, pmt.intern(key)
    made.value = value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
    return made


def tags_of(sink):
    """A vector sink's tags as sorted (offset, key, value)."""
    found = [(t.offset, pmt.to_python(t.key), pmt.to_python(t.value)) for t in sink.tags()]
    return sorted(found, key=lambda item: item[:2])


def feed(graph, block, rows, tags=(), repeat=False):
    """Connect a vector source to each input. `rows` is (ports, N); `tags` go on every port."""
    rows = np.atleast_2d(rows)
    make = blocks.vector_source_c if np.iscomplexobj(rows) else blocks.vector_source_f
    sources = [make(row.tolist(), repeat, 1, list(tags)) for row in rows]
    for port, source in enumerate(sources):
        graph.connect(source, (block, port))
    return sources


def drain(graph, block, limit=None):
    """Connect a vector sink to each output, behind a `head` of `limit` items if given."""
    signature, sinks = block.output_signature(), []
    for port in range(signature.min_streams()):
        size = signature.sizeof_stream_item(port)
        sinks.append(blocks.vector_sink_c() if size == 8 else blocks.vector_sink_f())
        heads = [] if limit is None else [blocks.head(size, limit)]
        graph.connect((block, port), *heads, sinks[-1])
    return sinks


def data_of(sinks):
    """What `drain`'s sinks hold, as (ports, N)."""
    return np.array([sink.data() for sink in sinks])


def link(graph, source, destination):
    """Connect every output of one block to the same input of the next."""
    for port in range(source.output_signature().min_streams()):
        graph.connect((source, port), (destination, port))


def through(block, rows, max_noutput_items=CUTS[-1], tags=()):
    """The output streams of `block` for the input streams `rows`."""
    graph = gr.top_block()
    feed(graph, block, rows, tags)
    sinks = drain(graph, block)
    run(graph, max_noutput_items)
    return data_of(sinks)


class Inbox(BasicBlock):
    """Collects the messages of one port. `wait_for` waits on them, so that no test sleeps."""

    def __init__(self, graph, block, port="spectrum"):
        super().__init__("inbox")
        self.messages = []
        self._arrived = threading.Condition()
        self.receive_spectra()
        graph.msg_connect(block, port, self, "spectrum")

    def handle_spectrum(self, message):
        with self._arrived:
            self.messages.append(message)
            self._arrived.notify_all()

    def wait_for(self, count):
        """Return once `count` messages have come in all."""
        with self._arrived:
            if not self._arrived.wait_for(lambda: len(self.messages) >= count, PATIENCE):
                raise AssertionError(f"only {len(self.messages)} of {count} messages came")

    @property
    def records(self):
        """The messages so far, as `pmt.to_python` reads them."""
        return [pmt.to_python(message) for message in list(self.messages)]


def post(block, sent, done=True):
    """Queue `sent` on the `spectrum` input of `block`, and with `done` tell it to end after."""
    for message in sent:
        block._post(messages.SPECTRUM_PORT, message)
    if done:
        block._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
