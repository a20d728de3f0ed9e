"""Specs and results of format 1 open in every release, and mean the same. The files in format1 are never edited."""

from pathlib import Path

import pytest

import compartment as cm

SPECS = sorted(Path(__file__).with_name("format1").glob("*.yaml"))
WITH_MEMORY = Path(__file__).with_name("format1") / "memory"


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_a_kept_spec_opens_and_its_claims_hold(path):
    model = cm.load(path)
    assert model.spec.claims
    assert [claim.that for claim in cm.audit(model).unexpected] == []


@pytest.mark.parametrize(
    ("file", "quantity", "value"),
    [("reports.yaml", "final(X) + final(Y)", 10), ("fractional.yaml", "final(X)", 0.4275836)],
)
def test_a_kept_spec_with_memory_runs_the_same(file, quantity, value):
    assert cm.measure(cm.load(WITH_MEMORY / file), quantity) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("file", ["posterior.nc", "draws.csv"])
def test_kept_draws_open_whole(file):
    model = cm.load("boarding_school").with_draws(WITH_MEMORY.with_name("draws") / file)
    assert len(model.draws) == 1000 and model.parameters["beta"] == pytest.approx(1.669498, abs=1e-6)


def test_the_kept_specs_use_every_key():
    from compartment.spec.schema import Section

    text = "".join(path.read_text("utf-8") for path in (*SPECS, *WITH_MEMORY.iterdir()))
    assert [key for section in Section.__subclasses__() for key in section.model_fields if f"{key}:" not in text] == []
