# SPDX-License-Identifier: GPL-3.0-or-later
"""From a seed to a whole run, with its spectrum measured and its blind spots settled."""

import math

import numpy as np

from . import blind_spots
from .breaks import unbroken
from .predictors import LOOSEST, ROOMY, Model, Predictors
from .seeds import Run
from .spectra import Shape
from .tracking import fill, glitch_cost, grow, trimmed

_PROBE = 128  # samples on each side of a seed
_FIRST_GLITCH_COST = 4.0  # nats, until their share is known
_MOST_ROUNDS = 4
_FAR_LIKELIER = 10.0  # nats
_FITTED = 1024  # numbers
_ALIKE = 0.15  # in the log of two deviations


def are_alike(first: Model, second: Model, predictors: Predictors) -> bool:
    change = math.log(predictors.deviation(first) / predictors.deviation(second))
    near = abs(first.shape.step - second.shape.step) <= 1
    return abs(change) < _ALIKE and near and len(first.shape.profile) == len(second.shape.profile)


def refitted(run: Run, predictors: Predictors) -> Run:
    """`run` with the spectrum that its own values show."""
    return run._replace(model=predictors.fit(run.values[:_FITTED], run.model.shape))


def _less(run: Run, blind: np.ndarray | float, parts: int) -> Run:
    """`run` less `blind`, with its mean nearest 0."""
    values = (run.values - blind).reshape(-1, parts)
    return run._replace(values=(values - np.rint(np.nanmean(values, axis=0))).ravel())


def _least(run: Run, predictors: Predictors) -> Run:
    """`run` without the blind spots that it seems to hold.

    A spectrum that was fitted with one in place excuses it, so a quiet, flat one gets a say too.
    """
    parts, shape = predictors.parts, run.model.shape
    if predictors.leaves_no_room(run.values):
        return _less(run, 0.0, parts)
    basis = predictors.blind_basis(len(run.values))[:, : len(run.values) - 2 * parts]
    columns = np.column_stack([basis, fill(run, predictors)])
    judges = {shape}
    if basis.shape[1] > parts:
        judges |= {
            Shape(shape.step, shape.widening),
            Shape(max(predictors.top_step, shape.step), 1),
        }
    choices = {
        tuple(blind_spots.likeliest(predictors.whitened(columns, judge))) for judge in judges
    }
    runs = [_less(run, basis @ weights, parts) for weights in sorted(choices)]
    if len(runs) == 1:
        return runs[0]
    runs = [refitted(each, predictors) for each in runs]
    return max(runs, key=lambda each: predictors.evidence(each.values, each.model).sum())


def is_settled(run: Run, predictors: Predictors) -> bool:
    """Whether no blind spot is in doubt."""
    if predictors.leaves_no_room(run.values):
        return True
    filled, shape = fill(run, predictors), run.model.shape
    columns = np.column_stack([predictors.blind_basis(len(filled)), filled])
    if 2 * columns.shape[1] > len(columns):
        return False
    # The model's own level is coarse, and leaves room for a louder signal.
    power = np.var(filled.reshape(-1, predictors.parts), axis=0).mean() + run.model.noise
    white = predictors.whitened(columns, shape) * 2.0**shape.step / math.sqrt(power)
    fills = len(shape.profile) == 1 and predictors.deviation(run.model) > ROOMY
    at_an_edge = fills and predictors.is_blind_at_an_edge
    return blind_spots.is_settled(columns, white, predictors.parts, predictors.span, at_an_edge)


def _spread(
    core: Run, readings: np.ndarray, limits: tuple[int, int], cost: float, predictors: Predictors
) -> Run | None:
    """`core` grown within `limits`, again and again until its spectrum and glitches hold still."""
    for _ in range(_MOST_ROUNDS):
        anchor = (core.start + core.stop) // 2
        grown = grow(core, readings, *limits, cost, predictors)
        run = unbroken(grown, readings, anchor, limits, predictors)
        if run is None:
            return None
        # A flat spectrum takes a swing in the strong part of a coloured one for a break.
        if len(run.values) < len(grown.values) - predictors.order:
            coloured = refitted(trimmed(grown, predictors), predictors)
            if len(coloured.model.shape.profile) > 1:
                run = unbroken(coloured, readings, anchor, limits, predictors) or run
        run = refitted(_least(run, predictors), predictors)
        if are_alike(run.model, core.model, predictors):
            break
        core, cost = run.between(core.start, core.stop), glitch_cost(run.values)
        if len(core.values) < predictors.free + 4 * predictors.parts:
            return None
    return run if run is not None and predictors.deviation(run.model) <= LOOSEST else None


def _confirmed(run: Run, readings: np.ndarray, core: Run, predictors: Predictors) -> Run | None:
    """`run`, followed again from its far end: a seed that was wrong may have slid into place.

    Where the two disagree, the second stands if it is far likelier; else only what they share.
    """
    parts, size = predictors.parts, 2 * predictors.order
    at_the_end = core.start - run.start < run.stop - core.stop
    middle = run.stop - 2 * size if at_the_end else run.start + 2 * size
    if predictors.deviation(run.model) <= ROOMY or len(run.values) < 5 * size:
        return run
    other = run.between(middle - size // 2, middle + size // 2)
    other = grow(other, readings, run.start, run.stop, glitch_cost(run.values), predictors)
    mine = run.between(other.start, other.stop)
    disputed = (
        other.start + np.flatnonzero(np.abs(other.values - mine.values) > 0.5) // parts * parts
    )
    if not disputed.size:
        return run
    first, second = (predictors.evidence(each.values, run.model).sum() for each in (mine, other))
    if not second > first + _FAR_LIKELIER:
        start = disputed[disputed < middle].max(initial=run.start - parts) + parts
        other = run.between(start, disputed[disputed >= middle].min(initial=run.stop))
    return unbroken(other, readings, middle, (run.start, run.stop), predictors)


def lock(seed: Run, readings: np.ndarray, start: int, predictors: Predictors) -> Run | None:
    """The run that holds `seed`, from `start` at the earliest; None if the seed is false."""
    if predictors.free > predictors.parts:
        seed = _least(seed, predictors)
    reach = _PROBE * predictors.parts
    near = max(seed.start - reach, start), min(seed.stop + reach, len(readings))
    probe = _spread(seed, readings, near, _FIRST_GLITCH_COST, predictors)
    run = probe
    if probe is not None and near != (start, len(readings)):
        core = probe.between(seed.start, seed.stop)
        if len(core.values) < predictors.free + 4 * predictors.parts:
            return None
        run = _spread(core, readings, (start, len(readings)), glitch_cost(probe.values), predictors)
    return None if run is None else _confirmed(run, readings, seed, predictors)
