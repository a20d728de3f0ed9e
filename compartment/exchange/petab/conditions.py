"""The SBML model under each of a problem's conditions, with names of its own for all that differs between them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from compartment.exchange.mathml_reader import UnsupportedError
from compartment.exchange.petab.parameters import nominal_value
from compartment.exchange.petab.problem import IDENTIFIER, PetabProblem, unsupported
from compartment.exchange.sbml_document import Document, libsbml
from compartment.exchange.sbml_draft import Draft
from compartment.exchange.sbml_meaning import Meaning, cancelled
from compartment.expression.tree import Expr, names_in
from compartment.problems import Code, InputError, suggest
from compartment.problems.source import Scalar
from compartment.tables.cells import NUMBER

_LONGEST_FORMULA, _DEEPEST_FORMULA = 2000, 50


def draft_under(problem: PetabProblem, condition: str) -> Draft:
    """The parameter table's values and the condition's are written into the SBML, which is then read as any other."""
    document = Document(problem.model)
    model = document.model
    if model.getLevel() < 2 or (model.getLevel(), model.getVersion()) == (2, 1):
        raise InputError(document.refusal(model, "A PEtab model in SBML older than Level 2 Version 2"))
    for key, record in problem.parameters.items():
        if model.getParameter(key) is None and model.getElementBySId(key) is not None and not _is_local(model, key):
            raise InputError(
                unsupported(f"To set {key}, which is no parameter, in this table", record["parameterId"].position)
            )
        _check_settable(model, record["parameterId"], key)
        parameter = model.getParameter(key) or _new_parameter(model, key)
        parameter.setValue(nominal_value(record))
        model.removeInitialAssignment(key)
    for key, cell in problem.conditions[condition].items():
        if key not in ("conditionId", "conditionName"):
            _set_at_the_start(model, key, cell, problem)
    return Draft(Meaning(document))


def _is_local(model: Any, key: str) -> bool:
    return model.getElementBySId(key).getElementName() in ("localParameter", "parameter")


def _new_parameter(model: Any, key: str) -> Any:
    parameter = model.createParameter()
    parameter.setId(key)
    parameter.setConstant(True)
    return parameter


def _check_settable(model: Any, cell: Scalar, key: str) -> None:
    if model.getAssignmentRuleByVariable(key) is not None:
        raise InputError(unsupported(f"To set {key}, which a rule defines,", cell.position))


def _set_at_the_start(model: Any, key: str, cell: Scalar, problem: PetabProblem) -> None:
    if not IDENTIFIER.fullmatch(key):
        raise InputError.of(Code.TABLE, f"The column '{key}' names nothing of the model.", "", cell.position)
    if not NUMBER.fullmatch(cell.text) and not (IDENTIFIER.fullmatch(cell.text) and model.getParameter(cell.text)):
        message = f"'{cell.text}' is neither a number nor a parameter{suggest(cell.text, problem.parameters)}"
        raise InputError.of(Code.TABLE, message, "", cell.position)
    if not (model.getParameter(key) or model.getSpecies(key) or model.getCompartment(key)):
        # It may be a parameter of the observables alone.
        _new_parameter(model, key)
    _check_settable(model, cell, key)
    if key in problem.parameters and cell.text != key:
        raise InputError(unsupported(f"To set {key} both by a condition and in the parameter table", cell.position))
    if cell.text != key:
        model.removeInitialAssignment(key)
        assignment = model.createInitialAssignment()
        assignment.setSymbol(key)
        assignment.setMath(_parsed(model, cell))


def _parsed(model: Any, cell: Scalar) -> Any:
    """PEtab writes powers and natural logarithms as Python does."""
    depth = max(accumulate((sign == "(") - (sign == ")") for sign in cell.text), default=0)
    if len(cell.text) > _LONGEST_FORMULA or depth > _DEEPEST_FORMULA:
        raise InputError.of(Code.TOO_LARGE, "This formula is too long, or nests too deep.", "", cell.position)
    tree = libsbml().parseL3FormulaWithModel(re.sub(r"\blog\s*\(", "ln(", cell.text.replace("**", "^")), model)
    if tree is None:
        raise InputError.of(Code.EXPRESSION, "This formula cannot be read.", "", cell.position)
    return tree


def formula_in(draft: Draft, cell: Scalar, local: Mapping[str, Expr]) -> Expr:
    try:
        return cancelled(draft.meaning.read(_parsed(draft.meaning.model, cell), local))
    except UnsupportedError as error:
        raise InputError(unsupported(str(error), cell.position)) from None
    except RecursionError:
        raise InputError.of(Code.TOO_LARGE, "This formula nests too deep.", "", cell.position) from None


def name_apart(drafts: Mapping[str, Draft]) -> None:
    """Each condition is a copy of the model, and the copies share the parameters that all have alike."""
    own = _differing(list(drafts.values()))
    taken = {key for draft in drafts.values() for key in (*draft.meaning.taken, *draft.renamed.values())}
    for condition, draft in drafts.items() if len(drafts) > 1 else ():
        for key in own:
            wanted = f"{key.rstrip('_')}_{condition}"
            while wanted in taken:
                wanted += "_"
            taken.add(wanted)
            draft.renamed[key] = wanted


def _differing(drafts: Sequence[Draft]) -> list[str]:
    keys = dict.fromkeys(key for draft in drafts for key in (*draft.starts, *draft.definitions))
    own = {key for draft in drafts for key in (*draft.meaning.compartments, *draft.definitions, *draft.meaning.evented)}
    own |= {key for key in keys if len({draft.starts.get(key) for draft in drafts}) > 1}
    while following := {key for key in keys.keys() - own if own.intersection(names_in(drafts[0].starts[key]))}:
        own |= following
    return [key for key in keys if key in own]
