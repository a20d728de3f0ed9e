"""A stratified chart with each family drawn once."""

from __future__ import annotations

from dataclasses import replace

from compartment.expression.algebra import add, substitute
from compartment.expression.tree import Expr, name, names_in
from compartment.model.model import Model
from compartment.render.diagram.chart import Chart, Link
from compartment.spec.strata import member


def folded(chart: Chart, model: Model) -> Chart:
    """Labels name the axes in place of the strata. Flows between strata are left out, and the key says so."""
    strata = model.spec.namespace.strata
    fold = strata.folded

    def general(expr: Expr) -> Expr:
        members = [text for text in names_in(expr) if fold(text) in strata.families and fold(text) != text]
        return substitute(
            [expr], {name(text): name(member(fold(text), strata.families[fold(text)])) for text in members}
        )[0]

    def merged(rates: dict[Expr, None]) -> Expr:
        """Strata with different rates show each, parted by commas."""
        return next(iter(rates)) if len(rates) == 1 else Expr("call", tuple(rates)[:3], "one of")

    labels: dict[Link, dict[Expr, None]] = {}
    causes: dict[Link, dict[str, None]] = {}
    for link, rate in chart.links.items():
        short = link._replace(source=fold(link.source), target=fold(link.target))
        if short.source != short.target:
            labels.setdefault(short, {})[general(rate)] = None
            if link in chart.causes:
                causes.setdefault(short, {}).update(dict.fromkeys(map(fold, chart.causes[link])))
    exits: dict[str, dict[Expr, None]] = {}
    for population, rate in chart.shared_exits.items():
        exits.setdefault(fold(population), {})[general(rate)] = None
    hidden = any(link.source and fold(link.source) == fold(link.target) for link in chart.links)
    return replace(
        chart,
        clusters=model.system.folded_clusters,
        infected=frozenset(map(fold, chart.infected)),
        descriptions={fold(text): description for text, description in chart.descriptions.items()},
        links={link: merged(rates) for link, rates in labels.items()},
        shared_exits={population: merged(rates) for population, rates in exits.items()},
        causes={link: tuple(group) for link, group in causes.items()},
        key={symbol: expr for symbol, expr in chart.key.items() if general(add(symbol, expr)) is add(symbol, expr)},
        remark=f"folded over {', '.join(strata.axes)}" + "; flows between strata are not drawn" * hidden,
    )
