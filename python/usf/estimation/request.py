# SPDX-License-Identifier: GPL-3.0-or-later
"""What may be asked of an estimator, checked before any sample is read."""

from ..model import checks
from ..model.front_end import FrontEnd, require_front_end

METHODS = ("ml", "exact", "robust")
LARGEST_FRAME = 1 << 20
MOST_TONES = 64
_SHORTEST_FIT = 8


def exponentials(front_end: FrontEnd, tones: int) -> int:
    """The paper's K: a real tone is two complex exponentials."""
    return tones if front_end.iq else 2 * tones


def shortest_frame(front_end: FrontEnd, tones: int | None, method: str = "ml") -> int:
    """Samples that each channel needs: Theorem 1's 2K+1, and more where noise is judged."""
    theorem = 2 * exponentials(front_end, tones or 1) + 1
    if method == "exact":
        return theorem
    return max(theorem + (method == "robust"), _SHORTEST_FIT)


def check_choices(front_end: FrontEnd, tones: int | None, method: str) -> int | None:
    """Refuse a wrong front end, tone count or method. Returns the count as an int, or None."""
    require_front_end(front_end)
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}.")
    if method != "ml" and not front_end.is_papers_kind:
        raise ValueError(
            f"method {method!r} needs the paper's kind of board, with a delay and two thresholds "
            "in every tap, since it takes the folds from each pair's difference: use method ml."
        )
    return None if tones is None else checks.whole("tones", tones, 1, MOST_TONES)


def check_request(
    front_end: FrontEnd, frame_length: int, tones: int | None = None, method: str = "ml"
) -> None:
    """Refuse settings that no data could satisfy, with the limit and a remedy."""
    tones = check_choices(front_end, tones, method)
    length = checks.whole("frame_length", frame_length, 0)
    shortest = shortest_frame(front_end, tones, method)
    if length < shortest:
        asked = f" for tones={tones}" if tones else ""
        remedy = " or ask for fewer tones" if tones and tones > 1 else ""
        raise ValueError(
            f"frame_length must be at least {shortest} samples{asked}, not {length}: "
            f"use a longer frame{remedy}."
        )
    if length > LARGEST_FRAME:
        raise ValueError(
            f"frame_length must be at most {LARGEST_FRAME} samples, not {length}: "
            "cut the samples into shorter frames."
        )
