# SPDX-License-Identifier: GPL-3.0-or-later
"""Back-pressure for messages, which GNU Radio queues without limit."""

import gc
import time
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

import pmt
from gnuradio import gr

from .lifetime import known_receivers

BACKLOG = 64  # messages in a queue above which the sender waits
PATIENCE = 5.0  # seconds after which a subscriber that takes nothing counts as dead
KEPT_WHEN_DEAD = 1000
POLL = 0.001  # seconds between looks at a queue
_HANDOVER = 0.2  # seconds
_SEARCH_AFTER = 256  # messages; a short run is spared the search


class _Queue:
    def __init__(self, block: Any, port: Any) -> None:
        self.block, self.port = block, port
        self._length, self._moved_at = 0, time.monotonic()

    def backlog(self) -> int | None:
        """The messages that wait, or None if the subscriber has stopped taking them."""
        before, self._length = self._length, self.block.nmsgs(self.port)
        if (detail := self.block.detail()) is not None and detail.done():
            return None
        if not before or self._length < before:
            self._moved_at = time.monotonic()
        return self._length if time.monotonic() - self._moved_at < PATIENCE else None

    def trim(self) -> bool:
        """Drop the oldest messages of a dead subscriber. Returns whether there were any."""
        excess = max(self._length - KEPT_WHEN_DEAD, 0)
        for _ in range(excess):
            self.block.delete_head_nowait(self.port)
        self._length -= excess
        return excess > 0


class Subscribers:
    """The queues that a running block's messages reach, also through other blocks."""

    def __init__(self, sender: Any) -> None:
        self._sender = weakref.proxy(sender)
        self.forget()

    def find(self) -> None:
        """Look the queues up. Call when the block starts."""
        self._watch(known_receivers.values())

    def forget(self) -> None:
        """Let go of the subscribers. Call when the block stops."""
        self._queues: list[_Queue] = []
        self._sent, self._sent_at = 0, 0.0
        self._complete = True

    def count_sent(self, count: int) -> None:
        """Note that `count` more messages went out."""
        if not self._complete and self._sent < _SEARCH_AFTER <= self._sent + count:
            self._watch([*known_receivers.values(), *_blocks_in_python()])
        self._sent, self._sent_at = self._sent + count, time.monotonic()

    def is_handing_over(self) -> bool:
        """Whether the sender must not end yet.

        A subscriber can hear of the end before it sees a message that was sent just earlier.
        """
        return time.monotonic() - self._sent_at < _HANDOVER and self.backlog() > 0

    def backlog(self) -> int:
        """The longest queue of a subscriber that is alive."""
        longest = 0
        for queue in self._queues:
            if (length := queue.backlog()) is not None:
                longest = max(longest, length)
            elif queue.trim():
                name = queue.block.alias()
                self._sender.warn(name, f"{name} takes no messages, so it loses the oldest ones.")
        return longest

    def _watch(self, candidates: Iterable[Any]) -> None:
        halves = (
            vars(block).get("gateway") if _is_python(block) else block for block in candidates
        )
        by_name = {block.alias(): block for block in halves if isinstance(block, gr.block)}
        queues: dict[tuple[str, str], _Queue] = {}
        self._complete = True
        senders = [self._sender]
        while senders:
            for name, port in _subscriptions(senders.pop()):
                if name not in by_name:
                    self._complete = False
                elif (name, port) not in queues:
                    queues[name, port] = _Queue(by_name[name], pmt.intern(port))
                    senders.append(by_name[name])
        self._queues = list(queues.values())


def _subscriptions(block: Any) -> Iterator[tuple[str, str]]:
    outputs = block.message_ports_out()
    for index in range(pmt.length(outputs)):
        targets = block.message_subscribers(pmt.vector_ref(outputs, index))
        for place in range(pmt.length(targets)):
            target = pmt.nth(place, targets)
            yield pmt.symbol_to_string(pmt.car(target)), pmt.symbol_to_string(pmt.cdr(target))


def _is_python(block: Any) -> bool:
    return issubclass(type(block), gr.gateway.gateway_block)


def _blocks_in_python() -> Iterator[Any]:
    """All Python blocks and all blocks that a hierarchy names. GNU Radio's own list is closed."""
    roots = (gr.gateway.gateway_block, gr.hier_block2)
    classes = list(roots)
    for known in classes:
        classes.extend(known.__subclasses__())
    for found in [item for item in gc.get_referrers(*classes) if issubclass(type(item), roots)]:
        yield from [found] if _is_python(found) else list(vars(found).values())
