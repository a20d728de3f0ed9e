"""A bifurcation analysis in two parameters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from compartment.dynamics.plane.regions import Region
from compartment.dynamics.plane.two_parameters import TwoParameters
from compartment.expression.tree import name
from compartment.problems import listing
from compartment.render.blocks import Block, Cell, Table, Text, rounded
from compartment.render.dynamics.marks import NAMES
from compartment.render.model.model_text import basis, title


def describe(result: TwoParameters) -> Iterator[Block]:
    yield title(result.model)
    yield from basis(result.model)
    first, second = name(result.parameter), name(result.second)
    counts = Counter(NAMES.get(curve.kind, curve.kind) for curve in result.curves)
    curves = listing(f"{count} {kind} curve{'s' * (count > 1)}" for kind, count in counts.items()) or "no curve"
    (left, right), (bottom, top) = result.range, result.second_range
    yield Text(
        *("With ", first, " from ", left, " to ", right, " and ", second, " from ", bottom, " to ", top),
        f", the search finds {curves}.",
    )
    if result.points:
        rows = [(point.kind, rounded(point.parameter, 8), rounded(point.second, 8)) for point in result.points]
        yield Table(["Point", first, second], rows)
    regions = [row for region in result.regions for row in _rows(region)]
    yield Table(["Region", "Area", ("At ", first), second, "Runs end at"], regions)
    if counts["Hopf"]:
        yield Text(
            "Homoclinic orbits and folds of cycles are not followed. Between them and a Hopf curve there may be a "
            "strip with a further cycle."
        )
    yield Text(f"Curves start from {result.searched}. Regions are judged at up to five points each.")


def _rows(region: Region) -> Iterator[tuple[Cell, ...]]:
    """One for each different finding."""
    heading = region.label, f"{region.share:.2%}"
    for detail in dict.fromkeys(probe.detail for probe in region.probes):
        probe = next(probe for probe in region.probes if probe.detail == detail)
        yield *heading, probe.parameter, probe.second, detail
        heading = "", ""
    for probe in region.strips:
        yield f"a strip: {probe.label}", "", probe.parameter, probe.second, probe.detail
