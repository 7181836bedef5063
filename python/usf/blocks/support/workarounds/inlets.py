# SPDX-License-Identifier: GPL-3.0-or-later
"""Seeing the end of a block's input, which Python can do only in a block before it."""

from typing import Any

import numpy as np
from gnuradio import blocks

_BUFFER = 1 << 17  # a call has a high fixed cost, so each should get much input


class Inlets:
    """A copy block for each input of a block that holds its last outputs until the input ends."""

    def __init__(self, kinds: list[type]) -> None:
        self.blocks = [blocks.copy(np.dtype(kind).itemsize) for kind in kinds]
        for inlet in self.blocks:
            inlet.set_min_output_buffer(0, _BUFFER)
        self._ended: list[int] = []

    def enclose(self, hierarchy: Any, core: Any, outputs: int) -> None:
        """Connect `core` inside `hierarchy`, behind the inlets."""
        for port, inlet in enumerate(self.blocks):
            hierarchy.connect((hierarchy, port), inlet, (core, port))
        for port in range(outputs):
            hierarchy.connect((core, port), (hierarchy, port))

    def on_stop(self) -> None:
        self._ended = []
        for inlet in self.blocks:  # GNU Radio has set a maximum, which would override the minimum
            inlet.set_max_output_buffer(0, -1)

    def forecast(self) -> list[int]:
        """The scheduler ends a block that needs more from an input that is done."""
        return [0 if inlet.detail().done() else 1 for inlet in self.blocks]

    def are_spent(self, input_items: list[np.ndarray]) -> bool:
        """Whether some input has ended, and all of it has been consumed."""
        if any(len(input_items[port]) == 0 for port in self._ended):
            return True
        # An inlet that is done by now has written all that the next round will be shown.
        self._ended = [port for port, inlet in enumerate(self.blocks) if inlet.detail().done()]
        return False
