"""The manual names every key and public name, and its examples run."""

import doctest
import inspect
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import protogyny
from protogyny.study import file, settings

DOCS = Path(__file__).parents[1] / "docs"
IMPORTERS = ("import_bam", "import_ss3")
BLOCK = re.compile(r'^```(\w+)(?: title="(.+)")?\n((?s:.*?))^```', re.MULTILINE)


def test_the_reference_names_every_key_of_a_study_file():
    page = (DOCS / "reference" / "study-file.md").read_text()
    named = set(re.findall(r"`(\w+)`", page)) | set(re.findall(r"^## (\w+)", page, re.MULTILINE))
    keys = {key for section in settings.Section.__subclasses__() for key in section.model_fields}
    assert keys - named == set()


def documented():
    """What the Python reference shows, by name and in the page's order."""
    page = (DOCS / "reference" / "python.md").read_text()
    found = re.findall(r"^::: protogyny\.(\w+)(?:\n +options:\n +members: \[(.*)\])?", page, re.M)
    things = {}
    for name, listed in found:
        things[name] = owner = getattr(protogyny, name)
        members = owner.__all__ if inspect.ismodule(owner) else re.findall(r"\w+", listed)
        things |= {f"{name}.{member}": getattr(owner, member, None) for member in members}
    return things


def run_examples(names):
    """Run these docstrings' examples as one program."""
    things, scope, runner = documented(), {"protogyny": protogyny}, doctest.DocTestRunner()
    for name in names:
        text = inspect.getdoc(things[name]) or ""
        examples = doctest.DocTestParser().get_doctest(text, scope, name, None, None)
        runner.run(examples, clear_globs=False)
        scope = examples.globs
    assert runner.tries
    assert not runner.failures


def test_the_reference_shows_every_public_name_and_an_example_of_each_function():
    things = documented()
    surface = Path(__file__).with_name("public_surface.txt").read_text()
    members = re.findall(r"^(?:Study|Fit|Forecast)\.\w+", surface, re.MULTILINE)
    assert {*protogyny.__all__, "figures", *members} - set(things) == set()
    functions = {name: thing for name, thing in things.items() if inspect.isfunction(thing)}
    assert [name for name, function in functions.items() if ">>>" not in function.__doc__] == []


@pytest.mark.slow
def test_the_references_examples_run(tmp_path, monkeypatch):
    shutil.copytree(DOCS.parent / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    run_examples(name for name in documented() if name not in IMPORTERS)


@pytest.mark.slow
def test_the_importers_examples_run(public_data, tmp_path, monkeypatch):
    shutil.copy(public_data / "bam" / "rdat_RedPorgy.RData", tmp_path / "assessment.RData")
    shutil.copytree(public_data / "ss3" / "simple_small", tmp_path / "ss3-model")
    monkeypatch.chdir(tmp_path)
    run_examples(IMPORTERS)


def test_every_toml_example_is_a_valid_part_of_a_study():
    blocks = [block for page in DOCS.rglob("*.md") for block in BLOCK.findall(page.read_text())]
    examples = [text for language, _, text in blocks if language == "toml"]
    assert examples
    for text in examples:
        stated = file.with_defaults(tomllib.loads(text), "example")
        assert file.parse(text, "example", {}).model_fields_set == set(stated)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "printed"),
    [
        pytest.param("tutorial.md", "The fit converged", marks=pytest.mark.tutorial),
        ("how-to/extend-the-model.md", "informed"),
        ("how-to/fit-by-abc.md", "change_chance"),
    ],
)
def test_a_page_works_when_followed_to_the_letter(page, printed, tmp_path):
    assert printed in followed(page, tmp_path)


@pytest.mark.slow
def test_the_way_from_an_assessment_to_limits_in_pounds(public_data, tmp_path):
    shutil.copy(public_data / "bam" / "rdat_GagGrouper.RData", tmp_path)
    assert "2023,recreational" in followed("how-to/set-catch-limits.md", tmp_path)
    assert "lb in 2023" in (tmp_path / "results" / "report.html").read_text()
    table = pd.read_csv(tmp_path / "results" / "tables" / "specifications.csv")
    limits = pd.read_csv(tmp_path / "results" / "tables" / "catch_limits.csv")
    by_sector = table.set_index(["sector", "year"]).drop(columns="unit")
    total = by_sector.loc["total"]
    assert set(table["unit"]) == {"1000 lb"} and total.index[0] == 2023
    assert ((total["landings"] > 0) & (total["landings"] <= total["abc"])).all()
    assert (total["abc"] <= total["ofl"]).all() and (limits["abc"] <= limits["at_f_rebuild"]).all()
    assert total["abc"].tolist() == pytest.approx((limits["abc"] / 0.45359237).tolist())
    both = by_sector.loc["commercial"] + by_sector.loc["recreational"]
    pd.testing.assert_frame_equal(both, total)


def followed(page, tmp_path):
    """What a page's steps print, when they are run in a folder."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    output = ""
    for language, title, text in BLOCK.findall((DOCS / page).read_text()):
        if title:
            (tmp_path / title).write_text(text)
        elif language in ("bash", "python"):
            command = ["bash", "-ec", text] if language == "bash" else [sys.executable, "-c", text]
            if included := re.match(r'--8<-- "(.+)"', text):
                command = [sys.executable, DOCS.parent / included[1]]
            done = subprocess.run(
                command,
                cwd=tmp_path,
                env=os.environ | {"PATH": path},
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, done.stderr
            output += done.stdout
    return output
