# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading the tags of several inputs that carry one signal."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pmt

from . import messages


class StreamTag(NamedTuple):
    """A tag, placed by the block's own count: `unlock()` resets GNU Radio's."""

    offset: int
    key: messages.Pmt
    value: messages.Pmt
    srcid: messages.Pmt
    port: int


def read_tags(
    block: Any, ports: Iterable[int], start: int, stop: int, first: int
) -> list[StreamTag]:
    """The tags on items `start` to `stop` of this call, in order, with item `start` as `first`.

    A tag that an earlier port also carries is given once.
    """
    found: dict[int, list[StreamTag]] = {}
    for port in ports:
        base = block.nitems_read(port) + start
        for given in block.get_tags_in_range(port, base, base + stop - start):
            tag = StreamTag(first + given.offset - base, given.key, given.value, given.srcid, port)
            others = found.setdefault(tag.offset, [])
            if not any(_is_copy(tag, other) for other in others):
                others.append(tag)
    return [tag for offset in sorted(found) for tag in found[offset]]


def write_tag(
    block: Any,
    ports: Iterable[int],
    item: int,
    key: messages.Pmt,
    value: messages.Pmt,
    srcid: messages.Pmt = pmt.PMT_F,
) -> None:
    """Tag output item `item` of this call on each of `ports`."""
    for port in ports:
        block.add_item_tag(port, block.nitems_written(port) + item, key, value, srcid)


def _is_copy(tag: StreamTag, other: StreamTag) -> bool:
    return (
        tag.port != other.port and pmt.eq(tag.key, other.key) and pmt.equal(tag.value, other.value)
    )
