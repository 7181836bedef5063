# SPDX-License-Identifier: GPL-3.0-or-later
"""`estimate` and `estimate_frames`: check the call, then hand it to a method."""

from collections.abc import Sequence
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.front_end import FrontEnd
from ..model.spectrum import Spectrum
from .request import as_frame, as_volts, check_choices, check_request, check_rows


def estimate(
    samples: ArrayLike | Sequence[ArrayLike],
    front_end: FrontEnd,
    tones: int | None = None,
    method: str = "ml",
    unfolded: bool = False,
    guess: Spectrum | None = None,
) -> Spectrum:
    """The tones of one frame.

    Args:
        samples: volts, as (channels, N). NaN marks a missing sample. The `exact` method also
            takes a list of channels of unequal length.
        front_end: the hardware that took them.
        tones: how many there are; None finds the count.
        method: "ml", or the paper's "exact" or "robust".
        unfolded: the samples are taps that are already unfolded, as (taps, N).
        guess: an earlier frame's result, for `ml` to start from. A wrong one costs only time.

    Raises:
        ValueError: for a wrong call. Bad data gives a `Spectrum` that is not `ok` instead.
    """
    tones = check_choices(front_end, tones, method)
    if method == "exact" and isinstance(samples, list | tuple):
        channels = [as_volts("samples", channel, front_end, ("N",)) for channel in samples]
        check_rows("samples", len(channels), front_end, unfolded)
    else:
        frame = as_frame(samples, front_end, unfolded)
        if method != "exact":
            return _run(frame[None], front_end, tones, method, unfolded, guess, False)[0]
        channels = list(frame)
    return _module("paper.exact").estimate_exact(channels, front_end, tones, unfolded)


def estimate_frames(
    frames: ArrayLike,
    front_end: FrontEnd,
    tones: int | None = None,
    method: str = "ml",
    unfolded: bool = False,
    follow: bool = False,
    guess: Spectrum | None = None,
) -> Sequence[Spectrum]:
    """`estimate` on each of (frames, channels, N) samples, and faster than one at a time.

    With `follow` the frames are consecutive: `guess` serves the first, and each result the next.
    """
    tones = check_choices(front_end, tones, method)
    volts = as_volts("frames", frames, front_end, ("frames", "channels", "N"))
    check_rows("frames", volts.shape[1], front_end, unfolded)
    return _run(volts, front_end, tones, method, unfolded, guess, follow)


def prepare() -> None:
    """Compile every kernel that `estimate` can need, or load it."""
    _module("warm_up").warm_up()


@cache
def _module(name: str) -> Any:
    """The methods load on use, since they import Numba."""
    return import_module(f".{name}", __package__)


def _run(
    frames: np.ndarray,
    front_end: FrontEnd,
    tones: int | None,
    method: str,
    unfolded: bool,
    guess: Spectrum | None,
    follow: bool,
) -> Sequence[Spectrum]:
    check_request(front_end, frames.shape[2], tones, method)
    if not isinstance(guess, Spectrum | None):
        raise ValueError(f"guess must be a usf.Spectrum or None, not {type(guess).__name__}.")
    if method == "exact":
        exact = _module("paper.exact").estimate_exact
        return [exact(list(frame), front_end, tones, unfolded) for frame in frames]
    if method == "robust":
        robust = _module("paper.robust").estimate_robust
        return [robust(frame, front_end, tones, unfolded) for frame in frames]
    return _module("ml").estimate_ml(frames, front_end, tones, unfolded, guess, follow)
