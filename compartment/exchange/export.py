"""Writing a model in the format that a file's name asks for."""

from __future__ import annotations

import os
from pathlib import Path

from compartment.exchange.sbml_export import as_sbml
from compartment.exchange.script import as_script
from compartment.files import write_files
from compartment.model.model import Model
from compartment.model.needs import Memory, check_memory, needs
from compartment.problems import Code, InputError, Problem, listing


@needs(covers=Memory.DELAYS)
def export(model: Model, path: str | os.PathLike[str]) -> tuple[Problem, ...]:
    """SBML Level 3 for .xml or .sbml, and a standalone SciPy script for .py. Gives what the file leaves out."""
    path, spec = Path(path), model.spec
    writer = {".xml": as_sbml, ".sbml": as_sbml, ".py": as_script}.get(path.suffix.lower())
    if writer is None:
        message = f"A model cannot be exported as '{path.name}'."
        raise InputError.of(Code.OPTION, message, "End the name in .xml for SBML, or in .py for a SciPy script.")
    if writer is as_script:
        check_memory(model, Memory.NONE, "A SciPy script")
        model = model.at_rest
    write_files({path: writer(model).encode()})
    ranges = any(parameter.range or parameter.distribution for parameter in spec.parameters.values())
    parts = {"scenarios": spec.scenarios, "outputs": spec.outputs, "claims": spec.claims, "ranges": ranges}
    parts |= {"fit": spec.fit, "control": spec.control}
    remarks = (
        [f"Of the spec, this is not exported: {left}."] if (left := listing(k for k, x in parts.items() if x)) else []
    )
    if spec.order:
        remarks.append("The order is 1 at these values, and the file holds ordinary derivatives.")
    if model.time.start and writer is as_sbml:
        remarks.append(f"The initial values are those at t = {model.time.start:g}. Start the other tool's run there.")
    return tuple(Problem(Code.NOT_CARRIED, remark) for remark in remarks)
