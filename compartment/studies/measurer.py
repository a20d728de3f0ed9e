"""Every quantity: the direct ones, and those that ask how another responds to a parameter."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

from compartment.expression.printing import as_text
from compartment.expression.tree import Expr
from compartment.model.model import Model
from compartment.model.needs import Memory, needs
from compartment.problems import Code, NoAnswerError
from compartment.studies.quantities.direct import DirectMeasurer
from compartment.studies.quantities.parts import parse_quantity

PRCC_SAMPLES = 20_000


@needs(covers=Memory.ANY)
def measure(model: Model, quantity: str) -> float:
    """The value of a quantity such as ``"peak(I)"``, or of one of the spec's outputs by its name."""
    return Measurer(model).value(parse_quantity(model, quantity))


class Measurer(DirectMeasurer):
    """These calls measure other versions of the model. Few specs use them, so their code is imported on demand."""

    def _call(self, call: Expr) -> float:
        if call.value == "prcc":
            return self._prcc(call.args[0], call.args[1].value)
        if call.value not in ("derivative", "elasticity"):
            return super()._call(call)
        from compartment.studies.quantities.derivatives import derivative, elasticity

        rule = derivative if call.value == "derivative" else elasticity
        return rule(self, call.args[0], call.args[1].value)[0]

    @cached_property
    def _correlations(self) -> dict[Expr, Mapping[str, float]]:
        return {}

    def _prcc(self, quantity: Expr, parameter: str) -> float:
        from compartment.studies.indices.sampled import rank_correlations

        if quantity not in self._correlations:
            found = rank_correlations(self, as_text(quantity), quantity, False, PRCC_SAMPLES, self.model.seed)
            self._correlations[quantity] = found.indices
        if parameter not in self._correlations[quantity]:
            raise NoAnswerError.of(Code.NO_VALUE, f"{parameter} is not sampled, so it has no PRCC.", "Give it a range.")
        return self._correlations[quantity][parameter]
