"""The function that tells each type of result. A command knows its own, and imports no other."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from compartment.audit.verdicts import Audit
from compartment.control.optimum import Control
from compartment.dynamics.cycles.diagram import CycleDiagram
from compartment.dynamics.cycles.periodic import Cycles
from compartment.dynamics.plane.two_parameters import TwoParameters
from compartment.inference.bayes.posterior import Posterior
from compartment.inference.fitting import Fit
from compartment.inference.forecasts.forecasting import Forecast
from compartment.inference.structure.identifiability import Identifiability
from compartment.model.model import Model
from compartment.proofs.results import Proofs
from compartment.render.audit import audit_text
from compartment.render.blocks import Block
from compartment.render.control import control_text
from compartment.render.dynamics import cycles_text, diagram_text, plane_text
from compartment.render.inference import fit_text, forecast_text, identify_text, posterior_text
from compartment.render.model import model_text
from compartment.render.proofs import proofs_text
from compartment.render.solve import simulation_text
from compartment.render.studies import (
    compare_text,
    ensemble_text,
    run_text,
    sensitivity_text,
    stochastic_text,
    sweep_text,
    uncertainty_text,
)
from compartment.render.theory import (
    bifurcation_text,
    effective_text,
    equations_text,
    equilibria_text,
    reproduction_text,
    series_text,
    stability_text,
)
from compartment.solve.simulation import Simulation
from compartment.studies.batches.engine import Ensemble
from compartment.studies.compare import Comparison
from compartment.studies.indices.result import Sensitivity
from compartment.studies.run import Run
from compartment.studies.stochastic.realisations import Stochastic
from compartment.studies.sweep import Sweep
from compartment.studies.uncertainty import Uncertainty
from compartment.theory.bifurcation.one_parameter import Bifurcation
from compartment.theory.equations.printed import Equations
from compartment.theory.equilibria.feasible import Equilibria
from compartment.theory.r0.effective import EffectiveReproductionNumber
from compartment.theory.r0.reproduction import ReproductionNumber, SymbolicReproductionNumber
from compartment.theory.series.homotopy import Series
from compartment.theory.stability.verdicts import Stability

DESCRIBERS: dict[type, Callable[[Any], Iterable[Block]]] = {
    Audit: audit_text.describe,
    Control: control_text.describe,
    Cycles: cycles_text.describe,
    CycleDiagram: diagram_text.describe,
    TwoParameters: plane_text.describe,
    Fit: fit_text.describe,
    Forecast: forecast_text.describe,
    Identifiability: identify_text.describe,
    Posterior: posterior_text.describe,
    Model: model_text.describe,
    Simulation: simulation_text.describe,
    Comparison: compare_text.describe,
    Ensemble: ensemble_text.describe,
    Run: run_text.describe,
    Sensitivity: sensitivity_text.describe,
    Stochastic: stochastic_text.describe,
    Sweep: sweep_text.describe,
    Uncertainty: uncertainty_text.describe,
    Bifurcation: bifurcation_text.describe,
    EffectiveReproductionNumber: effective_text.describe,
    Equations: equations_text.describe,
    Equilibria: equilibria_text.describe,
    ReproductionNumber: reproduction_text.describe,
    SymbolicReproductionNumber: reproduction_text.describe,
    Proofs: proofs_text.describe,
    Series: series_text.describe,
    Stability: stability_text.describe,
}
