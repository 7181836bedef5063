# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of sources, which end as soon as nothing takes their samples.

GNU Radio ends a source behind a finished `head` only once its buffers are full. At 59 Hz that
takes minutes.
"""

import re
from collections import defaultdict
from typing import Any

from ..base import DONE, SyncBlock
from .lifetime import blocks_beside

_EDGE = re.compile(r"^(.+):\d+->(.+):\d+$", re.MULTILINE)


class Source(SyncBlock):
    """Ends when each path from it reaches a block that has ended, or else a null sink."""

    def __init__(self, name: str, out_sig: list[type]) -> None:
        super().__init__(name, None, out_sig)
        self._readers: dict[str, set[str]] = {}
        self._details: dict[str, Any] = {}

    def start(self) -> bool:
        edges, blocks = blocks_beside(self)
        self._readers = defaultdict(set)
        for writer, reader in _EDGE.findall(edges):
            self._readers[writer].add(reader)
        self._details = {block.alias(): block.detail() for block in blocks}
        return super().start()

    def stop(self) -> bool:
        self._details = {}
        return super().stop()

    def handle_general_work(self, *arguments: Any) -> int:
        return DONE if self._is_abandoned() else super().handle_general_work(*arguments)

    def _is_abandoned(self) -> bool:
        reached = list(self._readers[self.alias()])
        some_ended = False
        for name in reached:
            if (detail := self._details.get(name)) is not None and detail.done():
                some_ended = True
            elif readers := self._readers[name]:
                reached.extend(readers.difference(reached))
            elif not name.startswith("null_sink"):
                return False
        return some_ended
