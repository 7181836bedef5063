# SPDX-License-Identifier: GPL-3.0-or-later
"""The default method: maximum likelihood, on frames in chunks of bounded size."""

import numpy as np

from ..model.front_end import FrontEnd
from .batches import pieces
from .decoding import Decoder
from .spectra import Batch, Spectra
from .verdict import Verdict

_CHUNK_SAMPLES = 1 << 19


def estimate_ml(
    frames: np.ndarray, front_end: FrontEnd, tones: int | None = None, unfolded: bool = False
) -> Spectra:
    """A `Spectrum` for each of (frames, channels, N) samples, or of taps if `unfolded`."""
    chunks = pieces(frames, _CHUNK_SAMPLES // (front_end.channels * frames.shape[2]))
    return Spectra(
        [_judge(Decoder(chunk, front_end, tones, unfolded), front_end, tones) for chunk in chunks]
    )


def _judge(decoder: Decoder, front_end: FrontEnd, tones: int | None) -> Batch:
    return Verdict(decoder, front_end, tones).batch()
