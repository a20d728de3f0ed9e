"""A first look over the ranges: at which scales the data notice each value, and whether any fit can be had."""

from __future__ import annotations

import math

import numpy as np

from compartment.expression.calculus import directional
from compartment.expression.numeric import Array
from compartment.expression.tree import number
from compartment.inference.prediction import Predictor
from compartment.problems import Code, NoAnswerError, listing
from compartment.studies.batches.batch import Batch

# Values are tried in steps of this factor, down from the top of a range that reaches zero.
_RUNG, _RUNGS = 100.0, 12
_NOTICED = 1e-3
_FAR_TOO_FAST = 1e6


def _paces(predictor: Predictor, values: Array) -> Array:
    """For rows of values, how many of its shortest time constants each run lasts: max |J v| times the span.

    J is the Jacobian at the start, and v has uneven weights near 1, so that no row's terms cancel.
    """
    model = predictor.model.at_rest
    system, span = model.system, model.time
    weights = {state: number(1 + math.sin(1 + place) / 2) for place, state in enumerate(system.states)}
    batch = Batch(model, dict(zip(predictor.space.names, values.T, strict=True)), len(values))
    rates = np.abs(batch.rows(directional(system.derivatives, weights)))
    return np.where(np.isfinite(rates), rates, 0).max(axis=0) * (span.end - span.start)


def noticed_scales(predictor: Predictor, near: Array) -> Array:
    """The space's scales. Where a range reaches zero, its scale is the least value that the data begin to notice
    while the others are ``near`` these values, unless that is above the usual one.

    With mass action among a billion hosts, all that matters of beta in [0, 0.1] lies below 1e-8.
    """
    space = predictor.space
    scales, reaching = space.usual_scale.copy(), np.flatnonzero((space.low <= 0) & (space.high > 0) & ~space.is_linear)
    if not reaching.size:
        return scales
    sizes = np.concatenate([np.full(len(s.values), np.abs(s.values).max() or 1.0) for s in predictor.series])
    near, present = near.copy(), space.scale

    def changed(place: int, value: float) -> Array:
        return np.where(np.arange(len(near)) == place, value, near)

    def means(place: int, value: float) -> Array:
        return predictor.screen(space.point(changed(place, value))[None], 1, 1)[0][0]

    # For the trials, the cube must tell the smallest values from zero.
    space.rescale(scales / _RUNG**_RUNGS)
    paces_without = _paces(predictor, np.array([changed(place, 0) for place in reaching.tolist()]))
    # The value that makes the model fastest comes first, so that the others are tried where runs are cheap.
    for place in reaching[np.argsort(paces_without)].tolist():
        least, *ladder = scales[place] / _RUNG ** np.arange(_RUNGS, 0, -1)
        at_least = means(place, least)
        for value in ladder if np.isfinite(at_least).all() else ():
            if not (np.abs(means(place, value) - at_least) <= _NOTICED * sizes).all():
                scales[place] = value / _RUNG**0.5
                near[place] = min(near[place], value)
                break
    space.rescale(present)
    return scales


def refuse_if_hopeless(predictor: Predictor, best: Array, means: Array) -> None:
    """Where even the best point is over in an instant, and has nothing of the data's size, the ranges are wrong."""
    (pace,), data = (
        _paces(predictor, predictor.space.values(best)[None]),
        np.concatenate([s.values for s in predictor.series]),
    )
    if pace >= _FAR_TOO_FAST and np.abs(means).max() > 1000 * np.abs(data).max() > 0:
        values = listing(f"{key} = {value:.3g}" for key, value in predictor.space.by_name(best).items())
        message = (
            f"The ranges hold no fit that could be found. Even at the best point, {values}, the model changes "
            f"within {1 / pace:.0e} of the data's span, and gives {np.abs(means).max():.3g} where they give at most "
            f"{np.abs(data).max():.3g}."
        )
        hint = "Widen the ranges downwards. With mass action, beta is of the order of a rate divided by the population."
        raise NoAnswerError.of(Code.NO_VALUE, message, hint)
