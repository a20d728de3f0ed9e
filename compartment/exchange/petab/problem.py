"""The files of a PEtab problem in format 1, read and checked. What a spec cannot carry is refused by name."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from compartment.files import read_text, readable_path
from compartment.problems import Code, InputError, Position, Problem, Problems, listing, suggest
from compartment.problems.source import Scalar, Source
from compartment.spec.node_shapes import as_scalar, as_table
from compartment.spec.yaml_tree import Items, Node, Table, read_tree
from compartment.tables.cells import MAX_BYTES, Cell, is_missing, number_in
from compartment.tables.delimited import rows_of
from compartment.tables.time_series import padded

IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
MAX_CONDITIONS = 100
_MAX_YAML = 1_000_000
# A row's cells that are not empty, by their headings.
Record = dict[str, Cell]


def is_petab(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def unsupported(what: str, position: Position | None) -> Problem:
    return Problem(Code.UNSUPPORTED, f"{what} is not supported.", "Fit it with a general PEtab tool.", position)


class PetabProblem:
    """``parameters``, ``conditions`` and ``observables`` go by their identifiers."""

    def __init__(self, path: Path) -> None:
        self.folder = path.parent
        top = as_table(read_tree(str(path), read_text(path, _MAX_YAML), Problems()), "a PEtab problem")
        own = self._only_problem(top)
        models = self._files(own, "sbml_files")
        if len(models) > 1:
            raise InputError(unsupported("A problem with several models", own.position))
        self.model = models[0]
        self.parameters = self._by_id(self._files(top, "parameter_file"), "parameterId", ["estimate"])
        self.conditions = self._by_id(self._files(own, "condition_files"), "conditionId", [])
        self.observables = self._by_id(
            self._files(own, "observable_files"), "observableId", ["observableFormula", "noiseFormula"]
        )
        needed = ["observableId", "simulationConditionId", "time"]
        self.measurements = [x for x in _records(self._files(own, "measurement_files"), needed) if "measurement" in x]
        if not self.measurements:
            raise InputError.of(Code.TABLE, "The problem has no measurement.", "", own.position)
        if faults := list({fault.message: fault for fault in reversed(list(self._faults()))}.values())[::-1]:
            raise InputError(*faults[:20])

    def _only_problem(self, top: Table) -> Table:
        version, problems = top.get("format_version"), top.get("problems")
        if version is None:
            hint = "Give a PEtab problem's YAML file, an SBML file or a paper. A spec needs no import."
            raise InputError.of(
                Code.UNREADABLE, "The file has no format_version, so it is not PEtab.", hint, top.position
            )
        if (text := as_scalar(version, "format_version").text).partition(".")[0] != "1":
            raise InputError(unsupported(f"PEtab format {text}", version.position))
        if not isinstance(problems, Items) or not problems.items:
            raise InputError.of(Code.MISSING_KEY, "The file lists no problems.", "", top.position)
        own = as_table(problems.items[0], "a problem")
        if len(problems.items) > 1:
            raise InputError(unsupported("A file of several problems", problems.items[1].position))
        for node, what in ((top.get("extensions"), "A PEtab extension"), (own.get("mapping_files"), "A mapping table")):
            if node is not None and _listed(node):
                raise InputError(unsupported(what, node.position))
        return own

    def _files(self, table: Table, key: str) -> list[Path]:
        node = table.get(key)
        if node is None or not _listed(node):
            raise InputError.of(Code.MISSING_KEY, f"{key} is missing from the problem.", "Add it.", table.position)
        return [readable_path(as_scalar(x, key).text, self.folder, x.position) for x in _listed(node)]

    def _by_id(self, paths: Sequence[Path], key: str, needed: Sequence[str]) -> dict[str, Record]:
        found: dict[str, Record] = {}
        for record in _records(paths, [key, *needed]):
            if not IDENTIFIER.fullmatch(record[key].text) or record[key].text in found:
                message = f"The {key} '{record[key].text}' is given twice, or is not an identifier."
                raise InputError.of(Code.TABLE, message, "", record[key].position)
            found[record[key].text] = record
        return found

    def _faults(self) -> Iterator[Problem]:
        for record in self.measurements:
            if cell := record.get("preequilibrationConditionId"):
                yield unsupported("Preequilibration", cell.position)
            if record["time"].text.lower().startswith("inf"):
                yield unsupported("A measurement at the steady state (time inf)", record["time"].position)
            elif number_in(record["time"]) < 0:
                yield unsupported("A measurement before time 0", record["time"].position)
            for key, known in (("observableId", self.observables), ("simulationConditionId", self.conditions)):
                if (text := record[key].text) not in known:
                    yield Problem(
                        Code.TABLE, f"There is no {key} '{text}'{suggest(text, known)}", "", record[key].position
                    )
        for key in dict.fromkeys(record["observableId"].text for record in self.measurements):
            record = self.observables.get(key, {})
            if (cell := record.get("noiseDistribution")) and cell.text != "normal":
                yield unsupported(f"The noise distribution {cell.text}", cell.position)
            if (cell := record.get("observableTransformation")) and cell.text not in ("lin", "log", "log10"):
                yield unsupported(f"The observable transformation {cell.text}", cell.position)
        if len(self.used_conditions) > MAX_CONDITIONS:
            yield Problem(Code.TOO_LARGE, f"The problem has over {MAX_CONDITIONS} conditions.")

    @property
    def used_conditions(self) -> list[str]:
        return list(dict.fromkeys(record["simulationConditionId"].text for record in self.measurements))


def _listed(node: Node) -> Sequence[Node]:
    if isinstance(node, Scalar):
        return [node] * (node.text not in ("", "null", "~"))
    return node.items if isinstance(node, Items) else [value for _, value in node.entries]


def _records(paths: Iterable[Path], needed: Sequence[str]) -> Iterator[Record]:
    for path in paths:
        rows = rows_of(Source(str(path), read_text(path, MAX_BYTES)), "\t").rows
        for row in padded(rows[1:], rows[0]) if rows else ():
            record = {
                x.text: cell for x, cell in zip(rows[0], row, strict=True) if cell.text.lower() not in ("", "nan")
            }
            if lacking := [key for key in needed if key not in record]:
                hint = "A PEtab table is parted by tabs, and has its headings in the first row."
                raise InputError.of(Code.TABLE, f"This row has no {listing(lacking)}.", hint, row[0].position)
            yield record


def number_of(record: Record, key: str) -> float:
    """NaN where the cell is empty."""
    return math.nan if key not in record or is_missing(record[key]) else number_in(record[key])
