"""A spec of equations, written again with its flows. The rest of its text is kept, comments included."""

from __future__ import annotations

import re

from compartment.expression.printing import as_text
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
