"""Saying, in the model's own terms, what went wrong in a run."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from compartment.expression.algebra import multiply, subtract
from compartment.expression.numeric import Array, evaluate, value_of
from compartment.expression.printing import as_text
from compartment.expression.tree import COMPARISONS, dependents, walk
from compartment.model.system import Flow
from compartment.problems import Code, Problem
from compartment.solve.trajectory import Trajectory

_NOISE = 1e-9


def negative_compartments(trajectory: Trajectory) -> Iterator[Problem]:
    """The compartments that a flow takes below zero, and not those that merely follow them."""
    model, times = trajectory.model, trajectory.step_times
    states = np.array([state for stretch in trajectory.stretches for state in stretch.steps.states])
    floor = -_NOISE * np.maximum(states.max(axis=0), 1e-3 * np.abs(states[0]).max())
    crossings = []
    for place in np.flatnonzero((states < floor).any(axis=0)).tolist():
        (row,) = trajectory.sample([model.system.states[place]], times)
        below = int(np.argmax(row < floor[place]))
        last = int(np.flatnonzero(row[: max(below, 1)] >= 0).max(initial=0))
        time = trajectory.crossing(model.system.states[place], times[last], times[min(last + 1, len(times) - 1)])
        crossings.append((time, times[below], int(place), row.min()))
    for rank, (time, later, place, lowest) in enumerate(sorted(crossings)):
        compartment = model.compartments[place]
        events = [e for at, e in trajectory.firings if compartment in e.changes and math.isclose(at, later)]
        if events or not any(compartment in flow.changes for flow in model.system.flows):
            message = f"An event takes {compartment} below zero at t = {later:.6g}, and it falls to {lowest:.6g}."
            hint = f"Take no more than there is, with min({compartment}, ...). Nothing was clipped."
            yield Problem(Code.WENT_NEGATIVE, message, hint, events[0].position if events else None)
            continue
        state = np.maximum(trajectory.states(np.array([later]))[:, 0], 0)
        flow, push = _strongest(trajectory, compartment, state, later, sign=-1)
        if push > 0 or not rank:
            yield Problem(
                Code.WENT_NEGATIVE,
                f"{compartment} goes below zero at t = {time:.6g}, through the flow {flow}, and falls to {lowest:.6g}.",
                f"Make the flow vanish when {compartment} is empty. Nothing was clipped.",
                flow.position,
            )


def failure(trajectory: Trajectory) -> Problem:
    """Why an unfinished run stopped."""
    if trajectory.fault:
        return trajectory.fault
    model, time, state = trajectory.model, trajectory.end, trajectory.final_state
    until = "--until shows the run before that time."
    largest = int(np.argmax(np.abs(state)))
    if abs(state[largest]) > 1e6 * max(np.abs(model.initial_state).max(), 1e-300):
        compartment = model.compartments[largest]
        flow, _ = _strongest(trajectory, compartment, state, time, sign=np.sign(state[largest]))
        message = f"{compartment} blows up at t = {time:.6g}, through the flow {flow}."
        return Problem(Code.RUN_FAILED, message, f"Check that flow's sign and powers. {until}", flow.position)
    return _undefined_flow(trajectory) or _chattering(trajectory) or _too_fast(trajectory, until)


def _strongest(trajectory: Trajectory, compartment: str, state: Array, time: float, sign: float) -> tuple[Flow, float]:
    model = trajectory.model
    flows = [flow for flow in model.system.flows if compartment in flow.changes]
    effects = [multiply(flow.changes[compartment], flow.flux) for flow in flows]
    pushes = np.nan_to_num(sign * evaluate(effects, trajectory.values_at(time, state)))
    return flows[np.argmax(pushes)], float(pushes.max())


def _undefined_flow(trajectory: Trajectory) -> Problem | None:
    model, time, state = trajectory.model, trajectory.end, trajectory.final_state
    system = model.system
    slopes = np.nan_to_num(evaluate(system.derivatives, trajectory.values_at(time, state)), posinf=0, neginf=0)
    # The solver stops just short of the trouble, so look a little ahead as well.
    for ahead in np.array([0, 1e-9, 1e-6, 1e-3]) * (model.time.end - model.time.start):
        values = trajectory.values_at(time + ahead, state + ahead * slopes)
        for flow in system.flows:
            if np.isfinite(value_of(flow.flux, values)):
                continue
            nodes = walk([flow.written_flux])
            results = evaluate([system.inline(node) for node in nodes], values)
            first = nodes[int(np.argmin(np.isfinite(results)))]
            while first.op == "name" and first.value in model.spec.definitions:
                nodes = walk([model.spec.definitions[first.value].value.expr])
                first = nodes[int(np.argmin(np.isfinite(evaluate([system.inline(n) for n in nodes], values))))]
            cause, hint = f"{as_text(first)} is not a finite number", "Keep it inside its domain."
            if first.op == "inv":
                divisor = as_text(first.args[0])
                cause = f"it divides by {divisor}, which is zero"
                hint = f"Start {divisor} above zero, or guard the term: where({divisor} > 0, ..., 0)."
            message = f"The flow {flow} has no value at t = {time:.6g}: {cause}."
            return Problem(Code.RUN_FAILED, message, hint, flow.position)
    return None


def _chattering(trajectory: Trajectory) -> Problem | None:
    model, time, state = trajectory.model, trajectory.end, trajectory.final_state
    values = trajectory.values_at(time, state)
    for flow in model.system.flows:
        moving = dependents([flow.flux], model.system.states)
        for node in walk([flow.flux]):
            if node.op in COMPARISONS and node in moving:
                left, gap = evaluate([node.args[0], subtract(*node.args)], values)
                if abs(gap) <= 1e-6 * max(abs(left), 1e-3 * np.abs(state).max()):
                    return Problem(
                        Code.RUN_FAILED,
                        f"From t = {time:.6g} the condition {as_text(node)} in the flow {flow} flips back "
                        "and forth without end: each side drives the model to the other.",
                        "Make the change gradual, for example with a factor such as 1/(1 + (I/100)^20).",
                        flow.position,
                    )
    return None


def _too_fast(trajectory: Trajectory, until: str) -> Problem:
    model, time, state = trajectory.model, trajectory.end, trajectory.final_state
    flows = model.system.flows
    flow = flows[int(np.argmax(np.abs(evaluate([f.flux for f in flows], trajectory.values_at(time, state)))))]
    message = f"The solver cannot get past t = {time:.6g}, where the flow {flow} changes too fast to follow."
    return Problem(Code.RUN_FAILED, message, f"Look for a divisor that nears zero. {until}", flow.position)
