# SPDX-License-Identifier: GPL-3.0-or-later
"""What the display shows, checked once. No Qt here."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from ....model import checks
from ....model.front_end import FrontEnd, require_front_end

LONGEST_HISTORY = 10_000


@dataclasses.dataclass(frozen=True)
class View:
    """The arguments of `spectrum_display`. Immutable, so that threads can share them."""

    front_end: FrontEnd | None
    title: str
    history: int
    frequency_range: Sequence[float] | None
    decibels: bool
    doppler_carrier: float
    update_time: float

    def __post_init__(self) -> None:
        if self.front_end is not None:
            require_front_end(self.front_end)
        checked = {
            "title": str(self.title),
            "history": checks.whole("history", self.history, 0, LONGEST_HISTORY),
            "frequency_range": _check_range(self.frequency_range),
            "doppler_carrier": checks.not_negative("doppler_carrier", self.doppler_carrier),
            "update_time": checks.positive("update_time", self.update_time),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def frequency_axis(self) -> Sequence[float] | None:
        """Lowest and highest hertz, or None to follow the tones."""
        if self.frequency_range or self.front_end is None:
            return self.frequency_range
        highest = self.front_end.max_frequency
        return self.front_end.band or (-highest if self.front_end.iq else 0.0, highest)


def _check_range(given: Any) -> tuple[float, ...] | None:
    if given is None:
        return None
    ends = tuple(
        checks.finite("frequency_range", end) for end in checks.sequence("frequency_range", given)
    )
    if ends and not (len(ends) == 2 and ends[0] < ends[1]):
        raise ValueError(f"frequency_range must be the lowest and highest hertz, not {ends}.")
    return ends or None
