"""A simulation's curves, with a panel for each population, and one for the incidence of the named flows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compartment.expression.numeric import Array
from compartment.expression.tree import name
from compartment.model.model import Model
from compartment.render.figures import legend_beside, line_style, panels, plain, style
from compartment.render.latex import printer_for
from compartment.render.model.model_text import title
from compartment.render.solve.simulation_text import interval_text, plural
from compartment.solve.simulation import Simulation
from compartment.solve.trajectory import Trajectory

MAX_PANELS = 8
_MAX_LEGEND = 12
_MAX_MARKED = 30
_UNLIKE = 100
# Each population, with its members.
Groups = Sequence[tuple[str, Sequence[str]]]


def plot(simulation: Simulation, unfold: bool = False) -> Figure:
    model, trajectory = simulation.model, simulation.trajectory
    times, fired = drawing_times(trajectory), np.unique([t for t, _ in trajectory.firings if t > trajectory.start])
    groups = populations_drawn(model, unfold)
    curves = curves_of(trajectory, groups, times)
    dwarfed = [is_dwarfed(model, members, curves) for _, members in groups]
    flows = (list(simulation.incidence) if unfold else model.spec.namespace.flows)[:_MAX_LEGEND]
    counted = bool(flows)
    with style():
        figure, grid = panels(len(groups) + counted, 1 + any(dwarfed), title(model).text, legend_width(model, flows))
        if counted:
            _draw_incidence(grid[-1][0], simulation, flows)
            for spare in grid[-1][1:]:
                spare.remove()
        for (population, members), row in zip(groups, grid, strict=False):
            heading = population_title(model, population)
            infected = [c for c in members if is_infected(model, c)]
            peaks = [peak for c in infected if (peak := curves[c].max()) > 0]
            are_unlike = _are_unlike(peaks)
            _draw(row[0], model, times, curves, members, members)
            row[0].set_title(heading)
            for axes in row if len(fired) <= _MAX_MARKED else ():
                for time in fired:
                    axes.axvline(time, color="0.6", linewidth=0.6, linestyle=":", zorder=0)
            if len(row) > 1 and infected and (are_unlike or len(infected) < len(members)):
                _draw(row[1], model, times, curves, members, infected)
                row[1].set_title(f"{heading}, infected only" if heading else "Infected only")
                if are_unlike:
                    # As cells beside virus: on one linear axis, the smaller would lie along the bottom.
                    row[1].set(ylim=(1e-4 * min(peaks), 2 * max(peaks)), yscale="log")
            elif len(row) > 1:
                row[1].remove()
    return figure


def populations_drawn(model: Model, unfold: bool = False) -> Groups:
    return list((model.system.clusters if unfold else model.system.folded_clusters).items())[:MAX_PANELS]


def curves_of(trajectory: Trajectory, groups: Groups, times: Array) -> dict[str, Array]:
    names = [text for _, members in groups for text in members]
    rows = trajectory.sample([trajectory.model.system.inline(name(text)) for text in names], times)
    return dict(zip(names, rows, strict=True))


def labelled_curves(shown: Sequence[str]) -> Sequence[str]:
    """Those that a legend has room for."""
    return shown if len(shown) <= _MAX_LEGEND else [*shown[: _MAX_LEGEND - 2], shown[-1]]


def drawing_times(trajectory: Trajectory, evenly: int = 400, stride: int = 1) -> Array:
    """The solver's own steps keep a sharp peak that even spacing would cut off."""
    steps, fired = trajectory.step_times, [time for time, _ in trajectory.firings if time > trajectory.start]
    even = np.linspace(steps[0], steps[-1], evenly)
    return np.unique([*even, *steps[:: max(stride, 1 + len(steps) // 2000)], *fired, *np.nextafter(fired, -np.inf)])


def compartments_of(model: Model, names: Sequence[str]) -> list[str]:
    return [c for text in names for c in model.spec.populations.get(text, (text,))]


def is_infected(model: Model, text: str) -> bool:
    return not set(compartments_of(model, [text])).isdisjoint(model.infected)


def is_dwarfed(model: Model, members: Sequence[str], curves: dict[str, Array]) -> bool:
    """Whether the infected would be lost along the bottom of their population's panel."""
    peaks = [peak for c in members if is_infected(model, c) and (peak := curves[c].max()) > 0]
    largest = max(curves[c].max() for c in members)
    return bool(peaks) and (max(peaks) < 0.12 * largest or _are_unlike(peaks))


def _are_unlike(peaks: Sequence[float]) -> bool:
    return bool(peaks) and max(peaks) > _UNLIKE * min(peaks)


def _draw(
    axes: Axes, model: Model, times: Array, curves: dict[str, Array], members: Sequence[str], shown: Sequence[str]
) -> None:
    printer = printer_for(model)
    labelled = set(labelled_curves(shown))
    others = [curves[c] for c in shown if c not in labelled]
    for index, compartment in enumerate(members):
        if compartment in labelled:
            axes.plot(times, curves[compartment], label=f"${printer(name(compartment))}$", **line_style(index))
    if others:
        lines = axes.plot(times, np.transpose(others), color="0.75", linewidth=0.6, zorder=1)
        lines[0].set_label(f"{len(others)} more")
    label_axes(axes, model, compartments_of(model, members))
    if all(curves[c].min() >= -1e-9 * np.abs(curves[c]).max() for c in shown):
        axes.set_ylim(bottom=0)
    else:
        axes.axhline(0, color="0.5", linewidth=0.6)
    legend_beside(axes)


def _draw_incidence(axes: Axes, simulation: Simulation, flows: Sequence[str]) -> None:
    """Each count is a level over its interval."""
    model, counts = simulation.model, [simulation.incidence[text][1:] for text in flows]
    for index, (text, row) in enumerate(zip(flows, counts, strict=True)):
        label = plain(text.replace("_", " ").strip(), 24)
        axes.plot(simulation.time, np.append(row[0], row), drawstyle="steps-pre", label=label, **line_style(index))
    axes.set(title="Incidence", xlabel=time_label(model), xlim=(model.time.start, model.time.end))
    axes.set_ylabel(plain(f"New in {interval_text(model)}", 32))
    if all(row.min() >= -1e-9 * np.abs(row).max() for row in counts):
        peaks = [peak for row in counts if (peak := row.max()) > 0]
        if _are_unlike(peaks):
            axes.set(ylim=(1e-2 * min(peaks), 2 * max(peaks)), yscale="log")
            axes.minorticks_off()
        else:
            axes.set_ylim(bottom=0)
    legend_beside(axes)


def legend_width(model: Model, more: Sequence[str] = ()) -> float:
    return 0.5 + 0.06 * min(24, max(map(len, (*model.compartments, *more))))


def population_title(model: Model, population: str) -> str:
    if not population:
        return "Other compartments" if len(model.system.clusters) > 1 else ""
    return f"Population ${printer_for(model)(name(population))}$"


def time_label(model: Model) -> str:
    unit = plural(model.time.unit)
    return plain(f"Time ({unit})" if unit else "Time")


def size_label(model: Model, members: Sequence[str]) -> str:
    units = dict.fromkeys(filter(None, (model.spec.compartments[c].unit for c in members)))
    total = sum(model.initial_state[[model.system.index[c] for c in members]])
    fractions = abs(total - 1) < 0.01 and not all(value.is_integer() for value in model.initial_state)
    return plain(", ".join(units), 32) or ("Fraction of the population" if fractions else "Individuals")


def label_axes(axes: Axes, model: Model, members: Sequence[str]) -> None:
    axes.set_xlabel(time_label(model))
    axes.set_ylabel(size_label(model, members))
    axes.set_xlim(model.time.start, model.time.end)
