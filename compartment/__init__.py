"""Compartmental disease models: write one in YAML, and get what papers derive by hand.

The names are imported on first use, so that the command line starts quickly.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from compartment.analysis.audit import audit
    from compartment.analysis.bifurcation import bifurcation
    from compartment.analysis.compare import compare
    from compartment.analysis.control import control
    from compartment.analysis.effective import effective_reproduction_number
    from compartment.analysis.ensemble import ensemble
    from compartment.analysis.equations import equations
    from compartment.analysis.equilibria import equilibria
    from compartment.analysis.fit import fit
    from compartment.analysis.quantities import measure
    from compartment.analysis.reproduction import disease_free_equilibrium, reproduction_number
    from compartment.analysis.run import run
    from compartment.analysis.sensitivity import sensitivity
    from compartment.analysis.series import series
    from compartment.analysis.stability import stability
    from compartment.analysis.stochastic import stochastic
    from compartment.analysis.sweep import sweep
    from compartment.analysis.uncertainty import uncertainty
    from compartment.exchange.export import export
    from compartment.exchange.sbml_import import import_sbml
    from compartment.model.loading import load, loads, validate
    from compartment.model.model import Model
    from compartment.problems import CompartError, InputError, NoAnswerError, Problem
    from compartment.render.diagram import diagram
    from compartment.render.report import report
    from compartment.solve.functions import jacobian, rhs
    from compartment.solve.simulation import simulate

_MODULES = {
    "analysis.audit": ["audit"],
    "analysis.bifurcation": ["bifurcation"],
    "analysis.compare": ["compare"],
    "analysis.control": ["control"],
    "analysis.effective": ["effective_reproduction_number"],
    "analysis.ensemble": ["ensemble"],
    "analysis.equations": ["equations"],
    "analysis.equilibria": ["equilibria"],
    "analysis.fit": ["fit"],
    "analysis.quantities": ["measure"],
    "analysis.reproduction": ["disease_free_equilibrium", "reproduction_number"],
    "analysis.run": ["run"],
    "analysis.sensitivity": ["sensitivity"],
    "analysis.series": ["series"],
    "analysis.stability": ["stability"],
    "analysis.stochastic": ["stochastic"],
    "analysis.sweep": ["sweep"],
    "analysis.uncertainty": ["uncertainty"],
    "exchange.export": ["export"],
    "exchange.sbml_import": ["import_sbml"],
    "model.loading": ["load", "loads", "validate"],
    "model.model": ["Model"],
    "problems": ["CompartError", "InputError", "NoAnswerError", "Problem"],
    "render.diagram": ["diagram"],
    "render.report": ["report"],
    "solve.functions": ["jacobian", "rhs"],
    "solve.simulation": ["simulate"],
}

__all__ = [
    "CompartError",
    "InputError",
    "Model",
    "NoAnswerError",
    "Problem",
    "audit",
    "bifurcation",
    "compare",
    "control",
    "diagram",
    "disease_free_equilibrium",
    "effective_reproduction_number",
    "ensemble",
    "equations",
    "equilibria",
    "export",
    "fit",
    "import_sbml",
    "jacobian",
    "load",
    "loads",
    "measure",
    "report",
    "reproduction_number",
    "rhs",
    "run",
    "sensitivity",
    "series",
    "simulate",
    "stability",
    "stochastic",
    "sweep",
    "uncertainty",
    "validate",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
