"""A model with what is observed of it, as the smooth equations that hold just after its start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from compartment.expression.algebra import add, multiply, negate, rebuild, substitute, subtract
from compartment.expression.numeric import evaluate
from compartment.expression.printing import as_text
from compartment.expression.tree import (
    COMPARISONS,
    KINKS,
    TIME,
    ZERO,
    Expr,
    dependents,
    fold,
    name,
    names_in,
    number,
    walk,
)
from compartment.model.model import Model
from compartment.model.triggers import changing
from compartment.spec.records import FitPlan
from compartment.studies.quantities.incidence import integrand

_NUDGE, _MOST_NUDGES = 1e-9, 20


class UndecidedError(Exception):
    """The rank test does not apply. It holds the reason, as a sentence."""


@dataclass(frozen=True)
class ObservedSystem:
    """x' = ``slopes``, from the ``initials``, seen through the ``outputs``. The running totals are states too.

    ``constants`` are the parameters that no unknown moves. ``candidates`` are other series that could be measured. If
    it ``switches``, these equations hold only up to its first event or kink.
    """

    unknowns: tuple[Expr, ...]
    slopes: Mapping[Expr, Expr]
    initials: Mapping[Expr, Expr]
    outputs: tuple[Expr, ...]
    candidates: Mapping[str, Expr]
    constants: Mapping[Expr, Expr]
    start: Expr
    switches: bool
    has_kinks: bool


def observed_system(model: Model, plan: FitPlan) -> ObservedSystem:
    system, unknowns = model.system, tuple(map(name, plan.estimates))
    formulas = {name(key): formula for key, formula in model.resolved(frozenset(plan.estimates)).items()}
    followers = {x: formulas[x] for x in system.parameters if not set(unknowns).isdisjoint(walk([formulas[x]]))}
    observed = [system.inline(own.model.expr) for own in plan.observations.values()]
    calls = [node for node in walk(observed) if node.op == "call"]
    fluxes = {call: integrand(model, call.args[0]) for call in calls}
    totals = {call: name(f" total {place}") for place, call in enumerate(calls) if call.value == "total"}
    # Perfect counts, over intervals however short, give the flux itself. They give the spread of their noise too.
    outputs = [*substitute(observed, fluxes | totals), *(x.spread.expr for x in plan.observations.values() if x.spread)]
    slopes = dict(zip(system.states, system.derivatives, strict=True)) | {x: fluxes[call] for call, x in totals.items()}
    candidates = {f"new({flow})": system.named_flux(flow) for flow in model.spec.namespace.flows}
    candidates |= {text: system.inline(name(text)) for text in (*model.compartments, *model.spec.populations)}
    moving = substitute([*slopes.values(), *outputs, *candidates.values()], followers)
    tested = moving[: len(slopes) + len(outputs)]
    piece = FirstPiece(model, unknowns)
    smooth, settled = piece.of(moving), dict(zip(formulas, piece.at_the_start(list(formulas.values())), strict=True))
    return ObservedSystem(
        unknowns=unknowns,
        slopes=dict(zip(slopes, smooth, strict=False)),
        initials={state: settled.get(state, ZERO) for state in slopes},
        outputs=tuple(smooth[len(slopes) : len(tested)]),
        candidates=dict(zip(candidates, smooth[len(tested) :], strict=True)),
        constants={x: settled[x] for x in system.parameters if x not in followers and settled[x] is not x},
        start=model.time.start_expr,
        switches=bool(model.events) or any(x.op in KINKS for x in dependents(tested, [*system.states, TIME])),
        has_kinks=any(x.op in KINKS for x in dependents([*tested, *formulas.values()], unknowns)),
    )


class FirstPiece:
    """Takes each kink as it stands a moment after the start, at the spec's values."""

    def __init__(self, model: Model, unknowns: Sequence[Expr]) -> None:
        self.model = model = model.with_stand_ins()
        self.varying = [*unknowns, *map(name, model.stand_ins), *model.system.states, TIME]
        state, time = model.initial_state, model.time.start
        step = _NUDGE * (model.time.end - time)
        # Each step fills one more compartment of a chain that starts empty.
        for _ in range(min(len(state), _MOST_NUDGES)):
            state, time = state + step * evaluate(model.system.derivatives, model.values(state, time)), time + step
        self.later = model.values(state, time)
        counters = dict.fromkeys(changing(model.triggers, model.system), 0.0)
        if model.events and evaluate([x.condition for x in model.triggers], counters | self.later).any():
            raise UndecidedError("An event is due at the very start.")

    def of(self, roots: Sequence[Expr]) -> list[Expr]:
        return self._settled(roots, self.later)

    def at_the_start(self, roots: Sequence[Expr]) -> list[Expr]:
        return self._settled(roots, self.model.values())

    def _settled(self, roots: Sequence[Expr], values: Mapping[Expr, float]) -> list[Expr]:
        varying = dependents(roots, self.varying)

        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node.op == "pow" and node.args[1] not in varying and args[1].op != "number":
                return rebuild(node, [args[0], number(float(evaluate([args[1]], values)[0]))])
            if node.op not in KINKS:
                return rebuild(node, args) if args else node
            levels = evaluate([node, *args], {**dict.fromkeys(map(name, names_in(node)), 0.0), **values})
            if not np.isfinite(levels[0]) or (node in varying and _is_tied(node, levels[1:].tolist())):
                raise UndecidedError(f"At the start, {as_text(node)} is on its very edge.")
            return _branch(node, args, levels.tolist())

        return fold(roots, visit)


def _is_tied(node: Expr, levels: Sequence[float]) -> bool:
    if node.op in COMPARISONS or node.op in ("min", "max"):
        return len(set(levels)) < len(levels)
    return node.op == "abs" and not levels[0]


def _branch(node: Expr, args: Sequence[Expr], levels: Sequence[float]) -> Expr:
    own, first, *others = levels
    match node.op:
        case "where":
            return args[1 if first else 2]
        case "min" | "max":
            return args[[first, *others].index(own)]
        case "abs":
            return args[0] if first >= 0 else negate(args[0])
        case "mod":
            return subtract(args[0], multiply(number(round((first - own) / others[0])), args[1]))
        case "table":
            curve, piece = node.value, int(node.value.piece(first))
            rise = multiply(number(curve.slopes[piece]), subtract(args[0], number(curve.knots[piece])))
            return add(number(curve.levels[piece]), rise)
    return number(own)
