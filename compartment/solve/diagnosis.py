"""Saying, in the model's own terms, what went wrong in a run."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from compartment.expression.algebra import multiply, subtract
from compartment.expression.numeric import Array, evaluate, value_of
from compartment.expression.printing import as_text
from compartment.expression.tree import COMPARISONS, Expr, dependents, walk
from compartment.model.system import Flow
from compartment.problems import Code, Position, Problem, listing
from compartment.solve.piecewise import Stretch
from compartment.solve.trajectory import Trajectory

_NOISE = 1e-9


def negative_compartments(trajectory: Trajectory) -> Iterator[Problem]:
    """The compartments that a flow takes below zero, and not those that merely follow them."""
    model, times = trajectory.model, trajectory.step_times
    states = trajectory.step_ends[1]
    # A large compartment must not hide a small one's fall, so it counts only for its rounding.
    sizes = np.abs(states[0])
    scale = max(1e-3 * sizes[sizes > 0].min(initial=np.inf) if sizes.any() else 0.0, 1e-5 * sizes.max())
    errors = [tolerance for stretch in trajectory.stretches for tolerance in stretch.steps.tolerances.values()]
    floor = -np.maximum(_NOISE * np.maximum(states.max(axis=0), scale), 100 * np.max(errors, axis=0) if errors else 0)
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
        hint = f"Make the flow vanish when {compartment} is empty."
        if model.system.past.keys() & set(walk([flow.flux])):
            hint = f"It takes those who came earlier, so start {compartment} with them, or give a history without them."
        if push > 0 or not rank:
            yield Problem(
                Code.WENT_NEGATIVE,
                f"{compartment} goes below zero at t = {time:.6g}, through the flow {flow}, and falls to {lowest:.6g}.",
                f"{hint} Nothing was clipped.",
                flow.position,
            )


def warnings_of(trajectory: Trajectory) -> tuple[Problem, ...]:
    """What a reader of a finished run must know."""
    return (*negative_compartments(trajectory), *held_conditions(trajectory), *trajectory.warnings())


def held_conditions(trajectory: Trajectory) -> Iterator[Problem]:
    """One warning for each line of the spec with a condition that holds the run on its edge."""
    model, tests = trajectory.model, list(trajectory.conditions)
    spells: dict[Expr, list[Stretch]] = {}
    for stretch in trajectory.stretches:
        for edge in stretch.regime.held if stretch.regime and stretch.end > stretch.start else ():
            spells.setdefault(tests[edge], []).append(stretch)
    by_line: dict[Position, list[tuple[Expr, Flow]]] = {}
    for test, stretches in spells.items():
        # A compartment that is empty from the start, and that nothing fills, needs no explaining.
        times = np.linspace(stretches[0].start, stretches[-1].end, 20)
        if times[0] > trajectory.start or trajectory.sample([test], times).any():
            flow = next(flow for flow in model.system.flows if test in walk([flow.flux]))
            by_line.setdefault(flow.position, []).append((test, flow))
    for position, ((test, flow), *others) in by_line.items():
        first, last = spells[test][0].start, spells[test][-1].end
        broken = sum(s.end - s.start for s in spells[test]) < (1 - 1e-9) * (last - first)
        span = f"From t = {first:.6g} to {'the end' if last >= model.time.end else f't = {last:.6g}'}"
        also = f" So it is for {listing((as_text(other) for other, _ in others), most=4)}." if others else ""
        yield Problem(
            Code.HELD,
            f"{span}{', with breaks' * broken}, the run stays at {' = '.join(map(as_text, test.args))}: "
            f"the flow {flow} drives it back there from both sides of {as_text(test)}.{also}",
            "Meanwhile the flow is just what keeps it there, and totals count that.",
            position,
        )


def failure(trajectory: Trajectory) -> Problem:
    """Why an unfinished run stopped."""
    if trajectory.fault:
        return trajectory.fault
    model, time, state = trajectory.model, trajectory.end, trajectory.final_state
    until = "--until shows the run before that time."
    largest = int(np.argmax(np.abs(state)))
    if abs(state[largest]) > 1e6 * (np.abs(model.initial_state).max() or 1.0):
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
