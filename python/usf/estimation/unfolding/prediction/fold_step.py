# SPDX-License-Identifier: GPL-3.0-or-later
"""Measuring the fold step from a run: a wrong one leaves a trace of the folds in the errors."""

import math
from typing import NamedTuple

import numpy as np

from .innovations import innovations
from .predictors import Predictors
from .seeds import Run

_SIGNIFICANT = 5.0  # deviations
_HARMLESS = 0.25  # periods of error from the run's lowest value to its highest


class StepSums(NamedTuple):
    """Weighted sums of products of the prediction errors e of values and v of readings.

    The errors of the fold counts are e - v, since a value is its reading plus its count.
    """

    ee: float = 0.0
    ev: float = 0.0
    vv: float = 0.0

    @property
    def information(self) -> float:
        """One over the variance of `step`."""
        return self.ee - 2 * self.ev + self.vv

    @property
    def step(self) -> float:
        """The true fold step over the stated one, by least squares; NaN if nothing folds."""
        return 1 - (self.ee - self.ev) / self.information if self.information > 1 else math.nan

    def is_wrong(self, span: float) -> bool:
        """Whether the step is surely off, and by enough to matter over `span` periods.

        Noise that enters before the fold biases `step`, and noise after it biases the regression
        on the readings. The truth lies between the two, so both must be off.
        """
        if not (self.information > 1 and self.vv > self.ev):
            return False
        both = self.step - 1, self.ev / (self.vv - self.ev)
        least = max(min(both), -max(both))
        return least * math.sqrt(self.information) > _SIGNIFICANT and least * span > _HARMLESS


def step_sums(run: Run, readings: np.ndarray, predictors: Predictors) -> StepSums:
    """The sums over `run`, without its glitches."""
    arrays = predictors.arrays(run.model)
    e, variances, _ = innovations(run.values, *arrays)
    v = innovations(readings[run.start : run.stop] + 0 * run.values, *arrays)[0]
    return StepSums(*(float(np.nansum(pair / variances)) for pair in (e * e, e * v, v * v)))
