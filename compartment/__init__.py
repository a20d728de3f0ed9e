"""Compartmental disease models: write one in YAML, and get what papers derive by hand.

These are the public names. docs/architecture.md shows the packages behind them.
"""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from compartment.public import LazyPackage
from compartment.version import __version__ as __version__

if TYPE_CHECKING:
    from compartment.audit.verdicts import audit
    from compartment.control.optimum import control
    from compartment.dynamics.bifurcation import bifurcation
    from compartment.dynamics.cycles.periodic import cycles
    from compartment.exchange.export import export
    from compartment.exchange.papers.paper_import import import_paper
    from compartment.exchange.petab.petab_import import import_petab
    from compartment.exchange.sbml_import import import_sbml
    from compartment.inference.bayes.posterior import posterior
    from compartment.inference.fitting import fit
    from compartment.inference.forecasts.forecasting import forecast
    from compartment.inference.structure.identifiability import identify
    from compartment.model.loading import load, loads, validate
    from compartment.model.model import Model
    from compartment.problems import CompartError, InputError, NoAnswerError, Problem
    from compartment.proofs.prover import prove
    from compartment.render.diagram.flow_diagram import diagram
    from compartment.render.report.document import referee_report, report
    from compartment.solve.functions import jacobian, rhs
    from compartment.solve.simulation import simulate
    from compartment.studies.compare import compare
    from compartment.studies.ensemble import ensemble
    from compartment.studies.measurer import measure
    from compartment.studies.run import run
    from compartment.studies.sensitivity import sensitivity
    from compartment.studies.stochastic.realisations import stochastic
    from compartment.studies.sweep import sweep
    from compartment.studies.uncertainty import uncertainty
    from compartment.theory.equations.printed import equations
    from compartment.theory.equilibria.feasible import equilibria
    from compartment.theory.r0.effective import effective_reproduction_number
    from compartment.theory.r0.reproduction import disease_free_equilibrium, reproduction_number
    from compartment.theory.series.homotopy import series
    from compartment.theory.stability.verdicts import stability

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
    "cycles",
    "diagram",
    "disease_free_equilibrium",
    "effective_reproduction_number",
    "ensemble",
    "equations",
    "equilibria",
    "export",
    "fit",
    "forecast",
    "identify",
    "import_paper",
    "import_petab",
    "import_sbml",
    "jacobian",
    "load",
    "loads",
    "measure",
    "posterior",
    "prove",
    "referee_report",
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

sys.modules[__name__].__class__ = LazyPackage
