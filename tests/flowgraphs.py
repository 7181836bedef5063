# SPDX-License-Identifier: GPL-3.0-or-later
"""Building, running and reading flowgraphs in the qa files."""

import threading

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio.usf.blocks.support import messages
from gnuradio.usf.blocks.support.base import DONE, BasicBlock
from gnuradio.usf.model.array import Array
from gnuradio.usf.simulation.experiments import EXPERIMENTS

PATIENCE = 40  # seconds after which a flowgraph counts as hung
CUTS = (1, 7, 1000, 10_000_000)  # values of max_noutput_items

ROW_6 = EXPERIMENTS[6].front_end
TONES = (400.31, 700.77, 1001.13)  # their aliases at 59 Hz lie well apart
FRONT_ENDS = (
    ROW_6,
    ROW_6.replace(iq=True),
    ROW_6.replace(delay=(200e-6, 2.1e-3)),
    ROW_6.replace(iq=True, array=Array((0, 0.006, 0.012), carrier=24e9)),
)
SMALL_BOARDS = (
    ROW_6.replace(thresholds=[[0.98, 1.88], [1.88]]),
    ROW_6.replace(thresholds=[[1.88], [1.88]], delay=45e-6, band=(0, 1100)),
    ROW_6.replace(thresholds=[[np.inf], [np.inf]], bits=10),
)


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
    """Connect a vector source to each input of a block, or to each of a list of valves.

    `rows` is (ports, N), and `tags` go on every port.
    """
    rows = np.atleast_2d(rows)
    make = blocks.vector_source_c if np.iscomplexobj(rows) else blocks.vector_source_f
    sources = [make(row.tolist(), repeat, 1, list(tags)) for row in rows]
    for port, source in enumerate(sources):
        graph.connect(source, block[port] if isinstance(block, list) else (block, port))
    return sources


def drain(graph, block, limit=None, valves=None):
    """Connect a vector sink to each output, behind a `head` of `limit` items if given.

    A valve for each output is added to `valves`, if that is a list.
    """
    signature, sinks = block.output_signature(), []
    for port in range(signature.min_streams()):
        size = signature.sizeof_stream_item(port)
        sinks.append(blocks.vector_sink_c() if size == 8 else blocks.vector_sink_f())
        between = [] if limit is None else [blocks.head(size, limit)]
        if valves is not None:
            valves.append(Valve(size))
            between.insert(0, valves[-1])
        graph.connect((block, port), *between, sinks[-1])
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

    def on_stop(self):
        while self.nmsgs(messages.SPECTRUM_PORT):  # GNU Radio's `done` can overtake a message
            self.handle_spectrum(self.delete_head_nowait(messages.SPECTRUM_PORT))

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
    """Queue `sent` on the `spectrum` input of a running block, and with `done` end it after."""
    for message in sent:
        block._post(messages.SPECTRUM_PORT, message)
    if done:
        wait_until(lambda: not block.nmsgs(messages.SPECTRUM_PORT))
        block._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))


class Valve(BasicBlock):
    """Passes a stream on only as far as it is told to, so that a test can act in mid-stream."""

    def __init__(self, itemsize):
        signature = [np.complex64 if itemsize == 8 else np.float32]
        super().__init__("valve", signature, signature)
        self._changed = threading.Condition()
        self._allowed = self._passed = 0
        self._ends = False

    def open_to(self, count, end=False):
        """Let `count` items through in all, and with `end` end the stream there."""
        with self._changed:
            self._allowed, self._ends = count, end
            self._changed.notify_all()

    def wait(self):
        """Return once all that may pass has passed."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._passed == self._allowed, PATIENCE):
                raise AssertionError(f"only {self._passed} of {self._allowed} items came")

    def on_start(self, resumed):
        self._passed = self._passed if resumed else 0

    def forecast(self, noutput_items, ninputs):
        return [1]

    def general_work(self, input_items, output_items):
        with self._changed:
            self._changed.wait_for(lambda: self._passed < self._allowed, 0.01)
            if self._ends and self._passed == self._allowed:
                return DONE
            count = min(len(input_items[0]), len(output_items[0]), self._allowed - self._passed)
            output_items[0][:count] = input_items[0][:count]
            self._passed += count
            self._changed.notify_all()
        self.consume_each(count)
        return count


def advance(valves, count=None):
    """Let `count` items through each valve in all, and wait for them. None opens them for good."""
    for valve in valves:
        valve.open_to(2**62 if count is None else count)
    for valve in valves if count is not None else ():
        valve.wait()


def valves_before(graph, block):
    """Put a valve on each input of `block`, and return them to be connected to."""
    signature = block.input_signature()
    valves = [Valve(signature.sizeof_stream_item(port)) for port in range(signature.min_streams())]
    for port, valve in enumerate(valves):
        graph.connect(valve, (block, port))
    return valves


def wait_until(condition):
    """Return once `condition()` holds: for what GNU Radio signals by no event."""
    pause = threading.Event()
    for _ in range(1000 * PATIENCE):
        if condition():
            return
        pause.wait(0.001)
    raise AssertionError(f"the condition did not come true within {PATIENCE} s")


def assert_close(got, expected):
    """Compare two results of `pmt.to_python`, allowing for rounding."""
    if isinstance(expected, dict):
        assert got.keys() == expected.keys(), (got.keys(), expected.keys())
        assert_close([got[key] for key in expected], list(expected.values()))
    elif isinstance(expected, list | tuple):
        assert len(got) == len(expected), f"{len(got)} items, not {len(expected)}"
        for pair in zip(got, expected, strict=True):
            assert_close(*pair)
    elif isinstance(expected, float | complex | np.ndarray):
        np.testing.assert_allclose(got, expected, rtol=1e-6, atol=1e-6)
    else:
        assert got == expected, f"{got!r} is not {expected!r}"


def assert_folds_of(got, signal, front_end, slack=1e-6):
    """Each channel of `got` is congruent to that row of `signal`, within half a quantiser step."""
    limits = front_end.channel_thresholds[:, None]
    assert got.shape == signal.shape, (got.shape, signal.shape)
    for part in (np.real, np.imag):
        error = (part(got - signal) + limits) % (2 * limits) - limits
        assert np.all(np.abs(error) <= limits / 2**front_end.bits + slack), np.abs(error).max()
        assert np.all(np.abs(part(got)) <= limits)
