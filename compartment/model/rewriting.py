"""A spec's text with one part written anew: its flows, or its values. The rest is kept, comments included."""

from __future__ import annotations

import re
from collections import Counter

from compartment.expression.printing import as_text
from compartment.expression.tree import Expr, number
from compartment.model.loading import loads
from compartment.model.model import Model
from compartment.problems import Code, CompartError, InputError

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
    text = _SECTION.sub(lambda _: "\n".join(lines) + "\n\n", spec.text + "\n", count=1).rstrip() + "\n"
    try:
        if not loads(text).spec.equations:
            return text
    except CompartError:
        pass
    raise InputError.of(
        Code.OPTION, "The equations could not be replaced in this layout.", "Start a line with equations:."
    )


def with_values_written(model: Model) -> str:
    """The text of the spec with the model's changed values in it.

    One that has no place of its own, as in a file or shared among strata, goes into a scenario named fitted.
    """
    spec = model.spec
    written = spec.settings
    changed = {key: _shown(formula.expr) for key, formula in model.settings.items() if formula is not written[key]}
    uses = Counter(formula.position for formula in written.values())
    places = {key: at for key in changed if (at := written[key].position) and at.file == spec.file and uses[at] == 1}
    places = {key: at for key, at in places.items() if at.column + at.length <= len(at.text) + 1}
    lines = spec.text.split("\n")
    for at in places.values():
        # As the reader saw the line, with its slips mended.
        lines[at.line - 1] = at.text
    for key, at in sorted(places.items(), key=lambda item: -item[1].column):
        line = lines[at.line - 1]
        lines[at.line - 1] = line[: at.column - 1] + changed[key] + line[at.column - 1 + at.length :]
    if rest := {key: value for key, value in changed.items() if key not in places}:
        scenario = f"fitted: {{{', '.join(f'{key}: {value}' for key, value in rest.items())}}}"
        note = "# These values have no place of their own above. Use them with --scenario fitted."
        lines += ["", note, *(f"{'# ' * bool(spec.scenarios)}{line}" for line in ("scenarios:", f"  {scenario}")), ""]
    return "\n".join(lines)


def _shown(expr: Expr) -> str:
    return as_text(number(float(f"{float(expr.value):.9g}")) if expr.op == "number" else expr)
