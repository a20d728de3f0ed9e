"""From a file to a Model."""

from __future__ import annotations

import os

from compartment.files import read_text
from compartment.model.model import Model
from compartment.problems import InputError, Problem, Problems
from compartment.spec.library import MAX_BYTES, find_spec
from compartment.spec.reader import read_spec


def load(spec: str | os.PathLike[str]) -> Model:
    """Read a spec, given its path or the name of a shipped one.

    Raises InputError with every error. Warnings are in ``model.problems``.
    """
    path = find_spec(spec)
    return loads(read_text(path, MAX_BYTES), str(path))


def loads(text: str, file: str = "model") -> Model:
    """Read a spec from its text. ``file`` names it in messages."""
    return Model.of(read_spec(text, file))


def validate(spec: str | os.PathLike[str]) -> tuple[Problem, ...]:
    """Every error and warning of a spec, its scenarios included."""
    try:
        return problems_with_scenarios(load(spec))
    except InputError as error:
        return error.problems


def problems_with_scenarios(model: Model) -> tuple[Problem, ...]:
    problems = Problems()
    problems.extend(model.problems)
    known = {(problem.kind, problem.position) for problem in model.problems}
    for scenario in model.scenarios:
        try:
            found = model.scenario(scenario).problems
        except InputError as error:
            found = error.problems
        for problem in found:
            if (problem.kind, problem.position) not in known:
                problems.add(problem.kind, f"Scenario {scenario}: {problem.message}", problem.hint, problem.position)
    return problems.in_order()
