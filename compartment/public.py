"""What the package sets up for its users: names that are imported on first use, and results that show themselves."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType
from typing import Any

from compartment.result import Result

_HOMES = {
    "audit": "audit.verdicts",
    "control": "control.optimum",
    "bifurcation": "dynamics.bifurcation",
    "cycles": "dynamics.cycles.periodic",
    "export": "exchange.export",
    "import_paper": "exchange.papers.paper_import",
    "import_sbml": "exchange.sbml_import",
    "import_petab": "exchange.petab.petab_import",
    "posterior": "inference.bayes.posterior",
    "forecast": "inference.forecasts.forecasting",
    "identify": "inference.structure.identifiability",
    "fit": "inference.fitting",
    "load": "model.loading",
    "loads": "model.loading",
    "validate": "model.loading",
    "Model": "model.model",
    "CompartError": "problems",
    "InputError": "problems",
    "NoAnswerError": "problems",
    "Problem": "problems",
    "prove": "proofs.prover",
    "diagram": "render.diagram.flow_diagram",
    "referee_report": "render.report.document",
    "report": "render.report.document",
    "jacobian": "solve.functions",
    "rhs": "solve.functions",
    "simulate": "solve.simulation",
    "compare": "studies.compare",
    "ensemble": "studies.ensemble",
    "measure": "studies.measurer",
    "run": "studies.run",
    "sensitivity": "studies.sensitivity",
    "stochastic": "studies.stochastic.realisations",
    "sweep": "studies.sweep",
    "uncertainty": "studies.uncertainty",
    "equations": "theory.equations.printed",
    "equilibria": "theory.equilibria.feasible",
    "effective_reproduction_number": "theory.r0.effective",
    "disease_free_equilibrium": "theory.r0.reproduction",
    "reproduction_number": "theory.r0.reproduction",
    "series": "theory.series.homotopy",
    "stability": "theory.stability.verdicts",
}


class LazyPackage(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module '{self.__name__}' has no attribute '{name}'")
        return getattr(import_module(f"{self.__name__}.{_HOMES[name]}"), name)

    def __setattr__(self, name: str, value: Any) -> None:
        # Python binds each package as it is imported. audit and control are also functions, which must stay.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return self.__all__


def _notebook() -> ModuleType:
    from compartment.render import notebook

    return notebook


Result._display = staticmethod(_notebook)
