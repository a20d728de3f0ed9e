"""Commands for what follows from the equations: R0, equilibria, stability and series."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

import compartment as cm
from compartment.cli import options as opt
from compartment.cli.output import deliver, file_name

if TYPE_CHECKING:
    from compartment.theory.checks import Check


def check_json(check: Check) -> dict[str, Any]:
    from compartment.expression.printing import as_text

    return {
        "name": check.name,
        "verdict": check.verdict,
        "reason": check.reason,
        "witness": check.witness,
        "formulas": [as_text(line[0]) for line in check.formulas],
        "conditions": [check_json(condition) for condition in check.conditions],
    }


def r0(shared: opt.Shared, spec: opt.Spec, latex: opt.Latex = False) -> None:
    """Derive R0 step by step: the disease-free equilibrium, F, V, K and the closed form."""
    from compartment.expression.printing import as_text
    from compartment.render.theory.reproduction_text import describe

    result = cm.reproduction_number(shared.model(spec))

    def document() -> dict[str, object]:
        steps = result.derivation
        return {
            "R0": result.value,
            "R0_averaged": result.averaged,
            "formula": steps.formula and as_text(steps.formula),
            "conventions": [
                {"name": name, "R0": other.value, "formula": (found := other.derivation.formula) and as_text(found)}
                for name, other in result.conventions.items()
            ],
            "same_threshold": steps.threshold_formula and as_text(steps.threshold_formula),
            "notes": steps.notes,
            "dfe": result.dfe,
            "infected": result.infected,
            "growth_rate": result.growth_rate,
            "routes": [asdict(route) for route in result.routes],
            "type_reproduction_numbers": result.type_reproduction_numbers,
            "hosts": result.hosts,
            "assumptions": [check_json(check) for check in result.assumptions],
        }

    deliver(result.model, result, describe, document, shared, latex=latex)


def equilibria(shared: opt.Shared, spec: opt.Spec, latex: opt.Latex = False) -> None:
    """Find every feasible equilibrium, with its eigenvalues and stability."""
    from compartment.render.theory.equilibria_text import describe

    result = cm.equilibria(shared.model(spec))

    def document() -> dict[str, object]:
        found = [{**vars(e), "eigenvalues": [[z.real, z.imag] for z in e.eigenvalues.tolist()]} for e in result]
        polynomials = [{"unknown": p.unknown, "coefficients": p.coefficients} for p in result.polynomials]
        return {"equilibria": found, "complete": result.complete, "polynomials": polynomials}

    deliver(result.model, result, describe, document, shared, latex=latex)


def stability(shared: opt.Shared, spec: opt.Spec, latex: opt.Latex = False) -> None:
    """Check positivity, an invariant region, and local and global stability."""
    from compartment.render.theory.stability_text import describe

    result = cm.stability(shared.model(spec))
    deliver(
        result.model, result, describe, lambda: {"checks": list(map(check_json, result.checks))}, shared, latex=latex
    )


def series(
    shared: opt.Shared,
    spec: opt.Spec,
    order: Annotated[int, typer.Option("--order", metavar="N", help="The highest power of t.")] = 5,
    symbolic: Annotated[bool, typer.Option("--symbolic", help="Show the derivation, in named initial values.")] = False,
    tolerance: Annotated[float, typer.Option("--tolerance", help="The relative error that counts as valid.")] = 1e-4,
    show: Annotated[str | None, typer.Option("--show", metavar="X", help="The compartment to plot.")] = None,
    scenarios: opt.Scenarios = None,
    latex: opt.Latex = False,
) -> None:
    """Solve by the homotopy perturbation method, and say how far the series holds."""
    from compartment.expression.printing import as_text
    from compartment.render.theory.series_text import describe
    from compartment.spec.namespace import Kind

    model = shared.model(spec)
    shown = model.spec.namespace.given(show, Kind.COMPARTMENT) if show else (model.infected or model.compartments)[0]
    others = {name: replace(shared, scenario=[name]).model(spec) for name in opt.listed(scenarios)}
    result = cm.series(model, order, tolerance=tolerance, symbolic=symbolic)

    def document() -> dict[str, object]:
        numbers = {key: getattr(result, key) for key in ("coefficients", "valid_until", "tolerance")}
        steps = result.formulas
        formulas = steps and {steps.symbol(*key).value: as_text(expr) for key, expr in steps.definitions.items()}
        return numbers | {"kink": result.kink and result.kink[0], "formulas": formulas}

    def files() -> dict[str, bytes]:
        from compartment.render.figures import as_bytes
        from compartment.render.tables import as_csv
        from compartment.render.theory.series_plot import plot, plot_scenarios

        table = as_csv(
            ["power", *result.coefficients], zip(range(order + 1), *result.coefficients.values(), strict=True)
        )
        compared = {name: cm.series(other, order, tolerance=tolerance) for name, other in others.items()}
        figure = plot_scenarios(compared, shown) if compared else plot(result, shown)
        return {
            "hpm_coefficients.csv": table,
            f"{file_name(result.model, 'hpm', shown)}.png": as_bytes(figure, "png", dpi=150),
        }

    deliver(model, result, describe, document, shared, files, latex)


def equations(
    shared: opt.Shared,
    spec: opt.Spec,
    latex: opt.Latex = False,
    proportions: Annotated[bool, typer.Option("--proportions", help="In fractions of each population.")] = False,
) -> None:
    """Show the differential equations, and those of the population totals."""
    from compartment.expression.printing import as_text
    from compartment.render.theory.equations_text import describe

    model = shared.model(spec)
    result = cm.equations(model, proportions=proportions)

    def document() -> dict[str, object]:
        return {
            key: {name: as_text(expr if proportions else model.system.inline(expr)) for name, expr in group.items()}
            for key, group in {"equations": result.compartments, "totals": result.totals}.items()
        }

    deliver(model, result, describe, document, shared, latex=latex)
