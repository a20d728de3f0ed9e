"""A PEtab problem, written as a spec with a ``fit`` section and a table of its measurements."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from compartment.exchange.petab.conditions import draft_under, formula_in, name_apart
from compartment.exchange.petab.parameters import entry, is_estimated
from compartment.exchange.petab.problem import PetabProblem, Record, unsupported
from compartment.exchange.sbml_draft import Draft
from compartment.exchange.spec_text import Imported, quoted, section_lines
from compartment.exchange.spec_writer import SpecWriter
from compartment.expression.algebra import multiply
from compartment.expression.tree import TIME, Expr, names_in, number, walk
from compartment.model.loading import loads
from compartment.problems import Code, InputError, Problem
from compartment.tables.cells import MAX_CELLS, number_in

_MAX_SERIES = 500


@dataclass
class _Series:
    """Measurements of one formula with one noise in one condition, each time at most once."""

    observable: str
    condition: str
    model: Expr
    spread: Expr
    is_log: bool
    values: dict[float, float] = field(default_factory=dict)


def import_petab(path: str | os.PathLike[str], table: str = "measurements.csv") -> Imported:
    """``table`` is the name of the file that the spec reads its data from. Its text is in the result's ``tables``.

    Raises InputError, naming each construct, if a spec cannot carry the problem.
    """
    file = Path(path)
    problem = PetabProblem(file)
    estimated = [key for key, record in problem.parameters.items() if is_estimated(record)]
    if not estimated:
        raise InputError.of(Code.TABLE, "The problem estimates nothing.", f"Import {problem.model.name} alone.")
    drafts = {condition: draft_under(problem, condition) for condition in problem.used_conditions}
    if rated := [key for key in problem.parameters for x in drafts.values() if key in x.meaning.compartments]:
        raise InputError(
            unsupported(
                f"To list {rated[0]}, which has a rate rule,", problem.parameters[rated[0]]["parameterId"].position
            )
        )
    series = _named(_all_series(problem, drafts), len(drafts) > 1)
    name_apart(drafts)
    writers = {condition: SpecWriter(draft) for condition, draft in drafts.items()}
    remarks = list(dict.fromkeys(_remarks(problem, drafts)))
    lines = ["# From PEtab. Each species holds its amount; units and annotations are not carried over."]
    lines += [f"# {quoted(remark).strip(chr(34))}" for remark in remarks]
    title = next(iter(drafts.values())).meaning.model.getName() or file.resolve().parent.name
    lines += [f"name: {quoted(title)}", f"source: {quoted(file.name)}", *section_lines(_sections(problem, writers))]
    end = max(time for own in series.values() for time in own.values)
    lines += ["", f"time: {{end: {end or 1!r}}}", "", "fit:", f"  data: {quoted(table)}"]
    written = next(iter(writers.values())).name
    lines += [f"  estimate: [{', '.join(map(written, estimated))}]", "  observe:"]
    for key, own in series.items():
        formula, noise = writers[own.condition].formula, "lognormal" if own.is_log else "normal"
        lines.append(f"    {key}: {{model: {formula(own.model)}, noise: {noise}, spread: {formula(own.spread)}}}")
    text = "\n".join(lines) + "\n"
    try:
        model = loads(text, f"the spec made from {file.name}")
    except InputError as error:
        hint = "A spec cannot hold this problem as it stands."
        raise InputError(*(replace(p, kind=Code.UNSUPPORTED, hint=hint) for p in error.problems)) from None
    return Imported(text, model, tuple(Problem(Code.NOT_CARRIED, x) for x in remarks), tables={table: _table(series)})


def _remarks(problem: PetabProblem, drafts: Mapping[str, Draft]) -> Iterator[str]:
    yield from (remark for draft in drafts.values() for remark in draft.remarks)
    if len(drafts) > 1:
        yield f"Each of the {len(drafts)} conditions is a copy of the model, so R0 is the largest of theirs."
    if any("objectivePriorParameters" in record for record in problem.parameters.values()):
        yield "The priors are carried over for fit --bayes. A plain fit maximises the likelihood alone."


def _sections(problem: PetabProblem, writers: Mapping[str, SpecWriter]) -> dict[str, list[str]]:
    first = next(iter(writers.values()))
    as_equations = any(writer.draft.is_equations for writer in writers.values())
    if moved := [key for key in problem.parameters if first.name(key) != key and key in first.meaning.evented]:
        where = problem.parameters[moved[0]]["parameterId"].position
        raise InputError(unsupported(f"To share {moved[0]}, which an event sets, between conditions", where))
    sections: dict[str, list[str]] = {}
    for writer in writers.values():
        writer.draft.starts = {key: x for key, x in writer.draft.starts.items() if key not in problem.parameters}
        for key, lines in writer.sections(as_equations).items():
            sections.setdefault(key, []).extend(lines)
    listed = [f"{first.name(key)}: {entry(record)}" for key, record in problem.parameters.items()]
    return sections | {"parameters": [*listed, *dict.fromkeys(sections["parameters"])]}


def _all_series(problem: PetabProblem, drafts: Mapping[str, Draft]) -> list[_Series]:
    """A replicate goes into a series of its own, with the same model and spread."""
    found: dict[tuple[str, ...], list[_Series]] = {}
    headings, count = ("observableId", "simulationConditionId", "observableParameters", "noiseParameters"), 0
    for record in problem.measurements:
        key = tuple(record[heading].text if heading in record else "" for heading in headings)
        time, alike = number_in(record["time"]), found.setdefault(key, [])
        if not (own := next((series for series in alike if time not in series.values), None)):
            alike.append(own := _series(problem.observables[key[0]], record, drafts[key[1]]))
            if (count := count + 1) > _MAX_SERIES:
                what = f"A problem of over {_MAX_SERIES} series, counting replicates and different noise parameters,"
                raise InputError(unsupported(what, record["time"].position))
        own.values[time] = number_in(record["measurement"])
    return [series for alike in found.values() for series in alike]


def _series(observable: Record, measurement: Record, draft: Draft) -> _Series:
    key, local = observable["observableId"].text, dict[str, Expr]()
    for kind in ("observableParameter", "noiseParameter"):
        given = measurement[f"{kind}s"].split(";") if f"{kind}s" in measurement else []
        local |= {f"{kind}{place}_{key}": formula_in(draft, cell, {}) for place, cell in enumerate(given, start=1)}
    model = formula_in(draft, observable["observableFormula"], local)
    spread = formula_in(draft, observable["noiseFormula"], local | {key: model})
    changing = {*draft.meaning.compartments, *draft.definitions, *draft.meaning.evented}
    if changing.intersection(names_in(spread)) or TIME in walk([spread]):
        raise InputError(
            unsupported("Noise that changes with the state or the time", observable["noiseFormula"].position)
        )
    scale = observable["observableTransformation"].text if "observableTransformation" in observable else "lin"
    spread = multiply(Expr("log", (number(10),)), spread) if scale == "log10" else spread
    return _Series(key, measurement["simulationConditionId"].text, model, spread, scale != "lin")


def _named(series: list[_Series], by_condition: bool) -> dict[str, _Series]:
    """After the observable, and after the condition where that does not tell them apart."""
    conditions = Counter(key for key, _ in {(own.observable, own.condition) for own in series})
    found: dict[str, _Series] = {}
    for own in series:
        stem = own.observable + f"_{own.condition}" * (by_condition and conditions[own.observable] > 1)
        names = (stem + f"_{count}" * (count > 1) for count in range(1, len(series) + 3))
        found[next(name for name in names if name not in found and name != "time")] = own
    return found


def _table(series: Mapping[str, _Series]) -> str:
    times = sorted({time for own in series.values() for time in own.values})
    if len(times) * (1 + len(series)) > MAX_CELLS:
        raise InputError.of(Code.TOO_LARGE, f"The measurements make a table of over {MAX_CELLS:,} cells.")
    rows = [
        [repr(time), *(repr(own.values[time]) if time in own.values else "" for own in series.values())]
        for time in times
    ]
    return "".join(",".join(row) + "\n" for row in [["time", *series], *rows])
