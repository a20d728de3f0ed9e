"""A chart as DOT, for those who want to rearrange it with Graphviz."""

from __future__ import annotations

from html import escape

import graphviz

from compartment.expression.printing import UnicodePrinter
from compartment.expression.symbols import split_name
from compartment.expression.tree import Expr, name
from compartment.render.diagram import scene
from compartment.render.diagram.chart import Chart


class _LabelPrinter(UnicodePrinter):
    """Graphviz's HTML-like labels. Control characters stand for the tags until the text is escaped."""

    def name(self, name: str) -> str:
        base, subscript, _ = split_name(name)
        return f"{base}\x01{subscript}\x02" if subscript else base


def _label(expr: Expr) -> str:
    return "<" + escape(_LabelPrinter()(expr)).replace("\x01", "<SUB>").replace("\x02", "</SUB>") + ">"


def as_dot(chart: Chart) -> str:
    graph = graphviz.Digraph(
        "model",
        graph_attr={"rankdir": "LR", "compound": "true", "tooltip": graphviz.escape(chart.title)},
        node_attr={"shape": "box", "style": "rounded,filled"},
    )
    if chart.key:
        graph.attr(label="<" + "<BR/>".join(_label(Expr("eq", pair))[1:-1] for pair in chart.key.items()) + ">")
    outside = {"shape": "none", "style": "", "width": "0.05", "height": "0.05"}
    grey = {"color": scene.GREY, "fontcolor": scene.GREY}
    for index, (population, members) in enumerate(chart.clusters.items()):
        with graph.subgraph(name=f"cluster_{index}" if population else None) as cluster:
            if population:
                cluster.attr(label=_label(name(population)), style="rounded", color=scene.CLUSTER.colour)
            for member in members:
                pen = scene.INFECTED if member in chart.infected else scene.HEALTHY
                cluster.node(
                    member, _label(name(member)), color=pen.colour, fillcolor=pen.fill, penwidth=str(pen.width)
                )
        if rate := chart.shared_exits.get(population):
            graph.node(f"exit {index}", "each", fontcolor=scene.GREY, **outside)
            graph.edge(members[-1], f"exit {index}", _label(rate), ltail=f"cluster_{index}", **grey)
    for index, (link, rate) in enumerate(chart.links.items()):
        if link.source and link.target:
            graph.edge(link.source, link.target, _label(rate), style="dotted" if link.produces else "solid")
        else:
            graph.node(f"outside {index}", "", **outside)
            graph.edge(link.source or f"outside {index}", link.target or f"outside {index}", _label(rate), **grey)
        for cause in chart.causes.get(link, ()):
            graph.edge(cause, link.source or link.target, style="dashed", color=scene.RED, constraint="false")
    return graph.source
