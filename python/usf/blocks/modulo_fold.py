# SPDX-License-Identifier: GPL-3.0-or-later
"""One modulo converter."""

from typing import Any

import numpy as np

from ..model import checks
from ..simulation.converter import Converter, Seed
from .support.base import FastBlock
from .support.converting import Converting, generator


class modulo_fold(Converting, FastBlock):
    """Folds a stream into [-threshold, threshold), then adds noise and quantises.

    Args:
        threshold: volts (λ).
        iq: the stream is complex, and I and Q fold separately.
        bits: of the quantiser over ±threshold, or None.
        noise: standard deviation before the quantiser, in volts.
        overshoot: how late a fold comes, as a share of the threshold.
        mid_fold: the share of samples caught in mid-fold, which read anywhere in the range.
        clip: clip at the threshold, as a conventional converter does.
        seed: for the noise and the faults.
    """

    def __init__(
        self,
        threshold: float,
        *,
        iq: bool = False,
        bits: int | None = None,
        noise: float = 0.0,
        overshoot: float = 0.0,
        mid_fold: float = 0.0,
        clip: bool = False,
        seed: Seed = None,
    ) -> None:
        signature: list[type] = [np.complex64 if iq else np.float32]
        super().__init__("modulo_fold", signature, signature)
        self._seed, self._rng = seed, generator(seed)
        self.set_up(
            threshold=threshold,
            bits=bits,
            noise=noise,
            overshoot=overshoot,
            mid_fold=mid_fold,
            clip=clip,
        )

    def apply(self, threshold: float, **faults: Any) -> None:
        self._converter = Converter(
            checks.positive("threshold", threshold), seed=self._rng, **faults
        )

    def set_threshold(self, threshold: float) -> None:
        """Volts."""
        self.configure(threshold=threshold)

    def set_bits(self, bits: int | None) -> None:
        """Of the quantiser, or None."""
        self.configure(bits=bits)

    def on_start(self, resumed: bool) -> None:
        if not resumed:
            self._rng = generator(self._seed)
            self.configure()

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        output_items[0][:] = self._converter(input_items[0][None])[0]
        return len(output_items[0])
