# SPDX-License-Identifier: GPL-3.0-or-later
"""Folded channels to unfolded taps, sample by sample."""

import numpy as np
from gnuradio import gr

from ..estimation.unfolding.lookup import look_up
from ..model.front_end import FrontEnd
from .support.base import Adjustable, SyncBlock, check_same_ports, ports, tap_ports
from .support.tags import read_tags, write_tag


class residue_separator(Adjustable, SyncBlock):
    """Recovers each tap from its two channels by look-up: one output for each two inputs.

    A sample is right while its two channels disagree by less than `front_end.margin`.
    """

    def __init__(self, front_end: FrontEnd) -> None:
        super().__init__("residue_separator", ports(front_end), tap_ports(front_end))
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.front_end = front_end
        self.set_up(front_end=front_end)

    def apply(self, front_end: FrontEnd) -> None:
        check_same_ports(self.front_end, front_end)
        self.front_end = front_end

    def set_front_end(self, front_end: FrontEnd) -> None:
        """One with the same ports."""
        self.configure(front_end=front_end)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = len(output_items[0])
        with np.errstate(invalid="ignore", over="ignore"):
            for tap, values in enumerate(look_up(np.array(input_items), self.front_end)):
                output_items[tap][:] = values
                first, last = self.front_end.tap_channels[tap]
                for tag in read_tags(self, range(first, last + 1), 0, count, 0):
                    write_tag(self, [tap], tag.offset, tag.key, tag.value, tag.srcid)
        return count
