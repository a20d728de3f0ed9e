"""A slider and a box for each parameter."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Mapping

from nicegui import events, ui

from compartment.problems import CompartError
from compartment.spec.typed import number
from compartment.workbench.bench import Bench
from compartment.workbench.page.parts import FIELD, box, button, put, tell
from compartment.workbench.page.scale import STEPS, Scale
from compartment.workbench.work.looks import Outline, Parameter

_MAX_SHOWN = 40
_SPEC = "as in the spec"
_SEND_ITS_VALUE = "(event) => emit(event.target.value)"


class Sliders:
    def __init__(self, bench: Bench, moved: Callable[[], None], keep: Callable[[str], Awaitable[None]]) -> None:
        self._bench, self._moved = bench, moved
        self._parameters: Mapping[str, Parameter] = {}
        self._values: Mapping[str, float] = {}
        self._rows: dict[str, _Row] = {}
        with box("row-of"):
            self._scenario = ui.select({"": _SPEC}, value="", label="Scenario", on_change=self._choose).props(FIELD)
            self._search = ui.input("Find a parameter", on_change=self._lay_out).props(FIELD)
            button("Reset", self._reset)
        self._list = box("sliders")
        with box("row-of"):
            name = ui.input("Name for these values").props(FIELD)
            name.on("keydown.enter", lambda: keep(name.value))
            button("Keep as a scenario", lambda: keep(name.value))

    def show(self, outline: Outline) -> None:
        scenarios = {"": _SPEC} | {scenario: scenario for scenario in outline.scenarios}
        self._scenario.set_options(scenarios, value=self._bench.scenario)
        if outline.parameters != self._parameters or not self._parameters:
            self._parameters = outline.parameters
            self._values = {key: own.value for key, own in outline.parameters.items() if own.value is not None}
            self._lay_out()

    def follow(self, values: Mapping[str, float]) -> None:
        """A scenario moves values, and so does a parameter that others are written in terms of."""
        self._values = values = values or self._values
        for key, row in self._rows.items():
            row.show(self._bench.changes.get(key, values.get(key)), key in self._bench.changes)

    def _lay_out(self) -> None:
        wanted = (self._search.value or "").strip().casefold()
        found = [key for key, own in self._parameters.items() if wanted in f"{key} {own.description}".casefold()]
        with self._list.clear():
            self._rows = {key: _Row(key, self._parameters[key], self._set) for key in found[:_MAX_SHOWN]}
            if len(found) > _MAX_SHOWN:
                ui.label(f"And {len(found) - _MAX_SHOWN:,} more. Type a part of a name above to find one.")
            elif not found:
                ui.label("No parameter has that in its name." if wanted else "The spec has no parameters.")
        self.follow(self._values)

    def _set(self, key: str, value: float) -> None:
        self._bench.changes[key] = value
        self._rows[key].show(value, True)
        self._moved()

    def _choose(self) -> None:
        if (self._scenario.value or "") != self._bench.scenario:
            self._bench.scenario = self._scenario.value or ""
            self._reset()

    def _reset(self) -> None:
        self._bench.changes = {}
        self._moved()


class _Row:
    """The browser's own controls: they are light, and every screen reader knows them."""

    def __init__(self, key: str, parameter: Parameter, changed: Callable[[str, float], None]) -> None:
        self._key, self._changed = key, changed
        self._scale = self._usual = Scale.around(parameter.value, parameter.range)
        self._about = ", ".join(filter(None, (parameter.description, parameter.unit)))
        self._shown: tuple[float | None, bool] | None = None
        self._slid_to: float | None = None
        with box("slider"):
            with box("about"):
                self._name, self._hint = box("name"), box("hint")
            self._slider = ui.element("input").props(f"type=range min=0 max={STEPS}")
            self._slider.props["aria-label"] = key
            self._slider.on("input", self._slid, js_handler=_SEND_ITS_VALUE)
            self._box = ui.element("input").props("type=text maxlength=200")
            self._box.props["aria-label"] = f"Value of {key}"
            self._box.on("change", self._typed, js_handler=_SEND_ITS_VALUE)

    def show(self, value: float | None, is_moved: bool) -> None:
        if (value, is_moved) == self._shown:
            return
        self._shown, text = (value, is_moved), "" if value is None else f"{value:.6g}"
        slider: dict[str, object] = {"ariaValueText": text}
        # A slider in the user's hand is ahead of the server, and must not be pulled back.
        if value is not None and value != self._slid_to:
            self._scale, self._slid_to = self._usual.holding(value), None
            slider["value"] = self._scale.step_of(value)
        span = f"{self._scale.low:.3g} to {self._scale.high:.3g}" + ", log scale" * self._scale.is_logarithmic
        put(
            {
                self._name: {"textContent": self._key + " (moved)" * is_moved},
                self._hint: {"textContent": "; ".join(filter(None, (self._about, span)))},
                self._slider: slider,
                self._box: {"value": text},
            }
        )

    def _slid(self, event: events.GenericEventArguments) -> None:
        self._slid_to = self._scale.value_at(float(event.args))
        self._changed(self._key, self._slid_to)

    def _typed(self, event: events.GenericEventArguments) -> None:
        before, self._shown = self._shown or (None, False), None
        try:
            # The command that is shown gives twelve digits.
            self._changed(self._key, float(f"{number(str(event.args), self._key):.12g}"))
        except CompartError as error:
            tell(error)
            self.show(*before)
