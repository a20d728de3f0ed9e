"""Axes, and the families of names that have one member in each stratum."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

from compartment.expression.parser import NAME
from compartment.problems import listing, suggest

MAX_MEMBERS = 100_000
LABEL = re.compile(r"[\w<>][\w+\-<>. ]*")
_INDEXED = re.compile(rf"({NAME.pattern})\s*\[([^\[\]]*)\]")
_SHIFTED = re.compile(r"(\w+)\s*([-+])\s*([0-9]{1,4})")

# For each index variable, its axis and the label at which it stands.
Bindings = Mapping[str, tuple[str, str]]


class StratumError(Exception):
    def __init__(self, cause: str, mend: str = "") -> None:
        super().__init__(cause)
        self.cause, self.mend = cause, mend


class PastTheEndError(StratumError):
    """An index such as age+1 has left its axis."""


def split_member(text: str) -> tuple[str, list[str] | None]:
    found = _INDEXED.fullmatch(text)
    return (found[1], [part.strip() for part in found[2].split(",")]) if found else (text, None)


def member(family: str, labels: Sequence[str]) -> str:
    return f"{family}[{', '.join(labels)}]"


@dataclass
class Strata:
    axes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    families: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def count(self, axes: Sequence[str]) -> int:
        return math.prod(len(self.axes[axis]) for axis in axes)

    def members(self, family: str) -> Iterator[tuple[str, tuple[str, ...], Bindings]]:
        """Each member's name and labels, and what the axes stand for in its own formula."""
        axes = self.families[family]
        for labels in product(*(self.axes[axis] for axis in axes)):
            yield (
                member(family, labels),
                labels,
                {a: (a, label) for a, label in zip(axes[::-1], labels[::-1], strict=True)},
            )

    def within(self, name: str, bindings: Bindings) -> list[str]:
        """In ``N[age]: [S, I]``, S means its members of that age."""
        if name not in self.families or not bindings:
            return [name]
        axes = self.families[name]
        choices = [
            (bindings[axis][1],) if axis in bindings and axes.index(axis) == place else self.axes[axis]
            for place, axis in enumerate(axes)
        ]
        return [member(name, labels) for labels in product(*choices)]

    def resolve(self, family: str, indices: Sequence[str], bindings: Bindings) -> str:
        axes = self._axes_of(family, indices)
        return member(family, [self._label(axis, index, bindings) for axis, index in zip(axes, indices, strict=True)])

    def variables(self, text: str) -> dict[str, str]:
        """In one end of a flow, the indices that run over an axis. A family with no brackets has all of its own."""
        family, indices = split_member(text)
        if indices is None:
            return {axis: axis for axis in self.families.get(family, ())}
        found = {}
        for axis, index in zip(self._axes_of(family, indices), indices, strict=True):
            variable = shifted[1] if (shifted := _SHIFTED.fullmatch(index)) else index
            # Only a single letter may be a new index, so that a misspelt label is never taken for one.
            if index not in self.axes[axis] and (variable == axis or (len(variable) == 1 and variable.isalpha())):
                found[variable] = axis
        return found

    def combinations(self, variables: Mapping[str, str]) -> Iterator[Bindings]:
        if self.count(list(variables.values())) > MAX_MEMBERS:
            raise StratumError(f"This stands for over {MAX_MEMBERS:,} entries.", "Use fewer strata.")
        for labels in product(*(self.axes[axis] for axis in variables.values())):
            yield {name: (axis, label) for (name, axis), label in zip(variables.items(), labels, strict=True)}

    def folded(self, text: str) -> str:
        """A member's family; any other name as it is."""
        return split_member(text)[0]

    def _axes_of(self, family: str, indices: Sequence[str]) -> tuple[str, ...]:
        if family not in self.families:
            ending = suggest(family, self.families)
            raise StratumError(f"{family} has no strata{ending}", "To group terms, use round brackets.")
        axes = self.families[family]
        if len(axes) != len(indices):
            raise StratumError(
                f"{family} takes {len(axes)} in its brackets, not {len(indices)}.", f"Write {member(family, axes)}."
            )
        return axes

    def _label(self, axis: str, index: str, bindings: Bindings) -> str:
        labels = self.axes[axis]
        if index in labels and index not in bindings:
            return index
        shifted = _SHIFTED.fullmatch(index)
        variable, step = (shifted[1], int(shifted[2] + shifted[3])) if shifted else (index, 0)
        if variable in bindings and bindings[variable][0] == axis:
            place = labels.index(bindings[variable][1]) + step
            if not 0 <= place < len(labels):
                raise PastTheEndError(f"{index} lies past the end of {axis}.")
            return labels[place]
        if variable == axis:
            raise StratumError(f"Nothing here fixes the {axis}.", f"Name a label, or write sum(... for j in {axis}).")
        raise StratumError(
            f"{axis} has no label '{index}'{suggest(index, labels)}", f"Its labels are {listing(labels)}."
        )
