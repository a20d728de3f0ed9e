"""The views that follow the spec and the sliders: R0, curves, diagram, equations, outputs and equilibria."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from typing import Any

from nicegui import ui

from compartment.problems import Problem
from compartment.workbench.bench import Bench
from compartment.workbench.page.parts import (
    box,
    button,
    command_text,
    downloads,
    heading,
    list_problems,
    picture,
    rendered,
)
from compartment.workbench.work.looks import LongRun, Motion, Sketch
from compartment.workbench.work.setting import Setting


class Live:
    def __init__(self, bench: Bench, redraw: Callable[[], None], export: Callable[[str], Any]) -> None:
        self._bench, self._redraw = bench, redraw
        self._problems: tuple[Problem, ...] = ()
        self._stale = ui.label().classes("stale-note").props("role=status")
        self._stale.visible = False
        with box("live") as self._all:
            self._threshold = rendered("threshold").props("role=status")
            self._threshold.content = "<p>Reading the spec…</p>"
            with box("card curves") as self._curves:
                with box("row-of"):
                    heading("Curves")
                    ui.checkbox("Log scale", value=bench.log, on_change=self._rescale).props("dense")
                    self._faint = ui.label("Faint lines are the spec's own values.").classes("hint")
                    for name in ("curves.png", "series.csv"):
                        link = button(name, lambda name=name: export(name)).props("icon=download size=sm")
                        link.props["aria-label"] = f"Download {name}"
                self._chart_box, self._charts = box("charts"), list[ui.echart]()
                self._run_command = command_text()
            self._warnings = box("warnings")
            self._diagram, self._equations = box("card in-edit diagram"), box("card in-edit equations")
            with box("card in-play") as self._outputs_card:
                heading("Outputs")
                self._outputs = rendered()
            with box("card in-play equilibria") as self._equilibria_card:
                heading("Equilibria")
                self._equilibria = rendered()
                self._equilibria_command = command_text()
        self._curves.visible = self._outputs_card.visible = False

    def mark_stale(self, reason: str) -> None:
        """An empty reason takes the mark away."""
        self._stale.text, self._stale.visible = reason, bool(reason)
        self._all.classes(**{"add" if reason else "remove": "stale"})
        if reason and not self._bench.readable:
            self._threshold.content = ""

    def show_motion(self, setting: Setting, motion: Motion) -> None:
        self._threshold.content = motion.threshold or "<p>There are no curves at these values.</p>"
        self._curves.visible, self._faint.visible = bool(motion.charts), setting != setting.baseline
        self._run_command.text = setting.command("run")
        self._draw(motion.charts)
        self._show_problems(motion.problems)

    def _draw(self, charts: Sequence[dict[str, Any]]) -> None:
        """The numbers go straight to each chart. As properties of the page, Vue would watch every one."""
        if len(charts) != len(self._charts):
            with self._chart_box.clear():
                self._charts = [ui.echart({}).props("role=img").classes("chart") for _ in charts]
        drawn = {chart.id: options for chart, options in zip(self._charts, charts, strict=True)}
        self._all.client.run_javascript(f"compartDraw({json.dumps(json.dumps(drawn))})")

    def show_sketch(self, setting: Setting, sketch: Sketch) -> None:
        with self._diagram.clear():
            with box("row-of"):
                heading("Diagram")
                downloads({"diagram.svg": sketch.diagram})
            picture(sketch.diagram, "svg+xml", "The flow diagram. The equations say the same in symbols.")
            command_text(setting.command("diagram"))
        with self._equations.clear():
            with box("row-of"):
                heading("Equations")
                downloads({"equations.tex": sketch.latex.encode()})
            rendered().content = sketch.equations
            command_text(setting.command("equations"))

    def show_no_sketch(self, problems: tuple[Problem, ...]) -> None:
        self._equations.clear()
        with self._diagram.clear():
            list_problems(problems)

    def show_long_run(self, setting: Setting, found: LongRun) -> None:
        self._outputs.content, self._equilibria.content = found.outputs, found.equilibria
        self._outputs_card.visible, self._equilibria_card.visible = bool(found.outputs), bool(found.equilibria)
        self._equilibria_command.text = setting.command("equilibria")
        known = self._bench.readable[1].problems if self._bench.readable else ()
        self._show_problems(tuple(problem for problem in found.problems if problem not in known))

    def mark_behind(self, is_behind: bool) -> None:
        """The outputs and equilibria take longer than the curves, and say so while they are for earlier values."""
        self._all.classes(**{"add" if is_behind else "remove": "behind"})

    def _show_problems(self, problems: tuple[Problem, ...]) -> None:
        if problems != self._problems:
            self._problems = problems
            with self._warnings.clear():
                list_problems(problems)

    def _rescale(self, event: Any) -> None:
        self._bench.log = bool(event.value)
        self._redraw()
