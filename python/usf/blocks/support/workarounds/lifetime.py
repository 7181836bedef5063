# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeping a Python block alive for as long as its flowgraph, and letting both end safely.

A flowgraph owns only a block's C++ half, which points at the Python half without owning it.
GNU Radio tells a block nothing of who connects it, but `connect` and `msg_connect` call its
`to_basic_block`, and their arguments can be read from there.
"""

import inspect
import threading
import weakref
from typing import Any

from gnuradio import gr

# GNU Radio gives no sign when it destroys somebody else's hierarchical block.
_kept_for_good: dict[int, Any] = {}

# Every block that one of ours was asked to send messages to.
known_receivers: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def connection_arguments() -> dict[str, Any]:
    """The variables of the `connect` or `msg_connect` in progress; none if there is none."""
    frame = inspect.currentframe()
    for _ in range(6):
        if frame is None:
            break
        if frame.f_globals["__name__"] == gr.hier_block2.__module__ and "self" in frame.f_locals:
            return dict(frame.f_locals)
        frame = frame.f_back
    return {}


def keep_alive(block: Any) -> None:
    """Hold `block` for the flowgraph that is connecting it. Call from `to_basic_block`."""
    arguments = connection_arguments()
    owner = arguments.get("self")
    if owner is block:
        return
    if isinstance(owner, gr.top_block) and "usf_blocks" not in vars(owner):
        owner.usf_blocks = {}
        weakref.finalize(owner, _shut_down, owner._impl, owner.usf_blocks)
    held = _kept_for_good if owner is None else vars(owner).get("usf_blocks", _kept_for_good)
    held[id(block)] = block
    if (receiver := arguments.get("dst")) is not None:
        known_receivers[id(receiver)] = receiver
    neighbours = [receiver]
    if isinstance(owner, gr.top_block):
        block.usf_graph = weakref.ref(owner)
        neighbours += [p[0] if isinstance(p, tuple) else p for p in arguments.get("points", ())]
    for neighbour in neighbours:
        if isinstance(neighbour, gr.block):  # a C++ block, whose wrapper may have no other owner
            held[id(neighbour)] = neighbour


def blocks_beside(block: Any) -> tuple[str, list[Any]]:
    """The edge list of the top block that connected `block`, and those of its blocks we can see."""
    graph = block.usf_graph() if "usf_graph" in vars(block) else None
    if graph is None:
        return "", []
    found = [*graph.usf_blocks.values(), *vars(graph).values()]
    kinds = (gr.block, gr.gateway.gateway_block)
    return graph.edge_list(), [item for item in found if issubclass(type(item), kinds)]


def _shut_down(graph: Any, held: dict[int, Any]) -> None:
    """End a dropped flowgraph. Its destructor would wait with the interpreter lock held."""
    if threading.current_thread() is threading.main_thread():
        _stop_and_wait(graph, held)
    else:  # the collector may be running in one of the very threads that must end
        threading.Thread(target=_stop_and_wait, args=(graph, held), daemon=False).start()


def _stop_and_wait(graph: Any, held: dict[int, Any]) -> None:
    gr.top_block_stop_unlocked(graph)
    gr.top_block_wait_unlocked(graph)
    held.clear()
