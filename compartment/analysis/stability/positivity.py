"""Solutions stay non-negative exactly when no empty compartment can fall (Nagumo 1942)."""

from __future__ import annotations

from compartment.analysis.checks import Check, Verdict
from compartment.analysis.stability.signs import Region, Signs
from compartment.expression.numeric import value_of
from compartment.expression.tree import TIME, name
from compartment.problems import listing


def positivity(signs: Signs, region: Region = (), title: str = "positivity") -> Check:
    model, open_cases = signs.model, []
    for compartment, derivative in zip(model.compartments, model.system.derivatives, strict=True):
        if signs.proves(derivative, region, empty=compartment):
            continue
        if witness := signs.witness(derivative, region, empty=compartment):
            values = {**model.values(), **{name(c): witness[c] for c in model.compartments}}
            slope = value_of(derivative, values | {TIME: witness.get("t", model.time.start)})
            reason = f"{compartment} is driven below zero: it is 0 at this state, and its slope is {slope:.4g}."
            return Check(title, Verdict.FAILS, reason, witness)
        open_cases.append(compartment)
    if open_cases:
        reason = f"No proof and no counter-example was found for the slope of {listing(open_cases)} at zero."
        return Check(title, Verdict.UNDECIDED, reason)
    return Check(title, Verdict.HOLDS, "Whenever a compartment is empty, its slope is zero or more.")
