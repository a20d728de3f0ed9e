"""What the workers give, against the commands that the page names."""

import asyncio
import base64
import html
import os
import re
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import SHIPPED, compart
from hypothesis import given
from hypothesis import strategies as st

import compartment as cm
from compartment.model.rewriting import with_scenario
from compartment.render import terminal
from compartment.spec.completion import keys_by_section
from compartment.spec.library import shipped_specs
from compartment.workbench.page.scale import STEPS, Scale
from compartment.workbench.work import looks
from compartment.workbench.work.questions import QUESTIONS, answer
from compartment.workbench.work.setting import Setting
from compartment.workbench.worker import Follower, StoppedError, Worker

ASKED = {
    "r0": ("seir", {}),
    "equilibria": ("seir", {}),
    "prove": ("sir", {}),
    "audit": ("hethcote1976_sis", {}),
    "sweep": ("seir", {"parameter": "beta", "low": "0", "high": "1/2", "of": "peak(I)"}),
    "bifurcation": ("seir", {"parameter": "beta", "low": "0.01", "high": "1"}),
    "sensitivity": ("seir", {"of": "peak(I)", "method": "prcc", "samples": "200"}),
    "fit": ("boarding_school", {"last": "12"}),
    "forecast": ("boarding_school", {"ahead": "2", "holdout": "3"}),
}


def shipped(name, **more):
    path = shipped_specs()[name]
    return Setting(str(path), str(path), path.read_text(encoding="utf-8"), **more)


@pytest.mark.slow
@pytest.mark.parametrize("command", QUESTIONS)
def test_the_command_that_is_shown_gives_the_same_answer(command, monkeypatch):
    spec, form = ASKED[command]
    own, shown = shipped(spec), []
    Path("own.yaml").write_text(with_scenario(own.model(), "more", {"beta": 0.9}), encoding="utf-8")
    shutil.copy(shipped_specs()["boarding_school"].with_suffix(".csv"), ".")
    setting = Setting("own.yaml", "own.yaml", Path("own.yaml").read_text("utf-8"), "more", (("gamma", 0.4),))
    monkeypatch.setattr(terminal, "show", lambda blocks, _: shown.extend(blocks))
    compart(setting.command(command, *QUESTIONS[command].options(form)).removeprefix("compart "))
    found = answer(setting, command, form)
    assert len(shown) > 1 and found.html == looks.as_html(shown)
    assert f"{command}.tex" in found.files and all(found.files.values())


@pytest.mark.parametrize(
    ("command", "form", "words"),
    [
        ("sweep", {"parameter": "beta", "low": "1"}, "both of its ends"),
        ("sweep", {"parameter": "beta", "low": "1", "high": "0"}, "reversed"),
        ("bifurcation", {}, "No parameter"),
        ("sensitivity", {"method": "prcc", "samples": "many"}, "whole number"),
        ("fit", {}, "no fit section"),
    ],
)
def test_a_form_that_is_filled_in_wrongly_says_why(command, form, words):
    with pytest.raises(cm.CompartError, match=words):
        answer(shipped("seir"), command, form)


@pytest.mark.slow
@pytest.mark.parametrize("spec", [spec for spec in SHIPPED if not spec.endswith("as_printed")])
def test_each_shipped_spec_is_drawn_with_the_numbers_of_its_run(spec):
    setting = shipped(spec)
    outline, simulation = looks.outline(setting), cm.simulate(cm.load(spec))
    charts = looks.motion(setting, False, outline.populations).charts
    assert charts
    for chart in charts:
        times, *rows = (np.frombuffer(base64.b64decode(row)) for row in chart["tables"][0])
        for name, row in zip(chart["legend"]["data"], rows, strict=True):
            drawn = np.interp(simulation.time, times, row)
            assert np.abs(drawn - simulation[name]).max() <= 0.02 * np.abs(row).max() + 1e-12


def test_a_box_that_has_no_effect_is_pointed_out():
    (problem,) = answer(shipped("sir"), "sensitivity", {"method": "local", "samples": "9"}).problems
    assert problem.code == "W608"


def test_a_model_without_values_has_its_sketch_and_says_why_it_has_no_curves():
    setting = Setting("m", "m", "compartments: [S, I]\nparameters: [b]\nflows:\n  - S -> I: b*I")
    assert looks.outline(setting).parameters["b"].value is None
    assert "dS" in html.unescape(re.sub("<.*?>", "", looks.sketch(setting).equations))
    motion = looks.motion(setting, False, ("",))
    assert not motion.charts and "value of b, S and I" in motion.excuse


def test_a_fractional_derivative_is_typeset_with_its_letter():
    assert "<msup><mrow><mi>D</mi></mrow>" in looks.sketch(shipped("fractional_sir")).equations


def test_kept_values_include_those_of_the_chosen_scenario():
    text = "compartments: {S: 9, I: 1}\nparameters: {a: 1, b: 2*a, c: 5}\nflows: [S -> I: a*b*c*I]\n"
    setting = Setting("m", "m", text + "scenarios: {s: {a: 3, I: 2}}", "s", (("c", 7.0),))
    kept = cm.loads(looks.text_with_scenario(setting, "t")).scenario("t")
    assert dict(kept.parameters) == {"a": 3, "b": 6, "c": 7} and list(kept.initial_state) == [9, 2]


def test_completion_knows_each_sections_keys():
    keys = keys_by_section()
    assert "flows" in keys[""] and {"value", "range", "table"} <= set(keys["parameters"]) and "noise" in keys["fit"]


@pytest.mark.parametrize(
    ("value", "range", "ends", "middle"),
    [(0.3, None, (0, 0.6), 0.3), (0, None, (0, 1), 0.5), (-2, None, (-4, 0), -2), (None, None, (0, 1), 0.5),
     (1, (1e-4, 1), (1e-4, 1), 0.01), (5, (1, 3), (1, 5), 3), (2, (2, 2), (0, 4), 2),
     (1e308, None, (0, 1e300), 5e299)],
)  # fmt: skip
def test_a_sliders_ends_and_middle(value, range, ends, middle):
    scale = Scale.around(value, range)
    assert (scale.value_at(0), scale.value_at(STEPS)) == ends and scale.value_at(STEPS / 2) == middle


@given(st.floats(1e-12, 1e12), st.floats(1.001, 1e9), st.integers(0, STEPS))
def test_each_step_of_a_slider_has_a_value_of_its_own(low, ratio, step):
    scale = Scale(low, low * ratio)
    assert scale.step_of(scale.value_at(step)) == step


@pytest.mark.slow
def test_a_worker_reports_errors_and_comes_back_after_a_crash_or_a_stop():
    Path("random.py").write_text("raise SystemExit('A file of the folder was imported.')")

    async def use(worker):
        with pytest.raises(cm.CompartError, match="no spec"):
            await worker.call(cm.load, "nothing")
        with pytest.raises(cm.CompartError, match="has ended"):
            await worker.call(os._exit, 3)
        asyncio.get_running_loop().call_later(0.2, worker.stop)
        with pytest.raises(StoppedError):
            await worker.call(time.sleep, 600)
        assert await worker.call(print, "noise") is None and await worker.call(abs, -2) == 2
        worker.stop()

    asyncio.run(use(Worker(Path.cwd())))


@pytest.mark.slow
def test_a_view_gives_up_endless_work_for_a_newer_change(monkeypatch):
    monkeypatch.setattr("compartment.workbench.worker._PATIENCE", 0.1)
    worker, waits = Worker(Path.cwd()), [600, 0]

    async def use():
        begun, done = asyncio.Event(), asyncio.Event()

        async def update():
            begun.set()
            await worker.call(time.sleep, waits.pop(0))
            done.set()

        follower = Follower(worker, update)
        following = asyncio.create_task(follower.follow())
        follower.notify()
        await begun.wait()
        for _ in range(5):
            follower.notify()
        await asyncio.wait_for(done.wait(), 60)
        following.cancel()

    asyncio.run(use())
    worker.stop()
    assert waits == []
