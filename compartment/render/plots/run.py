"""A run's figure is that of its simulation."""

from __future__ import annotations

from matplotlib.figure import Figure

from compartment.analysis.run import Run
from compartment.render.plots import simulation


def plot(run: Run, unfold: bool = False) -> Figure:
    return simulation.plot(run.simulation, unfold)
