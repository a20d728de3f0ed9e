"""A spec's text with one part written anew: its flows, its values or a scenario. Its comments are kept."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping

from compartment.expression.printing import as_text
from compartment.expression.tree import Expr, number
from compartment.model.loading import loads
from compartment.model.model import Model
from compartment.problems import Code, CompartError, InputError, Position, Problems
from compartment.spec.fences import unfenced
from compartment.spec.records import BASELINE
from compartment.spec.yaml_tree import Table, read_tree

_SECTION = re.compile(r"^equations\s*:.*\n(?:(?:[ \t}].*)?\n|#.*\n(?=[ \t]))*", re.MULTILINE)


def as_flows(model: Model) -> str:
    """The text of the spec, with the recovered flows in place of its equations."""
    spec = model.spec
    if not spec.equations:
        raise InputError.of(Code.OPTION, f"{spec.file} is written as flows already.")
    lines = ["flows:"]
    for flow in model.system.flows:
        value = as_text(flow.written)
        value = value if flow.per_member or not flow.sources else f"{{flux: {value}}}"
        lines.append(f"  - {flow}: {value}" + "  # new infection" * (flow in model.infection.flows))
    text = _SECTION.sub(lambda _: "\n".join(lines) + "\n\n", unfenced(spec.text).text + "\n", count=1).rstrip() + "\n"
    try:
        if not loads(text).spec.equations:
            return text
    except CompartError:
        pass
    raise InputError.of(
        Code.OPTION, "The equations could not be replaced in this layout.", "Start a line with equations:."
    )


def without_a_place(model: Model) -> list[str]:
    """The changed values that the spec's text cannot hold where they stand, as those in a file."""
    return list(_placed(model)[1])


def _placed(model: Model) -> tuple[dict[Position, str], dict[str, str]]:
    """The new text at each place, and the values that are left over. One value for all strata is spelled out."""
    spec, written, strata = model.spec, model.spec.settings, model.spec.namespace.strata
    changed = {key: _shown(formula.expr) for key, formula in model.settings.items() if formula is not written[key]}
    sharing: dict[Position | None, list[str]] = {}
    for key, formula in written.items():
        sharing.setdefault(formula.position, []).append(key)
    texts = {}
    for at, keys in sharing.items():
        if not at or at.file != spec.file or at.column + at.length > len(at.text) + 1 or not changed.keys() & keys:
            continue
        family = strata.folded(keys[0])
        if len(keys) == 1:
            texts[at] = changed.pop(keys[0])
        elif family in strata.families and keys == [text for text, _, _ in strata.members(family)]:
            values = [
                changed.pop(key, "") or json.dumps(as_text(written[key].expr), ensure_ascii=False) for key in keys
            ]
            for axis in reversed(strata.families[family]):
                labels = [x if x.isidentifier() else f'"{x}"' for x in strata.axes[axis]]
                rows = (values[n : n + len(labels)] for n in range(0, len(values), len(labels)))
                values = ["{" + ", ".join(map("{}: {}".format, labels, row)) + "}" for row in rows]
            texts[at] = values[0]
    return texts, changed


def with_values_written(model: Model) -> str:
    """The text of the spec with the model's changed values in it. Those left over go into a scenario named fitted."""
    spec, (texts, rest) = model.spec, _placed(model)
    lines = unfenced(spec.text).text.split("\n")
    for at in texts:
        # As the reader saw the line, with its slips mended.
        lines[at.line - 1] = at.text
    for at in sorted(texts, key=lambda at: -at.column):
        line, begin, end = lines[at.line - 1], at.column - 1, at.column - 1 + at.length
        is_quoted = line[begin - 1 : begin] == line[end : end + 1] in ("'", '"')
        lines[at.line - 1] = line[: begin - is_quoted] + texts[at] + line[end + is_quoted :]
    if rest:
        scenario = f"fitted: {{{', '.join(f'{key}: {value}' for key, value in rest.items())}}}"
        note = "# These values have no place of their own above. Use them with --scenario fitted."
        lines += ["", note, *(f"{'# ' * bool(spec.scenarios)}{line}" for line in ("scenarios:", f"  {scenario}")), ""]
    return "\n".join(lines)


def with_scenario(model: Model, name: str, values: Mapping[str, float]) -> str:
    """The text of the spec with one more scenario, below the others."""
    spec = model.spec
    if not name.isprintable() or name in ("", BASELINE, *spec.scenarios):
        message = f"There is a scenario {name} already." if name.isprintable() and name else "A scenario needs a name."
        raise InputError.of(Code.OPTION, message, "Choose a name that the spec does not have.")
    settings = ", ".join(f"{_key(key)}: {value:.12g}" for key, value in values.items())
    text = "\n".join(_with_entry(unfenced(spec.text).text, "scenarios", f"{_key(name)}: {{{settings}}}"))
    try:
        if set(loads(text, spec.file).scenarios) == {*spec.scenarios, name}:
            return text
    except CompartError:
        pass
    hint = f"Add it by hand, under scenarios: {_key(name)}: {{{settings}}}"
    raise InputError.of(Code.OPTION, "The scenario could not be added in this layout.", hint)


def _key(text: str) -> str:
    return text if text.isidentifier() else json.dumps(text, ensure_ascii=False)


def _with_entry(text: str, section: str, entry: str) -> list[str]:
    """The lines of a spec, with an entry added to one of its sections."""
    lines, tree = text.rstrip("\n").split("\n"), read_tree("", text, Problems())
    keys = tree.entries if isinstance(tree, Table) else ()
    starts = {key.text: key.position.line - 1 for key, _ in keys}
    margin = " " * (keys[0][0].position.column - 1) if keys else ""
    if section not in starts:
        return [*lines, "", f"{margin}{section}:", f"{margin}  {entry}", ""]
    first = starts[section]
    end = min((line for line in starts.values() if line > first), default=len(lines))
    filled = [n for n in range(first, end) if lines[n].strip() and not lines[n].lstrip().startswith("#")]
    in_braces = next((n for n in filled[:2] if re.match(rf"\s*({section}\s*:\s*)?\{{", lines[n])), None)
    if in_braces is not None:
        before, _, after = lines[in_braces].partition("{")
        lines[in_braces] = f"{before}{{{entry}{', ' * (not after.lstrip().startswith('}'))}{after}"
    else:
        below = lines[filled[1]] if len(filled) > 1 else f"{margin}  x"
        lines.insert(filled[-1] + 1, below.removesuffix(below.lstrip()) + entry)
    return [*lines, ""]


def _shown(expr: Expr) -> str:
    return as_text(number(float(f"{float(expr.value):.9g}")) if expr.op == "number" else expr)
