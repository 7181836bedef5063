# SPDX-License-Identifier: GPL-3.0-or-later
"""Tones as targets for gr-radar."""

from ..model import checks
from ..model.record import Report
from .support import messages, radar_messages
from .support.base import Adjustable
from .support.relay import Relay


class radar_bridge(Adjustable, Relay):
    """Turns each `spectrum` message into one in gr-radar's format, on the port `radar`.

    That format cannot express doubt, so a frame that is not `ok` gives a message with no targets.
    With an array the message holds `angle` too, and an echo is a target of its own.

    Args:
        max_targets: how many of the strongest tones to pass on; None for all.
    """

    def __init__(self, max_targets: int | None = None) -> None:
        super().__init__("radar_bridge", messages.RADAR_PORT)
        self.set_up(max_targets=max_targets)

    def apply(self, max_targets: int | None) -> None:
        self._most = None if max_targets is None else checks.whole("max_targets", max_targets, 1)

    def set_max_targets(self, max_targets: int | None) -> None:
        """A count, or None."""
        self.configure(max_targets=max_targets)

    def on_spectrum(self, report: Report) -> None:
        spectrum = report.spectrum
        if not spectrum.ok:
            self.warn("not ok", f"A frame gave no targets. {spectrum.problems[0]}")
        most = self._most if spectrum.ok else 0
        self.send(radar_messages.encode_peaks(spectrum, report.rx_time, most))
