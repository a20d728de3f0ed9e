"""The folder, the document, and a scenario written into a spec's text."""

import os
from pathlib import Path

import pytest
from helpers import SHIPPED, SIR, compart
from hypothesis import given
from hypothesis import strategies as st

import compartment as cm
from compartment.model.rewriting import with_scenario
from compartment.workbench import folder as folder_module
from compartment.workbench.document import ConflictError, Document
from compartment.workbench.folder import Folder


@pytest.fixture
def folder():
    Path("own").mkdir()
    Path("own/model.yaml").write_text(SIR)
    return Folder(Path("own").resolve())


@pytest.mark.parametrize(
    "name", ["../x.yaml", "..\\x.yaml", "/x.yaml", "C:x.yaml", "a/x.yaml", "..", ".x", "", "nul.yaml", "x\0", "-x"]
)
def test_a_name_that_leads_out_of_the_folder_is_refused(folder, name):
    with pytest.raises(cm.InputError, match="not the name of a file in the spec's folder"):
        folder.file(name)


@given(st.text(max_size=12) | st.text("./\\:a ", max_size=8))
def test_whatever_an_upload_is_called_it_lands_in_the_folder_or_nowhere(tmp_path_factory, name):
    outer = tmp_path_factory.mktemp("outer").resolve()
    (outer / "own").mkdir()
    try:
        expected = [outer / "own" / Folder(outer / "own").keep(name, b"x")]
    except cm.InputError:
        expected = []
    assert [path for path in outer.rglob("*") if path.is_file()] == expected


@pytest.mark.skipif(os.name == "nt", reason="links need rights there")
def test_a_link_out_of_the_folder_is_neither_listed_read_nor_written(folder):
    Path("outside.yaml").write_text(SIR)
    Path("own/link.yaml").symlink_to("../outside.yaml")
    assert folder.names((".yaml",)) == ["model.yaml"]
    for act in (lambda: Document.opened(folder, "link.yaml"), lambda: Document(folder, "x.yaml", "").save("link")):
        with pytest.raises(cm.InputError, match="spec's folder"):
            act()
    assert Path("outside.yaml").read_text() == SIR


def test_an_upload_writes_over_nothing_and_obeys_the_limit(folder, monkeypatch):
    assert [folder.keep("t.csv", content) for content in (b"1", b"2", b"1")] == ["t.csv", "t_2.csv", "t.csv"]
    monkeypatch.setattr(folder_module, "MAX_UPLOAD", 3)
    with pytest.raises(cm.InputError, match="at most"):
        folder.keep("u.csv", b"1234")


def test_saving_never_writes_over_what_was_not_shown(folder):
    document = Document.opened(folder, "model.yaml")
    document.text += "# mine\n"
    Path("own/other.yaml").write_text("theirs")
    Path("own/model.yaml").write_text(SIR + "# theirs\n")
    for name in (None, "model.yaml", "other"):
        with pytest.raises(ConflictError):
            document.save(name)
    assert document.is_unsaved and Path("own/other.yaml").read_text() == "theirs"
    document.save("mine")
    assert not document.is_unsaved and Path("own/mine.yaml").read_text().endswith("# mine\n")
    Path("own/mine.yaml").unlink()
    document.save()
    assert Path("own/mine.yaml").exists()


@pytest.mark.skipif(os.name == "nt", reason="has no such rights")
def test_a_private_file_stays_private(folder):
    Path("own/model.yaml").chmod(0o600)
    Document.opened(folder, "model.yaml").save()
    assert Path("own/model.yaml").stat().st_mode & 0o777 == 0o600


def test_a_copy_of_a_shipped_spec_brings_its_table():
    assert compart("new flu --from boarding_school").exit_code == 0 and Path("boarding_school.csv").exists()


@pytest.mark.parametrize(
    "ending",
    [
        "",
        "# the end",
        "scenarios:\n",
        "scenarios: {}  # none yet\n",
        "scenarios: {a: {beta: 1}}\n",
        "scenarios:\n  {a: {beta: 1},\n   b: {beta: 2}}\n",
        "scenarios:  # all\n    # first\n    a:\n        beta: 1  # much\n\n# Outputs\noutputs: {p: peak(I)}\n",
        "scenarios:\n  a: {beta: 1}",
    ],
)
@pytest.mark.parametrize("name", ["low", "a: b # c", "é {1}"])
def test_a_scenario_is_added_to_any_layout_with_every_comment_kept(ending, name):
    model = cm.loads(SIR + ending)
    text = with_scenario(model, name, {"beta": 1.25e-7, "I": 3})
    changed = cm.loads(text).scenario(name)
    assert (changed.parameters["beta"], changed.initial_state[1]) == (1.25e-7, 3)
    assert set(changed.scenarios) == {*model.scenarios, name}
    rest = iter(text)
    assert all(letter in rest for letter in (SIR + ending).rstrip())


@pytest.mark.slow
@pytest.mark.parametrize("spec", SHIPPED)
def test_a_scenario_is_added_to_each_shipped_spec(spec):
    model = cm.load(spec)
    key, value = list(model.parameters.items())[-1]
    changed = cm.loads(with_scenario(model, "kept", {key: 0.9 * value}), model.spec.file).scenario("kept")
    assert changed.parameters[key] == pytest.approx(0.9 * value, rel=1e-11)


@pytest.mark.parametrize("name", ["", "baseline", "a", "two\nlines"])
def test_a_scenario_does_not_take_anothers_name(name):
    with pytest.raises(cm.InputError, match="scenario"):
        with_scenario(cm.loads(SIR + "scenarios: {a: {beta: 1}}"), name, {"beta": 2})
