"""What follows each edit and each move of a slider. The server imports this too, so heavy imports wait for a call."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import compartment as cm
from compartment.problems import Code, InputError, Problem, listing
from compartment.render.html import as_html
from compartment.workbench.work.setting import Setting

if TYPE_CHECKING:
    from compartment.studies.run import Run

_MAX_EQUATIONS = 60
_MAX_WORDS = 2000
# The search for the equilibria of a larger model may take minutes.
_MAX_FOLLOWED = 60


@dataclass(frozen=True)
class Parameter:
    """``value`` is None where the spec leaves it out."""

    value: float | None
    range: tuple[float, float] | None
    unit: str
    description: str


@dataclass(frozen=True)
class Outline:
    """A spec's names. ``words`` has each with what it is, for completion."""

    parameters: dict[str, Parameter]
    scenarios: tuple[str, ...]
    quantities: tuple[str, ...]
    populations: tuple[str, ...]
    words: dict[str, str]
    problems: tuple[Problem, ...]


@dataclass(frozen=True)
class Sketch:
    """What no value changes."""

    diagram: bytes
    equations: str
    latex: str


@dataclass(frozen=True)
class Motion:
    """What must keep up with a slider. It has no threshold if the model cannot be run."""

    values: dict[str, float]
    threshold: str = ""
    charts: tuple[dict[str, Any], ...] = ()
    problems: tuple[Problem, ...] = ()
    excuse: str = "There are no curves at these values."


@dataclass(frozen=True)
class LongRun:
    outputs: str
    equilibria: str
    problems: tuple[Problem, ...]


def outline(setting: Setting) -> Outline:
    from compartment.render.solve.simulation_plot import populations_drawn

    model = setting.model()
    spec, values = model.spec, _values(model)
    parameters = {
        key: Parameter(values.get(key), own.range, own.unit, own.description) for key, own in spec.parameters.items()
    }
    words = {spec.namespace.strata.folded(key): str(kind) for key, kind in spec.namespace.kinds.items()}
    words |= dict.fromkeys(spec.namespace.flows, "flow")
    extremes = [f"{kind}({spec.namespace.strata.folded(c)})" for c in model.infected for kind in ("peak", "final")]
    quantities = ("R0", *spec.outputs, *list(dict.fromkeys(extremes))[:20])
    populations = tuple(population for population, _ in populations_drawn(model))
    words = dict(list(words.items())[:_MAX_WORDS])
    return Outline(parameters, model.scenarios, quantities, populations, words, model.problems)


def sketch(setting: Setting) -> Sketch:
    from compartment.render.blocks import Block, Formulas, Text
    from compartment.render.latex import as_latex, printer_for
    from compartment.render.model.model_text import basis
    from compartment.render.theory.equations_text import describe

    model = setting.model()
    blocks = list(describe(cm.equations(model)))
    shown: list[Block] = []
    for block in blocks[1:]:
        more = len(block.lines) - _MAX_EQUATIONS if isinstance(block, Formulas) else 0
        if isinstance(block, Formulas) and more > 0:
            shown += [Formulas(block.lines[:_MAX_EQUATIONS]), Text(f"And {more:,} more. The LaTeX has them all.")]
        else:
            shown.append(block)
    diagram, latex = cm.diagram(model).as_bytes("svg"), as_latex(blocks, printer_for(model))
    return Sketch(diagram, as_html([*shown, *basis(model)]), latex)


def all_problems(setting: Setting) -> tuple[Problem, ...]:
    """With those of the scenarios, which can take longer than the diagram."""
    from compartment.model.loading import problems_with_scenarios

    return problems_with_scenarios(setting.model())


def motion(setting: Setting, log: bool, populations: tuple[str, ...]) -> Motion:
    from compartment.render.solve.simulation_chart import charts
    from compartment.render.studies.run_text import threshold
    from compartment.studies.run import curves_and_threshold

    model, baseline = setting.model(), _baseline(setting.baseline)
    if model.missing:
        return Motion(_values(model), excuse=f"There are no curves, for lack of a value of {listing(model.missing)}.")
    try:
        run = baseline if baseline and setting == setting.baseline else curves_and_threshold(model)[0]
    except cm.CompartError as error:
        return Motion(_values(model), problems=error.problems)
    drawn = charts(run.simulation, (baseline or run).simulation, log, populations)
    return Motion(_values(model), as_html(threshold(run)), tuple(drawn), run.problems)


@lru_cache(maxsize=1)
def _baseline(setting: Setting) -> Run | None:
    from compartment.studies.run import curves_and_threshold

    try:
        return curves_and_threshold(setting.model())[0]
    except cm.CompartError:
        return None


def curves_file(setting: Setting, name: str) -> bytes:
    """The picture or the table that ``compart run`` writes."""
    from compartment.render.figures import as_bytes
    from compartment.render.solve.simulation_text import series_csv

    simulation = cm.simulate(setting.model())
    return as_bytes(simulation.plot(), "png") if name.endswith(".png") else series_csv(simulation)


def _values(model: cm.Model) -> dict[str, float]:
    return {key: value for key, value in model.parameters.items() if math.isfinite(value)}


def long_run(setting: Setting) -> LongRun:
    from compartment.render.blocks import Text
    from compartment.render.studies.run_text import output_table
    from compartment.render.theory.equilibria_text import body

    model = setting.model()
    run = cm.run(model)
    outputs = as_html(output_table(run))
    if len(model.compartments) > _MAX_FOLLOWED:
        words = f"Above {_MAX_FOLLOWED} compartments they do not follow the sliders. Choose Equilibria under Ask."
        return LongRun(outputs, as_html([Text(words)]), run.problems)
    try:
        found = cm.equilibria(model)
    except cm.CompartError as error:
        return LongRun(outputs, as_html([Text(error.reason)]), run.problems)
    return LongRun(outputs, as_html(body(found)), (*run.problems, *found.problems))


def text_with_scenario(setting: Setting, name: str) -> str:
    """The spec with the present values as a scenario: those that were moved, and those of the chosen scenario."""
    from compartment.model.rewriting import with_scenario

    model = setting.model()
    keys = [*model.spec.scenarios.get(setting.scenario, ()), *dict(setting.changes)]
    values = {**model.parameters, **dict(zip(model.compartments, model.initial_state.tolist(), strict=True))}
    if not keys:
        raise InputError.of(Code.OPTION, "No value differs from the spec's.", "Move a slider first.")
    return with_scenario(setting.baseline.model(), name, {key: values[key] for key in keys})
