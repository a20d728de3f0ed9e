"""The one way in to all bifurcation diagrams: of equilibria, with cycles, or in two parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, overload

from compartment.model.model import Model
from compartment.problems import Code, InputError
from compartment.theory.bifurcation import one_parameter

if TYPE_CHECKING:
    from compartment.dynamics.cycles.diagram import CycleDiagram
    from compartment.dynamics.plane.two_parameters import TwoParameters

Range = tuple[float, float]
Second = tuple[str, float, float]


@overload
def bifurcation(model: Model, parameter: str, range: Range | None = None) -> one_parameter.Bifurcation: ...
@overload
def bifurcation(model: Model, parameter: str, range: Range | None = None, *, cycles: Literal[True]) -> CycleDiagram: ...
@overload
def bifurcation(model: Model, parameter: str, range: Range | None = None, *, second: Second) -> TwoParameters: ...
@overload
def bifurcation(model: Model, parameter: str, range: Range | None, *, cycles: bool, second: Second | None) -> Any: ...
def bifurcation(
    model: Model, parameter: str, range: Range | None = None, *, cycles: bool = False, second: Second | None = None
) -> Any:
    """The threshold in a parameter, its direction, and the branches of equilibria.

    Without a range, one is chosen that holds the threshold, the present value and the spec's range. With ``cycles``,
    the branches of cycles are followed too. With ``second``, a parameter and its low and high end, the threshold, fold
    and Hopf points are followed as curves in both parameters.
    """
    if cycles and second is not None:
        message = "Branches of cycles are followed in one parameter, and not in two."
        raise InputError.of(Code.OPTION, message, "Ask for the cycles or for a second parameter.")
    if cycles:
        from compartment.dynamics.cycles.diagram import cycle_diagram

        return cycle_diagram(model, parameter, range)
    if second is not None:
        from compartment.dynamics.plane.two_parameters import two_parameters

        return two_parameters(model, parameter, range, second)
    return one_parameter.bifurcation(model, parameter, range)
