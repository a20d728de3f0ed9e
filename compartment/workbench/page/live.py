"""The views that follow the spec and the sliders: R0, curves, diagram, equations, outputs and equilibria."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

from nicegui import ui

from compartment.problems import Problem
from compartment.workbench.bench import Bench
from compartment.workbench.page.parts import (
    box,
    command_box,
    download_button,
    downloads,
    heading,
    picture,
    problems_html,
    put,
    rendered,
)
from compartment.workbench.work.looks import LongRun, Motion, Sketch
from compartment.workbench.work.setting import Setting


class Live:
    def __init__(self, bench: Bench, redraw: Callable[[], None], export: Callable[[str], Any]) -> None:
        self._bench, self._redraw = bench, redraw
        # Those that come with the curves, and those that come with the equilibria.
        self._first_problems: tuple[Problem, ...] = ()
        self._later_problems: tuple[Problem, ...] = ()
        self._stale = ui.label().classes("stale-note").props("role=status")
        self._stale.visible = False
        with box("live") as self._all:
            self._threshold = box("rendered threshold").props("role=status")
            with box("card curves") as self._curves:
                with box("row-of"):
                    heading("Curves")
                    self._choices, self._offered = box("row-of"), tuple[str, ...]()
                    ui.checkbox("Log scale", value=bench.log, on_change=self._rescale).props("dense")
                    for name in ("curves.png", "series.csv"):
                        download_button(name, partial(export, name))
                self._charts = box("charts")
                self._faint = box("hint")
                self._run_command = command_box()
            self._warnings = box("warnings")
            self._diagram, self._equations = box("card in-edit diagram"), box("card in-edit equations")
            with box("card in-play equilibria") as self._equilibria_card:
                heading("Equilibria")
                self._equilibria, self._equilibria_command = box("rendered"), command_box()
            with box("card in-play outputs") as self._outputs_card:
                heading("Outputs")
                self._outputs = box("rendered")
        hidden = {card: {"hidden": True} for card in (self._curves, self._outputs_card, self._equilibria_card)}
        put({self._threshold: {"textContent": "Reading the spec…"}, **hidden})

    def offer(self, populations: tuple[str, ...]) -> None:
        """A box to tick for each, where there are several."""
        if populations != self._offered:
            self._offered = populations
            with self._choices.clear():
                for population in populations if len(populations) > 1 else ():
                    tick = ui.checkbox(population or "Others", value=population in self._bench.populations)
                    tick.props("dense").on_value_change(partial(self._choose, population))

    def _choose(self, population: str, event: Any) -> None:
        others = tuple(other for other in self._bench.populations if other != population)
        self._bench.populations = others + (population,) * bool(event.value)
        self._redraw()

    def mark_stale(self, reason: str) -> None:
        """An empty reason takes the mark away."""
        self._stale.text, self._stale.visible = reason, bool(reason)
        self._all.classes(**{"add" if reason else "remove": "stale"})
        if reason and not self._bench.readable:
            put({self._threshold: {"textContent": ""}})

    def mark_working(self) -> None:
        """It shows only if the curves take longer than a moment."""
        put({self._all: {"ariaBusy": "true"}})

    def show_motion(self, setting: Setting, motion: Motion) -> None:
        put(
            {
                self._threshold: {"innerHTML": motion.threshold or f"<p>{escape(motion.excuse)}</p>"},
                self._all: {"ariaBusy": "false"},
                self._curves: {"hidden": not motion.threshold},
                self._faint: {"textContent": "Faint lines are the spec's own values." * (setting != setting.baseline)},
                self._run_command: {"textContent": setting.command("run")},
            }
        )
        if motion.threshold:
            self._all.client.run_javascript(f"compartDraw({self._charts.id}, {json.dumps(motion.charts)})")
        self._show_problems(motion.problems, self._later_problems)

    def show_sketch(self, setting: Setting, sketch: Sketch) -> None:
        self._show_problems(self._first_problems, ())
        with self._diagram.clear():
            with box("row-of"):
                heading("Diagram")
                downloads({"diagram.svg": sketch.diagram})
            picture(sketch.diagram, "svg+xml", "The flow diagram. The equations say the same in symbols.")
            command_box(setting.command("diagram"))
        with self._equations.clear():
            with box("row-of"):
                heading("Equations")
                downloads({"equations.tex": sketch.latex.encode()})
            rendered(sketch.equations)
            command_box(setting.command("equations"))

    def show_no_sketch(self, problems: tuple[Problem, ...]) -> None:
        self._equations.clear()
        with self._diagram.clear():
            rendered(problems_html(problems))

    def show_long_run(self, setting: Setting, found: LongRun) -> None:
        put(
            {
                self._outputs: {"innerHTML": found.outputs},
                self._outputs_card: {"hidden": not found.outputs},
                self._equilibria: {"innerHTML": found.equilibria},
                self._equilibria_card: {"hidden": not found.equilibria},
                self._equilibria_command: {"textContent": setting.command("equilibria")},
            }
        )
        self._show_problems(self._first_problems, found.problems)

    def mark_behind(self, is_behind: bool) -> None:
        """The outputs and equilibria take longer than the curves, and say so while they are for earlier values."""
        put({card: {"ariaBusy": str(is_behind).lower()} for card in (self._outputs_card, self._equilibria_card)})
        if is_behind:
            put({self._equilibria_card: {"hidden": False}})

    def _show_problems(self, first: tuple[Problem, ...], later: tuple[Problem, ...]) -> None:
        self._first_problems, self._later_problems = first, later
        put({self._warnings: {"innerHTML": problems_html([*first, *later])}})

    def _rescale(self, event: Any) -> None:
        self._bench.log = bool(event.value)
        self._redraw()
