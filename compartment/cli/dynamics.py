"""Commands for how the long run depends on the parameters: bifurcations and cycles."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

import compartment as cm
from compartment.cli import options as opt
from compartment.cli.output import Files, deliver, file_name
from compartment.spec.typed import number

if TYPE_CHECKING:
    from compartment.dynamics.cycles.diagram import CycleDiagram
    from compartment.dynamics.plane.two_parameters import TwoParameters
    from compartment.theory.bifurcation.one_parameter import Bifurcation


def cycles(shared: opt.Shared, spec: opt.Spec, latex: opt.Latex = False) -> None:
    """Find periodic solutions, with their period, range, Floquet multipliers and a phase portrait."""
    from compartment.render.dynamics.cycles_text import describe

    result = cm.cycles(shared.model(spec))

    def document() -> dict[str, object]:
        found = [
            {key: getattr(cycle, key) for key in ("kind", "period", "stability", "min", "max")}
            | {"multipliers": [[z.real, z.imag] for z in cycle.multipliers.tolist()]}
            for cycle in result
        ]
        return {"cycles": found, "forcing": result.forcing, "searched": result.searched}

    def draw() -> Any:
        from compartment.render.dynamics.cycles_plot import plot

        return plot(result)

    files = _files("cycles", draw, lambda: {"": result.table()}) if result.found else None
    deliver(result.model, result, describe, document, shared, files, latex)


def bifurcation(
    shared: opt.Shared,
    spec: opt.Spec,
    parameter: Annotated[str, typer.Option("--parameter", metavar="P", help="The parameter to vary.")],
    span: Annotated[tuple[str, str] | None, typer.Option("--range", metavar="LO HI", help="Its values.")] = None,
    with_cycles: Annotated[bool, typer.Option("--cycles", help="Follow the branches of cycles too.")] = False,
    second: Annotated[
        tuple[str, str, str] | None,
        typer.Option("--second", metavar="Q LO HI", help="Follow the curves in a second parameter."),
    ] = None,
    latex: opt.Latex = False,
) -> None:
    """Find the threshold in a parameter and its direction, and follow the branches of equilibria or cycles."""
    ends = (number(span[0], "--range"), number(span[1], "--range")) if span else None
    other = (second[0], number(second[1], "--second"), number(second[2], "--second")) if second else None
    result = cm.bifurcation(shared.model(spec), parameter, ends, cycles=with_cycles, second=other)
    show = _two_parameters if second else _with_cycles if with_cycles else _one_parameter
    show(result, shared, latex)


def _one_parameter(result: Bifurcation, shared: opt.Shared, latex: bool) -> None:
    from compartment.render.theory.bifurcation_text import describe

    def draw() -> Any:
        from compartment.render.theory.bifurcation_plot import plot

        return plot(result)

    files = _files(file_name(result.model, "bifurcation", result.parameter), draw, lambda: {"": result.table()})
    deliver(result.model, result, describe, lambda: _equilibria_json(result), shared, files, latex)


def _equilibria_json(result: Bifurcation) -> dict[str, object]:
    keys = ("parameter", "range", "critical", "a", "b", "direction")
    more = {"reason": result.coefficients.reason, "points": [vars(point) for point in result.points]}
    return {key: getattr(result, key) for key in keys} | more


def _with_cycles(result: CycleDiagram, shared: opt.Shared, latex: bool) -> None:
    from compartment.render.dynamics.diagram_text import describe

    names, sampled = result.model.compartments, result.attractors

    def by_name(table: Any) -> dict[str, Any]:
        return {compartment: table[..., place].tolist() for place, compartment in enumerate(names)}

    def document() -> dict[str, object]:
        forced = {"a": None, "b": None, "direction": "undecided", "reason": "a and b are those of an equilibrium."}
        branches = [
            {"kind": x.kind, "parameter": x.parameter, "period": x.period, "stability": x.verdicts, "ends": x.ends}
            | {"min": by_name(x.min), "max": by_name(x.max)}
            for x in result.cycles
        ]
        return {
            **(_equilibria_json(result.equilibria) if result.equilibria else forced),
            **{key: getattr(result, key) for key in ("parameter", "range", "critical", "searched")},
            "points": [vars(point) for point in result.points],
            "cycles": branches,
            "attractors": sampled
            and {"parameter": sampled.parameter, "lyapunov": sampled.lyapunov, "samples": by_name(sampled.samples)},
        }

    def draw() -> Any:
        from compartment.render.dynamics.diagram_plot import plot

        return plot(result)

    def tables() -> dict[str, Any]:
        found = {"": result.table()}
        found |= {"_equilibria": result.equilibria.table()} if result.equilibria else {}
        return found | ({"_samples": sampled.table(result.parameter, names)} if sampled else {})

    files = _files(file_name(result.model, "cycles", result.parameter), draw, tables)
    deliver(result.model, result, describe, document, shared, files, latex)


def _two_parameters(result: TwoParameters, shared: opt.Shared, latex: bool) -> None:
    from compartment.render.dynamics.plane_text import describe

    def document() -> dict[str, object]:
        regions = [
            {"label": x.label, "share": x.share, "probes": [*map(vars, x.probes)], "strips": [*map(vars, x.strips)]}
            for x in result.regions
        ]
        return {
            **{key: getattr(result, key) for key in ("parameter", "range", "second", "second_range", "searched")},
            "curves": [vars(curve) for curve in result.curves],
            "points": [vars(point) for point in result.points],
            "regions": regions,
        }

    def draw() -> Any:
        from compartment.render.dynamics.plane_plot import plot

        return plot(result)

    stem = file_name(result.model, "bifurcation", result.parameter, result.second)
    deliver(result.model, result, describe, document, shared, _files(stem, draw, lambda: {"": result.table()}), latex)


def _files(stem: str, draw: Callable[[], Any], tables: Callable[[], dict[str, Any]]) -> Files:
    """A figure, and each table under the stem with its own ending."""

    def files() -> dict[str, bytes]:
        from compartment.render.figures import as_bytes
        from compartment.render.tables import as_csv

        found = {f"{stem}{ending}.csv": as_csv(*table) for ending, table in tables().items()}
        return found | {f"{stem}.png": as_bytes(draw(), "png")}

    return files
