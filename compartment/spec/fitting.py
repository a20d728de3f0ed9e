"""Reading the ``fit`` section."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from compartment.expression.tree import ZERO, Expr, walk
from compartment.problems import Code, InputError, Problems, listing, suggest
from compartment.problems.source import Scalar
from compartment.spec.namespace import Kind, Namespace
from compartment.spec.node_shapes import as_flag, as_names, as_scalar, entries, section, text_of
from compartment.spec.parameters import read_range
from compartment.spec.records import Estimate, FitPlan, Observation
from compartment.spec.schema import FitEntry, ObservationEntry
from compartment.spec.strata import member, split_member
from compartment.spec.yaml_tree import Items, Node, Table
from compartment.tables.line_lists import CADENCES
from compartment.tables.selection import Condition

NOISES = ("normal", "lognormal", "poisson", "negative_binomial")


def read_fit(
    node: Node | None, ranges: Mapping[str, tuple[float, float] | None], namespace: Namespace, problems: Problems
) -> FitPlan | None:
    """``ranges`` are those of the parameters and compartments."""
    if node is None:
        return None
    entry = section(FitEntry, node, "fit", problems)
    estimates: dict[str, Estimate] = {}
    observations: dict[str, Observation] = {}
    with problems.caught():
        listed: list[tuple[Scalar, Node | None]] = (
            [*entries(entry.estimate)] if isinstance(entry.estimate, Table) else []
        )
        listed = listed or [(word, None) for word in (as_names(entry.estimate, "estimate") if entry.estimate else ())]
        for word, bounds in listed:
            with problems.caught():
                for key in namespace.each(word, Kind.PARAMETER, Kind.COMPARTMENT):
                    own = read_range(bounds, namespace, problems) if bounds else ranges.get(key)
                    estimates[key] = Estimate(own, word.position)
    for column, value in entries(entry.observe):
        with problems.caught():
            observations |= _in_each_stratum(column, value, namespace, problems)
    if entry.estimate and entry.observe and not (listed and entry.observe.entries):
        problems.add(Code.MISSING_KEY, "A fit needs something to estimate and to observe.", "", node.position)
    with problems.caught():
        where, sums = _conditions(entry.where), bool(entry.sum and as_flag(entry.sum))
        strata = _columns_of_axes(entry.strata, observations)
        return FitPlan(estimates, observations, entry.data, entry.start, where, sums, entry.first, entry.last, strata)
    return None


def _conditions(table: Table | None) -> tuple[Condition, ...]:
    found = []
    for column, node in entries(table):
        values = node.get("not") if isinstance(node, Table) and len(node.entries) == 1 else node
        if values is None or isinstance(values, Table) or (isinstance(values, Items) and not values.items):
            hint = "Write country: Italy, or country: [Italy, Spain], or region: {not: Total}."
            raise InputError.of(Code.WRONG_SHAPE, f"This does not say what {column.text} must be.", hint, node.position)
        texts = (text_of(as_scalar(x, "a value")) for x in (values.items if isinstance(values, Items) else [values]))
        found.append(Condition(text_of(column), tuple(texts), values is not node, node.position))
    return tuple(found)


def _columns_of_axes(table: Table | None, observations: Mapping[str, Observation]) -> dict[str, str]:
    observed = {axis for observation in observations.values() for axis, _ in observation.stratum}
    for axis, _ in entries(table):
        if axis.text not in observed:
            message = f"Nothing is observed by {axis.text}{suggest(axis.text, observed)}"
            hint = f"Write an observation such as cases[{axis.text}]: new(onset[{axis.text}])."
            raise InputError.of(Code.STRATUM, message, hint, axis.position)
    return {axis.text: text_of(as_scalar(column, "a heading")) for axis, column in entries(table)}


def _in_each_stratum(key: Scalar, node: Node, namespace: Namespace, problems: Problems) -> dict[str, Observation]:
    """``cases[age]`` is one observation for each age. Any other key is a heading as it stands."""
    (family, axes), strata = split_member(text_of(key)), namespace.strata
    if not axes or not set(axes) <= set(strata.axes):
        return {text_of(key): _observation(key, node, namespace, problems)}
    found = {}
    for bindings in strata.combinations({axis: axis for axis in axes}):
        observation = _observation(key, node, namespace.at(bindings), problems)
        labels = [label for _, label in bindings.values()]
        found[member(family, labels)] = replace(observation, stratum=tuple(bindings.values()))
    if len(found) > 1 and len({observation.model.expr for observation in found.values()} - {ZERO}) == 1:
        message = f"The model of {key.text} is the same in every stratum. A bare name is the sum of all strata."
        hint = f"Give it its index, as in I[{', '.join(axes)}] or new(onset[{', '.join(axes)}])."
        raise InputError.of(Code.STRATUM, message, hint, node.position)
    return found


def _one_of(word: Scalar | None, choices: Sequence[str], what: str) -> str:
    choice = text_of(word).lower().replace(" ", "_").replace("-", "_").replace("log_normal", "lognormal")
    if word and choice not in choices:
        message = f"There is no {what} '{word.text}'{suggest(choice, choices)}"
        raise InputError.of(Code.BAD_VALUE, message, f"Write {listing(choices, 'or')}.", word.position)
    return choice


def _observation(key: Scalar, node: Node, namespace: Namespace, problems: Problems) -> Observation:
    entry = section(ObservationEntry, node, f"the observation {key.text}", problems, main="model")
    calls = ("new", "total")
    vocabulary = replace(
        namespace.vocabulary(), calls=dict.fromkeys(calls, (1, 1)), labels=dict.fromkeys(calls, namespace.flow_names)
    )
    formula = namespace.formula(entry.model, problems, vocabulary=vocabulary)
    if any(inner.op == "call" for node in walk([formula.expr]) if node.op == "call" for inner in walk(node.args)):
        raise InputError.of(Code.EXPRESSION, "new and total cannot stand inside each other.", "", formula.position)
    interval = namespace.constant(entry.interval, problems) if entry.interval else None
    if entry.interval and not (interval or 0) > 0:
        raise InputError.of(Code.BAD_VALUE, "The interval must be above zero.", "", entry.interval.position)
    observation = Observation(
        model=formula,
        noise=_one_of(entry.noise, NOISES, "noise") or "normal",
        interval=interval,
        spread=namespace.formula(entry.spread, problems, fixed="A spread") if entry.spread else None,
        is_cumulative=bool(entry.cumulative and as_flag(entry.cumulative)),
        absent_is_zero=_one_of(entry.absent, ("zero", "missing"), "rule for absent dates") == "zero",
        count=_one_of(entry.count, list(CADENCES), "period to count by"),
        column=text_of(entry.column),
        where=_conditions(entry.where),
    )
    if (fault := _clash(observation, text_of(entry.absent))) and formula.expr is not ZERO:
        raise InputError.of(Code.BAD_VALUE, *fault, key.position)
    return observation


def counts_new(expr: Expr) -> bool:
    return any(node.op == "call" and node.value == "new" for node in walk([expr]))


def _clash(observation: Observation, absent: str) -> tuple[str, str] | None:
    """The cause and the mend, if one key would make another idle."""
    is_new = counts_new(observation.model.expr)
    if observation.spread and observation.noise == "poisson":
        return "Poisson noise has no spread to give.", "Leave it out, or write noise: negative_binomial."
    if observation.is_cumulative and not is_new:
        hint = "Observe new(...) of the flow in place of total(...) or a compartment."
        return "The differences of a running total are what is new, and the model counts nothing new.", hint
    if observation.count and not is_new:
        return "A line list counts what is new, and the model counts nothing new.", "Observe new(...) of a flow."
    if observation.count and (observation.is_cumulative or observation.interval or absent == "missing"):
        return "A line list is counted over every whole period.", "Leave out cumulative, interval and absent."
    return None
