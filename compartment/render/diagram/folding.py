"""A stratified chart with each family drawn once."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from compartment.expression.algebra import substitute
from compartment.expression.tree import Expr, name, names_in
from compartment.model.model import Model
from compartment.render.diagram.chart import Chart, Link
from compartment.spec.strata import member, split_member


def folded(chart: Chart, model: Model) -> Chart:
    """Labels name the axes in place of the strata. Flows between strata are left out, and the key says so."""
    strata = model.spec.namespace.strata
    fold = strata.folded

    def general(rates: Collection[Expr]) -> dict[Expr, None]:
        """A label that is the same in all of these stays, as adult does in births from N[adult, place]."""
        members = [split_member(text) for text in names_in(*rates)]
        seen: dict[tuple[str, int], set[str]] = {}
        for family, labels in members:
            for place, label in enumerate(labels or ()):
                seen.setdefault((family, place), set()).add(label)
        renamed = {
            name(member(family, labels)): name(
                member(
                    family,
                    [strata.families[family][n] if len(seen[family, n]) > 1 else x for n, x in enumerate(labels)],
                )
            )
            for family, labels in members
            if labels
        }
        return dict.fromkeys(substitute(list(rates), renamed))

    def merged(own: Collection[Expr]) -> Expr:
        """Strata with different rates show each, parted by commas."""
        rates = tuple(general(own))
        return rates[0] if len(rates) == 1 else Expr("call", rates[:3], "one of")

    labels: dict[Link, dict[Expr, None]] = {}
    causes: dict[Link, dict[str, None]] = {}
    for link, rate in chart.links.items():
        short = link._replace(source=fold(link.source), target=fold(link.target))
        if short.source != short.target:
            labels.setdefault(short, {})[rate] = None
            if link in chart.causes:
                causes.setdefault(short, {}).update(dict.fromkeys(map(fold, chart.causes[link])))
    exits: dict[str, dict[Expr, None]] = {}
    for population, rate in chart.shared_exits.items():
        exits.setdefault(fold(population), {})[rate] = None
    hidden = any(link.source and fold(link.source) == fold(link.target) for link in chart.links)
    return replace(
        chart,
        clusters=model.system.folded_clusters,
        infected=frozenset(map(fold, chart.infected)),
        descriptions={fold(text): description for text, description in chart.descriptions.items()},
        links={link: merged(rates) for link, rates in labels.items()},
        shared_exits={population: merged(rates) for population, rates in exits.items()},
        causes={link: tuple(group) for link, group in causes.items()},
        key={symbol: expr for symbol, expr in chart.key.items() if all(fold(x) == x for x in names_in(symbol, expr))},
        remark=f"folded over {', '.join(strata.axes)}" + "; flows between strata are not drawn" * hidden,
    )
