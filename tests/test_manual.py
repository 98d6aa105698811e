"""The manual names every key and public name, and its examples run."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import protogyny
from protogyny.study import file, settings

DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r'^```(\w+)(?: title="(.+)")?\n((?s:.*?))^```', re.MULTILINE)


def test_the_reference_names_every_key_of_a_study_file():
    page = (DOCS / "reference" / "study-file.md").read_text()
    named = set(re.findall(r"`(\w+)`", page)) | set(re.findall(r"^## (\w+)", page, re.MULTILINE))
    keys = {key for section in settings.Section.__subclasses__() for key in section.model_fields}
    assert keys - named == set()


def test_the_reference_names_every_public_name():
    named = set(re.findall(r"`(\w+)", (DOCS / "reference" / "python.md").read_text()))
    assert {*protogyny.__all__, *protogyny.figures.__all__} - named == set()


def test_every_toml_example_is_a_valid_part_of_a_study():
    blocks = [block for page in DOCS.rglob("*.md") for block in BLOCK.findall(page.read_text())]
    examples = [text for language, _, text in blocks if language == "toml"]
    assert examples
    for text in examples:
        assert file.parse(text, "example", {}).model_fields_set == set(tomllib.loads(text))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("tutorial.md", "The fit converged"),
        ("how-to/extend-the-model.md", "informed"),
        ("how-to/fit-by-abc.md", "change_chance"),
    ],
)
def test_a_page_works_when_followed_to_the_letter(page, printed, tmp_path):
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
    assert printed in output
