"""A quick, seeded run of the fuzz targets, and what long runs have found."""

import random
import runpy
from pathlib import Path

import pytest

from compartment.tables.dates import readings

FUZZ = runpy.run_path(str(Path(__file__).with_name("targets.py")))
PIECES = [*"()[]{},:+-*/^<>=&#'\" \n\t.019e²→", "->", "1e308", " for j in age", "where(", "[age]", "t", "0"]
PIECES += [*"$_|%", "(t)", "#1", r"\\", r"\begin{cases}", r"\frac", r"\dot", r"\left", r"\def", r"\text", r"\over"]
COUNTS = {"expression": 2000, "flow": 400, "spec": 400, "table": 2000, "paper": 1000, "cases": 300}
COUNTS |= {"draws": 300, "sentence": 60, "scenario": 300}


def mutated(text, rng):
    for _ in range(rng.randint(1, 4)):
        place, other = rng.randrange(len(text) + 1), rng.randrange(len(text) + 1)
        piece = rng.choice(["", rng.choice(PIECES), text[other : other + rng.randint(1, 12)]])
        text = text[:place] + piece + text[place + rng.randint(0, 3) :]
    return text


@pytest.mark.parametrize("target", FUZZ["TARGETS"])
def test_mutations(target):
    rng = random.Random(0)
    for _ in range(COUNTS[target]):
        FUZZ["TARGETS"][target](mutated(rng.choice(FUZZ["SEEDS"][target]), rng))


def test_a_day_too_large_for_a_date():
    assert readings("3444444238 Mar20") == {}
