"""Outputs and curves under several scenarios."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from compartment.expression.algebra import add
from compartment.expression.numeric import Array
from compartment.expression.tree import Expr, name
from compartment.model.model import Model
from compartment.model.needs import Memory, needs
from compartment.problems import Code, Problem, Problems, listing
from compartment.result import DataFrame, PlottableResult, data_frame
from compartment.spec.quantities import R0
from compartment.spec.records import BASELINE
from compartment.studies.batches.engine import MAX_FAILED, Ensemble
from compartment.studies.ensemble import ensemble_of, parse_measure
from compartment.theory.r0.time_dependence import time_dependence_warnings

_RTOL = 1e-10
_MAX_PANELS = 8
_INTERVAL = (0.025, 0.5, 0.975)
_MOST_DRAWS = 4000
# By "low", "median" and "high".
Difference = Mapping[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(PlottableResult):
    """``scenarios`` maps each scenario to its outputs, the baseline first. NaN marks one with no value.

    For a model that carries draws, all are medians. ``intervals`` then holds 95 % of each output and of R0, and
    ``averted`` the median and the ends of 95 % of how far each output is below the baseline's in the same draw.
    """

    model: Model
    scenarios: Mapping[str, Mapping[str, float]]
    R0: Mapping[str, float]
    time: Array
    # For each curve's expression, its values in each scenario.
    curves: Mapping[Expr, Mapping[str, Array]]
    problems: tuple[Problem, ...]
    intervals: Mapping[str, Mapping[str, tuple[float, float]]] = field(default_factory=dict)
    averted: Mapping[str, Mapping[str, Difference]] = field(default_factory=dict)
    # As the curves, with a row for each end of 95 %.
    bands: Mapping[Expr, Mapping[str, Array]] = field(default_factory=dict)

    @property
    def changes(self) -> dict[str, dict[str, float]]:
        """Each output's change from the baseline, as a share of the baseline."""
        first = next(iter(self.scenarios.values()))
        return {
            scenario: {
                key: (value - first[key]) / abs(first[key]) if first[key] else np.nan for key, value in row.items()
            }
            for scenario, row in self.scenarios.items()
        }

    def columns(self) -> dict[str, list[float]]:
        columns, changes = {"R0": list(self.R0.values())}, self.changes
        for key in next(iter(self.scenarios.values())):
            columns[key] = [row[key] for row in self.scenarios.values()]
            columns[f"{key} change (%)"] = [100 * row[key] for row in changes.values()]
            for side, end in enumerate(("low", "high")) if self.intervals else ():
                columns[f"{key} {end}"] = [row[key][side] for row in self.intervals.values()]
            for part in ("median", "low", "high") if self.averted else ():
                columns[f"{key} averted, {part}"] = [row[key][part] for row in self.averted.values()]
        return columns

    def to_pandas(self) -> DataFrame:
        return data_frame(self.columns(), scenario=list(self.scenarios))


@needs(covers=Memory.ANY)
def compare(
    model: Model,
    scenarios: Sequence[str] | Mapping[str, Mapping[str, float | str]] | None = None,
    quantities: Sequence[str] = (),
    **options: Any,
) -> Comparison:
    """All of the spec's scenarios, those named, or a mapping from names to new values.

    ``quantities`` replace the spec's outputs; an expression of compartments among them is plotted.
    """
    if isinstance(scenarios, Mapping):
        models = {BASELINE: model} | {text: model.with_values(values) for text, values in scenarios.items()}
    else:
        chosen = [scenarios] if isinstance(scenarios, str) else scenarios or model.scenarios
        models = {text: model.scenario(text) for text in [BASELINE, *chosen]}
    asked = {text: parse_measure(model, text, curves_allowed=True) for text in quantities}
    numbers = {
        text: expr for text, (expr, is_curve) in asked.items() if not is_curve or expr.value == "new"
    } or _default_outputs(model)
    curves = [expr for expr, is_curve in asked.values() if is_curve] or _default_curves(model)
    measures = {text: (expr, False) for text, expr in {**numbers, " R0": R0}.items()}
    measures |= {f" {place}": (curve, True) for place, curve in enumerate(curves)}
    times = np.linspace(model.time.start, model.time.end, 101 if model.draws else 401)
    options = {"rtol": _RTOL, "times": times, "explain": False, "warn": True, **options}
    if model.draws:
        return replace(_over_draws(models, measures, list(numbers), curves, options), model=model)
    runs = {text: ensemble_of(version, {}, measures, **options) for text, version in models.items()}
    return Comparison(
        model,
        {scenario: {text: float(run[text][0]) for text in numbers} for scenario, run in runs.items()},
        {scenario: float(run[" R0"][0]) for scenario, run in runs.items()},
        times,
        {
            curve: {scenario: run[f" {place}"][0] for scenario, run in runs.items()}
            for place, curve in enumerate(curves)
        },
        _problems(models, runs, list(numbers)),
    )


def _over_draws(
    models: Mapping[str, Model],
    measures: Mapping[str, tuple[Expr, bool]],
    outputs: Sequence[str],
    curves: Sequence[Expr],
    options: Mapping[str, Any],
) -> Comparison:
    """Every scenario meets the same draws, so that a difference between two has its own, narrower, interval."""
    runs, levels = dict[str, Ensemble](), dict[str, dict[str, Array]]()
    for text, version in models.items():
        assert version.draws
        run = ensemble_of(version, version.draws.inputs(_MOST_DRAWS), measures, **options)
        levels[text] = {key: _levels(run[key]) for key in run}
        runs[text] = replace(run, results={key: run[key] for key in outputs}, problems=run.problems)
    differences = {
        text: {key: _levels(runs[BASELINE][key] - run[key]).tolist() for key in outputs} for text, run in runs.items()
    }
    return Comparison(
        models[BASELINE],
        {text: {key: float(own[key][1]) for key in outputs} for text, own in levels.items()},
        {text: float(own[" R0"][1]) for text, own in levels.items()},
        options["times"],
        {curve: {text: own[f" {place}"][1] for text, own in levels.items()} for place, curve in enumerate(curves)},
        _problems(models, runs, outputs),
        {
            text: {key.strip(): tuple(own[key][::2].tolist()) for key in (" R0", *outputs)}
            for text, own in levels.items()
        },
        {
            text: {key: dict(zip(("low", "median", "high"), x, strict=True)) for key, x in own.items()}
            for text, own in differences.items()
        },
        {curve: {text: own[f" {place}"][::2] for text, own in levels.items()} for place, curve in enumerate(curves)},
    )


def _levels(values: Array) -> Array:
    """Over the draws that have a value. NaN if so many have none that the rest would mislead."""
    known = values[np.isfinite(values).reshape(len(values), -1).all(axis=1)]
    if len(known) < (1 - MAX_FAILED) * len(values):
        return np.full((len(_INTERVAL), *values.shape[1:]), np.nan)
    return np.quantile(known, _INTERVAL, axis=0)


def _new_infections(model: Model) -> Expr:
    return Expr("call", (add(*(flow.written_flux for flow in model.infection.flows)),), "total")


def _default_outputs(model: Model) -> dict[str, Expr]:
    if model.spec.outputs:
        return {text: formula.expr for text, formula in model.spec.outputs.items()}
    if not model.infected:
        return {f"final({c})": Expr("call", (name(c),), "final") for c in model.compartments[:_MAX_PANELS]}
    return {
        "new infections": _new_infections(model),
        "peak infected": Expr("call", (add(*map(name, model.infected)),), "peak"),
    }


def _default_curves(model: Model) -> list[Expr]:
    """The running total of each named flow, or of all infection; and each population's infected."""
    totals = [Expr("call", (Expr("label", value=text),), "total") for text in model.spec.namespace.flows]
    named = {flow.name for flow in model.infection.flows}
    totals = [_new_infections(model)] * (named == {""}) + totals
    groups = [[c for c in members if c in model.infected] for members in model.system.clusters.values()]
    levels = [add(*map(name, group)) for group in groups if group] or list(model.system.states)
    return [*totals[: _MAX_PANELS // 2], *levels][:_MAX_PANELS]


def _problems(models: Mapping[str, Model], runs: Mapping[str, Ensemble], outputs: Sequence[str]) -> tuple[Problem, ...]:
    problems = Problems()
    problems.extend(time_dependence_warnings(models[BASELINE], seasons_count=True) if models[BASELINE].infected else ())
    known = {(problem.kind, problem.position) for problem in models[BASELINE].problems}
    for scenario, model in models.items():
        for problem in model.problems:
            if (problem.kind, problem.position) not in known and problem.kind is not Code.OUTSIDE_RANGE:
                problems.add(problem.kind, f"Scenario {scenario}: {problem.message}", problem.hint, problem.position)
        problems.extend(replace(x, message=f"Scenario {scenario}: {x.message}") for x in runs[scenario].problems)
        if missing := [text for text in outputs if np.isnan(runs[scenario][text]).any()]:
            share = max(np.isnan(runs[scenario][text]).mean() for text in missing)
            some = f" in {share:.1%} of the draws" * bool(model.draws)
            message = f"In {scenario}, there is no value for {listing(missing)}{some}."
            problems.add(Code.NO_VALUE, message, "compart run with that scenario gives the reason.")
    return problems.in_order()
