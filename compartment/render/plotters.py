"""The function that draws each type of result. A command knows its own, and imports no other."""

from __future__ import annotations

from collections.abc import Callable

from matplotlib.figure import Figure

from compartment.control.optimum import Control
from compartment.dynamics.cycles.diagram import CycleDiagram
from compartment.dynamics.cycles.periodic import Cycles
from compartment.dynamics.plane.two_parameters import TwoParameters
from compartment.inference.bayes.posterior import Posterior
from compartment.inference.fitting import Fit
from compartment.inference.forecasts.forecasting import Forecast
from compartment.render.control import control_plot
from compartment.render.dynamics import cycles_plot, diagram_plot, plane_plot
from compartment.render.inference import fit_plot, forecast_plot, posterior_plot
from compartment.render.solve import simulation_plot
from compartment.render.studies import (
    compare_plot,
    run_plot,
    sensitivity_plot,
    stochastic_plot,
    sweep_plot,
    uncertainty_plot,
)
from compartment.render.theory import bifurcation_plot, effective_plot, series_plot
from compartment.solve.simulation import Simulation
from compartment.studies.compare import Comparison
from compartment.studies.indices.result import Sensitivity
from compartment.studies.run import Run
from compartment.studies.stochastic.realisations import Stochastic
from compartment.studies.sweep import Sweep
from compartment.studies.uncertainty import Uncertainty
from compartment.theory.bifurcation.one_parameter import Bifurcation
from compartment.theory.r0.effective import EffectiveReproductionNumber
from compartment.theory.series.homotopy import Series

PLOTTERS: dict[type, Callable[..., Figure]] = {
    Control: control_plot.plot,
    Cycles: cycles_plot.plot,
    CycleDiagram: diagram_plot.plot,
    TwoParameters: plane_plot.plot,
    Fit: fit_plot.plot,
    Forecast: forecast_plot.plot,
    Posterior: posterior_plot.plot,
    Simulation: simulation_plot.plot,
    Comparison: compare_plot.plot,
    Run: run_plot.plot,
    Sensitivity: sensitivity_plot.plot,
    Stochastic: stochastic_plot.plot,
    Sweep: sweep_plot.plot,
    Uncertainty: uncertainty_plot.plot,
    Bifurcation: bifurcation_plot.plot,
    EffectiveReproductionNumber: effective_plot.plot,
    Series: series_plot.plot,
}
