"""The questions that the page can ask. Each is a command, and each box of its form is one of that command's options."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import compartment as cm
from compartment.problems import Code, InputError, Problem, SlowPathWarning
from compartment.render.html import as_html
from compartment.result import PlottableResult
from compartment.spec.typed import number, table_choices
from compartment.workbench.work.setting import Setting

# The text of each box that is filled in, by its key. A box that is ticked has an empty text.
Form = Mapping[str, str]
_SWEPT = 41


@dataclass(frozen=True)
class Box:
    key: str
    label: str
    kind: Literal["text", "list", "tick", "choice", "parameter", "quantity", "end", "table"] = "text"
    choices: tuple[str, ...] = ()
    example: str = ""


@dataclass(frozen=True)
class Question:
    """``further`` boxes are folded away. ``words`` gives the options that are not simply a box's key and its text."""

    title: str
    about: str
    ask: Callable[[cm.Model, Form], Any]
    boxes: tuple[Box, ...] = ()
    further: tuple[Box, ...] = ()
    words: Callable[[Form], list[str]] = lambda _: []

    def options(self, form: Form) -> list[str]:
        words = self.words(form)
        for box in (box for box in (*self.boxes, *self.further) if box.key in form):
            if box.kind == "table":
                words.insert(0, form[box.key])
            elif box.kind == "tick":
                words.append(f"--{box.key}")
            elif box.kind not in ("parameter", "end"):
                texts = _parts(form[box.key]) if box.kind == "list" else [form[box.key]]
                words += [word for text in texts for word in (f"--{box.key}", text)]
        return words


@dataclass(frozen=True)
class Answer:
    """``picture`` is a PNG, and ``files`` has the downloads by name."""

    html: str
    picture: bytes | None
    files: dict[str, bytes]
    problems: tuple[Problem, ...]


def answer(setting: Setting, command: str, form: Form) -> Answer:
    from compartment.render.describers import DESCRIBERS
    from compartment.render.figures import as_bytes
    from compartment.render.latex import as_latex, printer_for
    from compartment.render.tables import frame_as_csv

    if command == "forecast" and setting.scenario:
        # In a forecast, a scenario takes effect after the last observation.
        form, setting = {**form, "scenario": setting.scenario}, replace(setting, scenario="")
    model = setting.model(afresh=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SlowPathWarning)
        result = QUESTIONS[command].ask(model, form)
    slow = [warning.message.problem for warning in caught if isinstance(warning.message, SlowPathWarning)]
    blocks = list(DESCRIBERS[type(result)](result))
    files: dict[str, bytes] = {}
    if isinstance(result, PlottableResult):
        figure = result.plot()
        files |= {f"{command}.{kind}": as_bytes(figure, kind) for kind in ("png", "pdf")}
    if hasattr(result, "to_pandas"):
        files[f"{command}.csv"] = frame_as_csv(result.to_pandas())
    files[f"{command}.tex"] = as_latex(blocks, printer_for(model)).encode()
    if command == "audit":
        from compartment.render.report.referee import referee_report
        from compartment.render.report.web import as_page

        files["referee_report.html"] = as_page(referee_report(model)).encode()
    if command == "fit":
        files["fitted.yaml"] = result.spec.encode()
    problems = dict.fromkeys([*model.problems, *result.problems, *slow])
    return Answer(as_html(blocks), files.get(f"{command}.png"), files, tuple(problems))


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.split(";") if part.strip()]


def _count(form: Form, key: str) -> dict[str, Any]:
    if key not in form:
        return {}
    if not form[key].isdecimal() or len(form[key]) > 12:
        raise InputError.of(Code.OPTION, f"--{key} takes a whole number, and not '{form[key]}'.")
    return {key: int(form[key])}


def _parameter(form: Form) -> str:
    if "parameter" not in form:
        raise InputError.of(Code.OPTION, "No parameter is chosen.", "Choose one. The spec may have none yet.")
    return form["parameter"]


def _ends(form: Form) -> tuple[float, float]:
    if "low" not in form or "high" not in form:
        raise InputError.of(Code.OPTION, "The range needs both of its ends.", "Fill in From and To.")
    return number(form["low"], "From"), number(form["high"], "To")


def _bifurcation(model: cm.Model, form: Form) -> Any:
    ends = _ends(form) if "low" in form or "high" in form else None
    return cm.bifurcation(model, _parameter(form), ends, cycles="cycles" in form, second=None)


def _bifurcation_words(form: Form) -> list[str]:
    ends = [form[key] for key in ("low", "high") if key in form]
    return ["--parameter", form.get("parameter", ""), *["--range"] * bool(ends), *ends]


def _sweep(model: cm.Model, form: Form) -> Any:
    import numpy as np

    return cm.sweep(model, {_parameter(form): np.linspace(*_ends(form), _SWEPT)}, form.get("of", "R0"))


def _sweep_words(form: Form) -> list[str]:
    return ["--vary", f"{form.get('parameter', '')}={form.get('low', '')}:{form.get('high', '')}:{_SWEPT}"]


def _sensitivity(model: cm.Model, form: Form) -> Any:
    return cm.sensitivity(model, form.get("of", "R0"), form["method"], **_count(form, "samples"))


def _reading(form: Form) -> dict[str, Any]:
    as_given = {box.key: form.get(box.key) for box in _READING if box.kind == "text"}
    chosen = table_choices(_parts(form.get("where", "")), _parts(form.get("column", "")))
    return as_given | chosen | {"sum": "sum" in form}


def _fit(model: cm.Model, form: Form) -> Any:
    return cm.fit(model, form.get("table"), **_reading(form))


def _forecast(model: cm.Model, form: Form) -> Any:
    options = _count(form, "ahead") | _count(form, "holdout") | _reading(form)
    return cm.forecast(
        model, form.get("table"), scenarios=[form["scenario"]] if "scenario" in form else None, **options
    )


_RANGE = (Box("parameter", "Parameter", "parameter"), Box("low", "From", "end"), Box("high", "To", "end"))
_OF = Box("of", "Quantity", "quantity")
_TABLE = (
    Box("table", "Table", "table"),
    Box("where", "Keep the rows (--where; part several with ;)", "list", example="such as country=Italy"),
)
_READING = (
    Box("column", "Other headings (--column)", "list", example="such as cases=value"),
    Box("time", "Column of times (--time)"),
    Box("dates", "Order of dates (--dates)", example="dmy, mdy or ymd"),
    Box("start", "Date of the start (--start)", example="such as 2020-03-01"),
    Box("first", "First date (--first)"),
    Box("last", "Last date (--last)"),
    Box("sheet", "Sheet (--sheet)"),
    Box("sum", "Add up rows that share a time (--sum)", "tick"),
)
QUESTIONS = {
    "r0": Question("R0", "How is R0 derived, step by step?", lambda model, _: cm.reproduction_number(model)),
    "equilibria": Question("Equilibria", "Where does the model come to rest?", lambda model, _: cm.equilibria(model)),
    "prove": Question("Theorems", "Which theorems hold for all parameter values?", lambda model, _: cm.prove(model)),
    "audit": Question("Audit", "Do the paper's claims follow from its equations?", lambda model, _: cm.audit(model)),
    "sweep": Question(
        "How much is enough", "At which value does R0 reach 1?", _sweep, (*_RANGE, _OF), words=_sweep_words
    ),
    "bifurcation": Question(
        "Bifurcation",
        "How does the long run change with a parameter?",
        _bifurcation,
        (*_RANGE, Box("cycles", "Follow cycles too", "tick")),
        words=_bifurcation_words,
    ),
    "sensitivity": Question(
        "Sensitivity",
        "Which parameters matter most?",
        _sensitivity,
        (_OF, Box("method", "Method", "choice", ("local", "prcc", "sobol")), Box("samples", "Samples (prcc, sobol)")),
    ),
    "fit": Question("Fit", "Which values suit a table of counts?", _fit, _TABLE, _READING),
    "forecast": Question(
        "Forecast",
        "What will the next reports show?",
        _forecast,
        (
            *_TABLE,
            Box("ahead", "Reports ahead", example="4 if empty"),
            Box("holdout", "Hide the last, to score", example="none if empty"),
        ),
        _READING,
    ),
}
