"""The regions into which the curves cut the plane, and what the model does in each.

The curves are drawn on a raster, whose connected parts are the regions. Each is judged at a few points, by its stable
equilibria and cycles. A curve that is not followed, such as one of homoclinic orbits, shows as points that disagree.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy import ndimage

from compartment.dynamics.cycles.flow import Flow
from compartment.dynamics.cycles.free_search import free_cycles
from compartment.dynamics.normal_forms import Derivatives
from compartment.dynamics.plane.tracing import Curve
from compartment.expression.numeric import Array
from compartment.problems import CompartError
from compartment.progress import progress
from compartment.theory.equilibria.feasible import equilibria

PIXELS = 400
AFTER_AN_OUTBREAK = "no infection, after an outbreak"
_LEAST_PIXELS, _MAX_REGIONS, _PROBES, _RUNS = 12, 12, 5, 6


@dataclass(frozen=True)
class Probe:
    """``label`` is dies out, endemic, oscillates, bistable or undecided. ``detail`` says what is stable there."""

    parameter: float
    second: float
    label: str
    detail: str


@dataclass(frozen=True, eq=False)
class Region:
    """``share`` is of the whole area. The first of the ``probes`` lies deepest inside.

    ``strips`` are points just beside a Hopf curve at which the outcome is another, in a part that may be thin.
    """

    share: float
    probes: tuple[Probe, ...]
    strips: tuple[Probe, ...]
    # By the first parameter and then by the second.
    pixels: Array

    @property
    def label(self) -> str:
        """Where the probes disagree, their labels are joined by "or"."""
        return " or ".join(dict.fromkeys(probe.label for probe in self.probes))


def regions(derivatives: Derivatives, curves: Sequence[Curve]) -> list[Region]:
    """The largest first."""
    family, flow = derivatives.family, Flow(derivatives.family)
    parts, _ = ndimage.label(~_drawn(curves, family.low, family.high))
    areas = np.bincount(parts.ravel())[1:]
    largest = [place for place in np.argsort(-areas, kind="stable")[:_MAX_REGIONS] if areas[place] >= _LEAST_PIXELS]
    middles = [(setting - family.low) / (family.high - family.low) for setting in _middles_of_hopf_curves(curves)]

    def probe(shares: Array) -> Probe:
        setting = family.at_shares(shares)
        return Probe(float(setting[0]), float(setting[1]), *_judged(flow, derivatives, setting, bool(middles)))

    found = []
    with progress("Judging the regions", len(largest)) as report:
        for done, place in enumerate(largest, start=1):
            pixels = parts == place + 1
            probes = tuple(map(probe, _spread(pixels)))
            strips = (x for x in map(probe, _beside(pixels, middles)) if all(x.detail != y.detail for y in probes))
            found.append(Region(float(areas[place] / PIXELS**2), probes, tuple(strips), pixels))
            report(done)
    return found


def _middles_of_hopf_curves(curves: Sequence[Curve]) -> Iterator[Array]:
    """One for each stretch that is supercritical or subcritical."""
    for curve in (curve for curve in curves if curve.kind == "hopf"):
        for _, run in groupby(range(len(curve.parameter)), curve.criticality.__getitem__):
            if len(places := list(run)) > 1:
                middle = places[len(places) // 2]
                yield np.array([curve.parameter[middle], curve.second[middle]])


def _beside(pixels: Array, targets: list[Array]) -> Iterator[Array]:
    """The nearest pixel to each of the targets that the region touches. Both are shares of the ranges."""
    inside = (np.argwhere(pixels) + 0.5) / PIXELS
    for target in targets:
        distances = np.linalg.norm(inside - target, axis=1)
        if distances.min() < 4 / PIXELS:
            yield inside[np.argmin(distances)]


def _drawn(curves: Sequence[Curve], low: Array, high: Array) -> Array:
    raster = np.zeros((PIXELS, PIXELS), dtype=bool)
    for curve in curves:
        corners = (np.column_stack([curve.parameter, curve.second]) - low) / (high - low) * PIXELS
        lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
        along = np.linspace(0, lengths[-1], int(4 * lengths[-1]) + 2)
        rows, columns = (np.interp(along, lengths, axis).astype(int).clip(0, PIXELS - 1) for axis in corners.T)
        raster[rows, columns] = True
    # A margin closes the gaps where curves meet, and keeps probes off the curves.
    return ndimage.binary_dilation(raster)


def _spread(pixels: Array) -> Iterator[Array]:
    """Shares of the ranges: the point deepest inside, and then each as far as can be from those before."""
    depths = ndimage.distance_transform_edt(np.pad(pixels, 1))[1:-1, 1:-1]
    inner = np.argwhere(depths >= min(3, depths.max() / 2))
    chosen, distances = np.argmax(depths[tuple(inner.T)]), np.full(len(inner), np.inf)
    for _ in range(_PROBES):
        yield (inner[chosen] + 0.5) / PIXELS
        distances = np.minimum(distances, np.linalg.norm(inner - inner[chosen], axis=1))
        chosen = np.argmax(distances)
        if distances[chosen] < 5:
            return


def _judged(flow: Flow, derivatives: Derivatives, setting: Array, has_hopf: bool) -> tuple[str, str]:
    try:
        found = equilibria(flow.family.model_at(setting)).found
    except CompartError as error:
        return "undecided", error.problems[0].message
    if any(equilibrium.stability == "undecided" for equilibrium in found):
        return "undecided", "linear terms do not decide the stability of an equilibrium"
    stable = [equilibrium.kind for equilibrium in found if equilibrium.stability == "stable"]
    # Several disease-free states are one outcome.
    held = ["dies out"] * ("disease-free" in stable) + ["endemic"] * stable.count("endemic")
    endemic = [equilibrium for equilibrium in found if equilibrium.kind == "endemic"]
    # A cycle may come from a Hopf curve that lies outside the ranges.
    if not held or any(has_hopf or equilibrium.eigenvalues.imag.any() for equilibrium in endemic):
        search = free_cycles(flow, derivatives, setting, found, _RUNS)
        for cycle in (cycle for cycle in search.found if cycle.stability == "stable"):
            held.append("oscillates" if cycle.states[:, flow.family.infected].any() else "dies out")
        if not held and search.faded == search.runs:
            return "dies out", AFTER_AN_OUTBREAK
        if set(held) == {"dies out"} and search.unsettled:
            return "undecided", "the disease-free state is stable, but some runs did not settle"
    if not held:
        return "undecided", "no equilibrium is stable, and no stable cycle was found"
    if set(held) == {"dies out"} or len(held) == 1:
        return held[0], _DETAILS[held[0]]
    counts = Counter(held)
    told = (_SEVERAL[x].format(count) if count > 1 else _DETAILS[x] for x, count in counts.items())
    return "bistable", " or ".join(told) + ", by the start"


_DETAILS = {"dies out": "no infection", "endemic": "an endemic equilibrium", "oscillates": "a cycle"}
_SEVERAL = {"dies out": "no infection", "endemic": "one of {} endemic equilibria", "oscillates": "one of {} cycles"}
