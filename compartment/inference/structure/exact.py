"""What the rank test says of a model: which values go together, what of them is known, and what would settle it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count, islice
from typing import NamedTuple

import networkx as nx

from compartment.expression.printing import as_text
from compartment.expression.tree import Expr, name
from compartment.inference.structure.combinations import combinations
from compartment.inference.structure.field import NoSeriesError
from compartment.inference.structure.observed_system import UndecidedError, observed_system
from compartment.inference.structure.rank import Point, Rows, dot, rank, settled_point
from compartment.model.model import Model
from compartment.spec.records import FitPlan

MAX_STATES = 100
_MOST_POINTS, _TERMS_IN_ALL_POINTS = 40, 10_000
_MOST_CANDIDATES = 60


class Group(NamedTuple):
    """The values ``among`` which ``count`` must be fixed, ``such_as`` these. If that is one, any one will do."""

    among: tuple[str, ...]
    count: int  # type: ignore[assignment]
    such_as: tuple[str, ...]


class RankTest:
    """Raises UndecidedError where it does not apply."""

    def __init__(self, model: Model, plan: FitPlan, seed: int) -> None:
        if len(model.compartments) > MAX_STATES:
            raise UndecidedError(f"The exact test takes at most {MAX_STATES} compartments.")
        self.system, self.names, self.seed = observed_system(model, plan), tuple(plan.estimates), seed
        try:
            self.point, self.terms = settled_point(self.system, seed)
            self.null_space = self.point.null_space
        except NoSeriesError as error:
            raise UndecidedError(f"At the start, {as_text(error.args[0])} has no Taylor series.") from None
        self._points = [self.point]

    def is_identifiable(self, function: Expr) -> bool | None:
        try:
            _, (gradient,) = self.point.at_the_start([function])
        except NoSeriesError:
            return None
        return not any(dot(gradient, vector) for vector in self.null_space)

    @cached_property
    def groups(self) -> list[Group]:
        graph, supports = nx.Graph(), [[x for x, entry in enumerate(vector) if entry] for vector in self.null_space]
        for support in supports:
            nx.add_path(graph, support)
        found = []
        for members in sorted(map(sorted, nx.connected_components(graph))):
            # Each vector of the basis has a place of its own, so to fix those values leaves none.
            own = tuple(self.names[support[-1]] for support in supports if support[0] in members)
            found.append(Group(tuple(self.names[x] for x in members), len(own), own))
        return found

    def combinations(self, group: Group) -> list[Expr]:
        return combinations(self.system, list(map(name, group.among)), len(group.among) - group.count, self._each_point)

    def _each_point(self) -> Iterator[Point]:
        most = min(_MOST_POINTS, max(4, _TERMS_IN_ALL_POINTS // (self.terms * len(self.system.slopes))))
        for place in islice(count(), most):
            if place == len(self._points):
                self._points.append(Point(self.system, self.seed + place, self.terms))
            yield self._points[place]

    def series_to_add(self) -> list[tuple[str, ...]]:
        """Each further series that would make all identifiable. If none does alone, one set that does together."""
        candidates = dict(islice(self.system.candidates.items(), _MOST_CANDIDATES))
        try:
            jacobians = self.point.jacobians(list(candidates.values())) if self.null_space else []
        except NoSeriesError:
            return []
        seen: dict[str, Rows] = {
            key: [[dot(row, vector) for vector in self.null_space] for row in rows]
            for key, rows in zip(candidates, jacobians, strict=False)
        }

        def settled(keys: Sequence[str]) -> int:
            return rank([row for key in keys for row in seen[key]])

        if alone := [key for key in seen if settled([key]) == len(self.null_space)]:
            return [(key,) for key in alone]
        chosen: list[str] = []
        while seen and settled(chosen) < len(self.null_space):
            best = max(seen, key=lambda key: settled([*chosen, key]))
            if settled([*chosen, best]) == settled(chosen):
                return []
            chosen.append(best)
        return [tuple(chosen)] * bool(chosen)
