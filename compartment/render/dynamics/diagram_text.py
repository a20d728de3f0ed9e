"""A bifurcation analysis with the cycles."""

from __future__ import annotations

from collections.abc import Iterator

from compartment.dynamics.cycles.branch import End
from compartment.dynamics.cycles.diagram import CycleBranch, CycleDiagram, CyclePoint
from compartment.expression.tree import name
from compartment.render.blocks import Block, Heading, Table, Text, rounded
from compartment.render.model.model_text import basis, title
from compartment.render.theory import bifurcation_text

_MEANING = {
    "supercritical": "a small stable cycle grows from it",
    "subcritical": "a small unstable cycle shrinks into it, and past it a run may leap to a distant state",
    "undecided": "its first Lyapunov coefficient is zero, or has no value",
}
_UNSTABLE_ALREADY = "its small cycles are unstable, since the equilibrium is so on both sides"


def describe(result: CycleDiagram) -> Iterator[Block]:
    yield title(result.model)
    yield from basis(result.model)
    if result.equilibria:
        yield from bifurcation_text.body(result.equilibria)
        yield Heading("Cycles")
    parameter = name(result.parameter)
    points = [point for point in result.points if isinstance(point, CyclePoint)]
    for point in (point for point in points if point.criticality):
        is_told = point.changes_stability or point.criticality == "undecided"
        meaning = _MEANING[point.criticality or ""] if is_told else _UNSTABLE_ALREADY
        yield Text("The Hopf point at ", rounded(point.parameter, 8), f" is {point.criticality}: {meaning}.")
    others = [point for point in points if not point.criticality]
    if seen := [point for point in others if point.changes_stability]:
        rows = [(point.kind, rounded(point.parameter, 8), point.period) for point in seen]
        yield Table(["Point", parameter, "Period of the cycle"], rows)
    if unseen := len(others) - len(seen):
        yield Text(f"The JSON also has {unseen} point{'s' * (unseen > 1)} where a cycle is unstable on both sides.")
    if not result.cycles:
        yield Text("No cycle was found.")
    for number, branch in enumerate(result.cycles, start=1):
        yield from _branch(number, branch)
    if result.attractors and (chaotic := result.attractors.parameter[result.attractors.is_chaotic]).size:
        count = f"at {chaotic.size} of {result.attractors.parameter.size} values"
        yield Text(
            f"The largest Lyapunov exponent is clearly positive {count}, from ",
            chaotic[0],
            ". That suggests chaos, which may be transient.",
        )
    yield Text(f"Branches of cycles start from {result.searched}. There may be others.")


def _branch(number: int, branch: CycleBranch) -> Iterator[Block]:
    periods = dict.fromkeys(f"{period:.5g}" for period in (branch.period.min(), branch.period.max()))
    stable = [f"from {low:.7g} to {high:.7g}" for low, high in branch.stable_ranges]
    verdict = f"is stable {' and '.join(stable)}" if stable else "is nowhere found stable"
    ends = [f"At {branch.parameter[side]:.7g} {branch.ends[side]}." for side in (0, -1)]
    if branch.ends[0] == End.CLOSED.value:
        ends = ["It closes on itself."]
    what = f"Branch {number}" + ", disease-free" * (branch.kind == "disease-free")
    yield Text(f"{what}, of period {' to '.join(periods)}, {verdict}. {' '.join(dict.fromkeys(ends))}")
