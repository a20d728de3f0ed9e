"""The whole diagram: the populations' bands stacked, the arrows between them, and the key."""

from __future__ import annotations

from itertools import permutations

import numpy as np

from compartment.expression.numeric import Array
from compartment.expression.tree import Expr, name
from compartment.render.diagram import scene as pens
from compartment.render.diagram.bands import NAME_SIZE, RATE_SIZE, SMALL_SIZE, Band, add_births_and_deaths, lay_out_band
from compartment.render.diagram.chart import Chart, Link
from compartment.render.diagram.glyphs import label
from compartment.render.diagram.routing import place_beside, route
from compartment.render.diagram.scene import Box, Curve, Label, Rect, Scene, straight

_GAP = 16.0
_MAX_DASHED = 60


def lay_out(chart: Chart) -> Scene:
    order = _stacking_order(chart)
    level = {member: place for place, population in enumerate(order) for member in chart.clusters[population]}
    crossing: dict[str, Array] = {}
    for link in chart.links:
        if link.source and link.target and (step := np.sign(level[link.source] - level[link.target])):
            crossing |= {link.source: np.array([0.0, step]), link.target: np.array([0.0, -step])}
    bands = [lay_out_band(chart, population, chart.clusters[population]) for population in order]
    for band in bands:
        add_births_and_deaths(chart, band, crossing)
    scene = _stacked(chart, bands)
    nodes = {member: box.rect for band in bands for member, box in band.nodes.items()}
    rates = {link: text for band in bands for link, text in band.rates.items()}
    for link, rate in chart.links.items():
        if link not in rates:
            curve = route(scene, nodes[link.source], nodes[link.target], pens.PRODUCES if link.produces else pens.FLOW)
            rates[link] = label(chart.printer(rate), RATE_SIZE)
            place_beside(scene, curve, rates[link])
    _add_infections(chart, scene, nodes, rates, level)
    _add_key(chart, scene)
    return scene


def _stacking_order(chart: Chart) -> tuple[str, ...]:
    """The order in which arrows skip the fewest populations; the spec's own, if that is as good."""
    owner = {member: population for population, members in chart.clusters.items() for member in members}
    flows = {(owner[link.source], owner[link.target]) for link in chart.links if link.source and link.target}
    infections = {(owner[cause], owner[link.target]) for link, causes in chart.causes.items() for cause in causes}

    def cost(order: tuple[str, ...]) -> int:
        return sum(abs(order.index(a) - order.index(b)) for a, b in [*flows, *flows, *flows, *infections])

    return min(permutations(chart.clusters), key=cost) if len(chart.clusters) <= 6 else tuple(chart.clusters)


def _stacked(chart: Chart, bands: list[Band]) -> Scene:
    scene, top = Scene(chart.title), 0.0
    for band in bands:
        first = min(box.rect.centre[0] for box in band.nodes.values())
        bounds = band.scene.bounds
        band.scene.move(np.array([-first, top - bounds.top]))
        top -= bounds.size[1] + _GAP + 22
    frames = [band.scene.bounds.grown(11) for band in bands]
    titles = [label(chart.printer(name(band.population)), NAME_SIZE, pens.GREY) for band in bands if band.population]
    whole = Rect.enclosing(frames)
    left = whole.left - max((title.rect.size[0] + 6 for title in titles), default=0)
    for band, frame in zip(bands, frames, strict=True):
        scene.absorb(band.scene)
        if not band.population:
            continue
        frame = frame._replace(left=left, right=whole.right)
        scene.backgrounds.append(Box(frame, pens.CLUSTER, band.population))
        title = titles.pop(0)
        _put(scene, title, left + 7, frame.top - 7 - title.rect.size[1] / 2)
        if rate := chart.shared_exits.get(band.population):
            start = np.array([frame.right, frame.bottom + 12])
            text = label(chart.printer(rate), SMALL_SIZE, pens.GREY)
            scene.curves.append(
                Curve(straight(start, start + np.array([max(22, text.rect.size[0] + 8), 0])), pens.DEMOGRAPHY)
            )
            _put(scene, text, start[0] + 4, start[1] + 4 + text.rect.size[1] / 2)
    return scene


def _put(scene: Scene, text: Label, left: float, middle: float) -> float:
    """Add a label by its left edge, and give its right edge."""
    text.rect = text.rect.moved(np.array([left - text.rect.left, middle]))
    scene.labels.append(text)
    return text.rect.right


def _add_infections(
    chart: Chart, scene: Scene, nodes: dict[str, Rect], rates: dict[Link, Label], level: dict[str, int]
) -> None:
    """Dashed arrows to each force. Infectious neighbours share one, from a frame around them."""
    frames: dict[tuple[str, ...], list[Rect]] = {}
    arrows = []
    for link, causes in chart.causes.items():
        for place in sorted({level[cause] for cause in causes}):
            group = tuple(sorted(cause for cause in causes if level[cause] == place))
            if group not in frames:
                frames[group] = [nodes[cause] for cause in group]
                frame = Rect.enclosing(frames[group]).grown(5)
                strangers = (rect for member, rect in nodes.items() if member not in group)
                if len(group) > 1 and not any(map(frame.meets, strangers)):
                    frames[group] = [frame]
                    scene.boxes.append(Box(frame, pens.INFECTS))
            arrows += [(start, rates[link].rect.grown(2.5)) for start in frames[group]]
    for start, end in sorted(arrows[:_MAX_DASHED], key=lambda pair: np.hypot(*(pair[0].centre - pair[1].centre))):
        if not start.meets(end):
            route(scene, start, end, pens.INFECTS)


def _add_key(chart: Chart, scene: Scene) -> None:
    bounds = scene.bounds
    x, y = bounds.left + 2, bounds.bottom - 16
    samples = [
        (bool(chart.infected), pens.INFECTED, "infected"),
        (bool(chart.causes), pens.INFECTS, "who infects whom"),
        (any(link.produces for link in chart.links), pens.PRODUCES, "produces"),
        (bool(chart.shared_exits), pens.DEMOGRAPHY, "from a frame: leaves each compartment in it"),
    ]
    for _, pen, words in (sample for sample in samples if sample[0]):
        text = label(words, SMALL_SIZE, pens.GREY, is_text=True)
        if x + 24 + text.rect.size[0] > max(bounds.right, bounds.left + 200):
            x, y = bounds.left + 2, y - 14
        if pen.fill:
            scene.boxes.append(Box(Rect(x + 2, y - 4.5, x + 18, y + 4.5), pen._replace(width=1.4)))
        else:
            scene.curves.append(Curve(straight(np.array([x, y]), np.array([x + 20, y])), pen))
        x = _put(scene, text, x + 24, y) + 14
    if chart.remark:
        y -= 14
        _put(scene, label(chart.remark, SMALL_SIZE, pens.GREY, is_text=True), bounds.left + 2, y)
    rows: list[list[Label]] = []
    for pair in chart.key.items():
        text = label(chart.printer(Expr("eq", pair)), SMALL_SIZE + 0.5)
        if not rows or sum(other.rect.size[0] + 20 for other in rows[-1]) + text.rect.size[0] > bounds.size[0]:
            rows.append([])
        rows[-1].append(text)
    y -= 14
    for row in rows:
        x, height = bounds.left + 2, max(text.rect.size[1] for text in row)
        for text in row:
            x = _put(scene, text, x, y - height / 2) + 20
        y -= height + 7
