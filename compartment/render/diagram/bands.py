"""One population's band of the diagram: its compartments and inner flows, placed by Graphviz."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import graphviz
import numpy as np
import pygraphviz

from compartment.expression.numeric import Array
from compartment.expression.tree import name
from compartment.render.diagram import scene
from compartment.render.diagram.chart import Chart, Link
from compartment.render.diagram.glyphs import label
from compartment.render.diagram.routing import place_stub
from compartment.render.diagram.scene import Box, Curve, Label, Rect, Scene

NAME_SIZE, RATE_SIZE, SMALL_SIZE = 13.0, 11.0, 9.5


@dataclass
class Band:
    population: str
    scene: Scene = field(default_factory=Scene)
    nodes: dict[str, Box] = field(default_factory=dict)
    rates: dict[Link, Label] = field(default_factory=dict)


def lay_out_band(chart: Chart, population: str, members: Sequence[str]) -> Band:
    band = Band(population)
    names = [label(chart.printer(name(member)), NAME_SIZE) for member in members]
    inner = [link for link in chart.links if link.source in members and link.target in members]
    band.rates = {link: label(chart.printer(chart.links[link]), RATE_SIZE) for link in inner}
    sizes = [(max(34.0, text.rect.size[0] + 14), 25.0) for text in names]
    placed = _run_graphviz(members, sizes, band.rates)
    for member, text, size, node in zip(members, names, sizes, placed["objects"], strict=True):
        centre = _point(node["pos"])
        pen = scene.INFECTED if member in chart.infected else scene.HEALTHY
        tooltip = ": ".join(filter(None, [member, chart.descriptions.get(member)]))
        band.nodes[member] = Box(Rect.around(centre, *size), pen, tooltip)
        text.rect = text.rect.moved(centre)
    for edge in (edge for edge in placed.get("edges", []) if "id" in edge):
        link = inner[int(edge["id"])]
        points = np.array([_point(text) for text in edge["pos"].split()])
        band.scene.curves.append(Curve(points, scene.PRODUCES if link.produces else scene.FLOW))
        band.rates[link].rect = _hugging(band.rates[link].rect.moved(_point(edge["lp"])), points)
    band.scene.boxes += band.nodes.values()
    band.scene.labels += [*names, *band.rates.values()]
    return band


def add_births_and_deaths(chart: Chart, band: Band, crossing: dict[str, Array]) -> None:
    """Short grey arrows, the longest labels first, clear of the way by which other flows will leave."""
    stubs = {
        link: label(chart.printer(rate), SMALL_SIZE, scene.GREY)
        for link, rate in chart.links.items()
        if not (link.source and link.target) and (link.source or link.target) in band.nodes
    }
    for link, text in sorted(stubs.items(), key=lambda item: -item[1].rect.size[0]):
        member = link.source or link.target
        place_stub(band.scene, band.nodes[member].rect, text, inward=not link.source, avoid=crossing.get(member))
    band.rates |= stubs


def _hugging(rect: Rect, curve: Array) -> Rect:
    """Graphviz may leave a label well above its arrow, where it seems to belong to another."""
    points = scene.along(curve, 30)
    below = points[(points[:, 0] > rect.left) & (points[:, 0] < rect.right), 1]
    gap = rect.bottom - below.max() if below.size else 0.0
    return rect.moved(np.array([0.0, -max(0.0, gap - 3)]))


def _run_graphviz(members: Sequence[str], sizes: list[tuple[float, float]], rates: dict[Link, Label]) -> Any:
    """Graphviz sees numbered empty boxes only, so it needs no fonts and meets no user's text."""
    graph = graphviz.Digraph(
        graph_attr={"rankdir": "LR", "nodesep": "0.42", "ranksep": "0.3"},
        node_attr={"shape": "box", "fixedsize": "true", "label": ""},
        edge_attr={"arrowhead": "none"},
    )
    place = {member: index for index, member in enumerate(members)}
    for index, (wide, high) in enumerate(sizes):
        graph.node(str(index), width=f"{wide / 72:.3f}", height=f"{high / 72:.3f}")
    for index, (link, text) in enumerate(rates.items()):
        wide, high = np.ceil(text.rect.size + np.array([10, 7])).astype(int)
        size = f'FIXEDSIZE="TRUE" WIDTH="{wide}" HEIGHT="{high}" CELLPADDING="0" CELLSPACING="0"'
        space = f'<<TABLE BORDER="0" {size}><TR><TD></TD></TR></TABLE>>'
        source, target = place[link.source], place[link.target]
        weight = 4 if target == source + 1 else 2 if target > source else 1
        graph.edge(str(source), str(target), space, id=str(index), weight=str(weight))
    linked = {place[end] for link in rates for end in (link.source, link.target)}
    # Compartments with no inner flow go in a row at the end, where their other arrows are free.
    row = [*sorted(linked)[-1:], *(index for index in range(len(members)) if index not in linked)]
    for first, second in pairwise(row):
        graph.edge(str(first), str(second), style="invis")
    return json.loads(pygraphviz.AGraph(string=graph.source).draw(format="json0", prog="dot"))


def _point(text: str) -> Array:
    return np.array([float(part) for part in text.split(",")[-2:]])
