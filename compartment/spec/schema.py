"""The keys that a spec may hold. The reader checks against these models; editors get their JSON Schema."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, GetPydanticSchema, WithJsonSchema
from pydantic_core import core_schema

from compartment.problems.source import Scalar
from compartment.spec.yaml_tree import Items, Node, Table

FORMAT = 1


def _node(kinds: Any, json: dict[str, Any]) -> tuple[Any, Any]:
    """Accept tree nodes as they are, so that they keep their positions."""
    return GetPydanticSchema(lambda *_: core_schema.is_instance_schema(kinds)), WithJsonSchema(json)


_VALUE = {"type": ["number", "string"]}
_RANGE = {"type": "array", "items": _VALUE, "minItems": 2, "maxItems": 2}
_NAMES = {"type": "array", "items": {"type": "string"}}


def _mapping(of: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": of}


Value = Annotated[Scalar, *_node(Scalar, _VALUE)]
Flag = Annotated[Scalar, *_node(Scalar, {"type": "boolean"})]
Range = Annotated[Items, *_node(Items, _RANGE)]
Names = Annotated[Node, *_node((Items, Scalar), _NAMES)]
Times = Annotated[Node, *_node((Items, Scalar), {"anyOf": [_VALUE, {"type": "array", "items": _VALUE}]})]
Points = Annotated[Node, *_node((Table, Scalar), {"anyOf": [{"type": "string"}, _mapping(_VALUE)]})]
Assignments = Annotated[Table, *_node(Table, _mapping(_VALUE))]
Conditions = Annotated[Table, *_node(Table, _mapping({"type": ["number", "string", "array", "object", "null"]}))]
Bounds = Annotated[Table, *_node(Table, _mapping(_RANGE))]
Estimates = Annotated[Node, *_node((Items, Scalar, Table), {"anyOf": [_NAMES, _mapping(_RANGE)]})]
Observations = Annotated[Table, *_node(Table, _mapping({"anyOf": [_VALUE, {"entry": "ObservationEntry"}]}))]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class CompartmentEntry(Section):
    initial: Value | None = Field(None, description="The value at the start. It may use parameters.")
    range: Range | None = Field(None, description="[low, high], within which a fit estimates it.")
    unit: Value | None = Field(None, description="For the axis of its plot.")
    assumed: Value | None = Field(None, description="Why the initial value is not a cited one.")
    description: Value | None = None
    latex: Value | None = Field(None, description="The symbol, where the name does not give it.")


class ParameterEntry(Section):
    value: Value | None = Field(None, description="A number, or an expression of other parameters.")
    range: Range | None = Field(None, description="[low, high]")
    distribution: Value | None = Field(None, description="Such as normal(0.3, 0.05).")
    unit: Value | None = None
    description: Value | None = None
    source: Value | None = Field(None, description="Where the value comes from.")
    assumed: Value | None = Field(None, description="Why the value is not the cited one.")
    latex: Value | None = Field(None, description="The symbol, where the name does not give it.")


class FlowEntry(Section):
    rate: Value | None = Field(None, description="Per member of the source.")
    flux: Value | None = Field(None, description="The whole flow per unit of time.")
    name: Value | None = Field(None, description="For total(name). Flows that share a name are summed.")
    infection: Flag | None = Field(None, description="Whether the flow counts as new infection.")


class ClaimEntry(Section):
    that: Value = Field(description="A comparison of quantities, or a sentence.")
    where: Value | None = Field(None, description="Its place in the paper.")
    scenario: Value | None = None
    given: Value | None = Field(None, description="A theorem's conditions, which must be met for a verdict.")
    tolerance: Value | None = Field(None, description="Such as 0.01 or 5%.")
    everywhere: Flag | None = Field(None, description="Whether to test it across the parameters' ranges.")
    lyapunov: Value | None = Field(None, description="The author's function for a claim of global stability.")
    lacks: Names | None = Field(None, description="Values that the paper does not give.")
    expect: Value | None = Field(None, description="holds, fails or undecided; holds when absent.")
    note: Value | None = None


class ForcingEntry(Section):
    table: Points = Field(description="{time: value}, or the name of a CSV or Excel file.")
    column: Value | None = Field(None, description="The file's column, where it has several.")
    time: Value | None = Field(None, description="The file's column of times or dates.")
    dates: Value | None = Field(None, description="dmy, mdy or ymd, where the file's dates are ambiguous.")
    interpolation: Value | None = Field(None, description="linear or step; linear when absent.")
    period: Value | None = Field(None, description="The time after which the table repeats.")
    unit: Value | None = None
    description: Value | None = None
    source: Value | None = None


class EventEntry(Section):
    at: Times | None = Field(None, description="A time, or a list of times.")
    every: Value | None = Field(None, description="The time between repeats.")
    until: Value | None = Field(None, description="The time after which it no longer repeats.")
    when: Value | None = Field(None, description="A condition. The event fires each time that it turns true.")
    once: Flag | None = Field(None, description="Whether to fire only the first time.")
    at_start: Flag | None = Field(None, description="Whether to fire if the condition holds at the start. It does.")
    set: Assignments = Field(description="parameter or compartment: new value")
    name: Value | None = None


class ObservationEntry(Section):
    model: Value = Field(description="What the column measures, such as I or rho * new(onset).")
    noise: Value | None = Field(None, description="normal (when absent), lognormal, poisson or negative_binomial.")
    spread: Value | None = Field(None, description="The sd, or the negative binomial's size. Estimated when absent.")
    cumulative: Flag | None = Field(None, description="Whether the column is a running total, to be differenced.")
    absent: Value | None = Field(None, description="zero, if a date with no row had no cases; or missing.")
    count: Value | None = Field(None, description="day, week or month, for a table with a row for each case.")
    column: Value | None = Field(None, description="The heading, where it is not the observation's name.")
    where: Conditions | None = Field(None, description="column: value, for the rows of this observation.")
    interval: Value | None = Field(None, description="The reporting interval; the usual gap between rows when absent.")


class FitEntry(Section):
    estimate: Estimates = Field(description="[names], within their ranges; or name: [low, high]")
    observe: Observations = Field(description="a column of the data: {model, noise}")
    data: Value | None = Field(None, description="A CSV or Excel file beside the spec.")
    start: Value | None = Field(None, description="The date of the model's start, or of time 0 if that moves.")
    where: Conditions | None = Field(None, description="column: value, for the rows to keep.")
    sum: Flag | None = Field(None, description="Whether to add up the rows that share a time.")
    first: Value | None = Field(None, description="The first date or time to use.")
    last: Value | None = Field(None, description="The last date or time to use.")
    strata: Assignments | None = Field(None, description="axis: the column that holds its labels")


class ControlEntry(Section):
    vary: Bounds = Field(description="parameter: [low, high]")
    minimize: Value = Field(description="The cost per unit of time.")
    at_end: Value | None = Field(None, description="A cost at the end time.")
    subject_to: Times | None = Field(None, description="Caps that hold throughout, such as H <= 500.")
    cost: Value | None = Field(None, description="The spending per unit of time, for cost-effectiveness.")
    infections: Value | None = Field(None, description="The named flow whose total counts as infections.")


class TimeEntry(Section):
    start: Value | None = Field(None, description="A number, or a parameter, which a fit may estimate.")
    end: Value | None = None
    step: Value | None = Field(None, description="Spaces the output, never the solver.")
    unit: Value | None = None


def _entry(model: type[Section]) -> dict[str, Any]:
    return {"entry": model.__name__}


def _value_or(*models: type[Section]) -> dict[str, Any]:
    return _mapping({"anyOf": [_VALUE, *map(_entry, models)]})


def _declared(*models: type[Section]) -> dict[str, Any]:
    """Values may be left out, and then a list of the names will do."""
    return {"anyOf": [_mapping({"anyOf": [_VALUE, {"type": "null"}, *map(_entry, models)]}) | _BY_LABEL, _NAMES]}


# A key with brackets takes values by label.
_BY_LABEL = {"patternProperties": {r"\[.*\]$": {"type": ["number", "string", "object", "null"]}}}

Compartments = Annotated[Table, *_node(Table, _declared(CompartmentEntry))]
Parameters = Annotated[Table, *_node(Table, _declared(ParameterEntry, ForcingEntry))]
Populations = Annotated[Table, *_node(Table, _mapping(_NAMES))]
Expressions = Annotated[Table, *_node(Table, _mapping(_VALUE) | _BY_LABEL)]
Flows = Annotated[Node, *_node((Items, Table), {"type": "array", "items": _value_or(FlowEntry)})]
Claims = Annotated[Items, *_node(Items, {"type": "array", "items": {"anyOf": [_VALUE, _entry(ClaimEntry)]}})]
Events = Annotated[Items, *_node(Items, {"type": "array", "items": _entry(EventEntry)})]
Fit = Annotated[Table, *_node(Table, _entry(FitEntry))]
Control = Annotated[Table, *_node(Table, _entry(ControlEntry))]
Time = Annotated[Table, *_node(Table, _entry(TimeEntry))]
Scenarios = Annotated[Table, *_node(Table, _mapping(_mapping({"type": ["number", "string", "object"]})))]


class Document(Section):
    """A compartmental model."""

    format: Value | None = Field(None, description="The format's version; 1 when absent.")
    name: Value | None = None
    description: Value | None = None
    source: Value | None = Field(None, description="The citation.")
    strata: Populations | None = Field(None, description="axis: [labels]")
    compartments: Compartments = Field(description="name: initial value")
    populations: Populations | None = Field(None, description="name: [compartments or populations]")
    parameters: Parameters | None = Field(None, description="name: value")
    definitions: Expressions | None = Field(None, description="name: expression")
    forces: Expressions | None = Field(None, description="name: force of infection, per susceptible")
    flows: Flows | None = Field(None, description="- S -> I: rate per member of S")
    equations: Expressions | None = Field(None, description="In place of flows: compartment: right-hand side")
    infected: Names | None = Field(None, description="Inferred from the flows when absent.")
    region: Times | None = Field(None, description="Where the model means something, such as I + V <= N.")
    history: Expressions | None = Field(None, description="compartment: its value before the start, in t")
    order: Value | None = Field(
        None, description="Of a Caputo derivative: above 0 and at most 1. It may be a parameter."
    )
    time: Time | None = Field(None, description="0 to 100 when absent.")
    events: Events | None = Field(None, description="- {at: 30, set: {beta: beta/2}}")
    scenarios: Scenarios | None = Field(None, description="name: {parameter or compartment: value}")
    outputs: Expressions | None = Field(None, description="name: quantity, such as peak(I)")
    claims: Claims | None = Field(None, description="What a paper says, for compart audit.")
    fit: Fit | None = Field(None, description="What to estimate from which data, for compart fit.")
    control: Control | None = Field(None, description="What to vary and to minimise, for compart control.")


def json_schema() -> dict[str, Any]:
    """Entries are filled in last, since making their schemas would slow every start."""
    entries = {model.__name__: model for model in Section.__subclasses__()}

    def filled(part: Any) -> Any:
        if isinstance(part, list):
            return [filled(item) for item in part]
        if isinstance(part, dict) and "entry" in part:
            return filled(entries[part["entry"]].model_json_schema())
        return {key: filled(value) for key, value in part.items()} if isinstance(part, dict) else part

    either = [{"required": ["flows"]}, {"required": ["equations"]}]
    header = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {**header, **filled(Document.model_json_schema()), "title": "compart spec", "oneOf": either}
