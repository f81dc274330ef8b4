"""Blocks fenced as sh or python are run, page by page. Those fenced as text are not."""

import json
import re
import shlex
import shutil

import jsonschema
import pytest
from support import EXAMPLES, ROOT, command

import rydparity as rp
from rydparity.schemas import MODELS

PAGES = sorted((ROOT / "docs").glob("*.md"))
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
        for line in code.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            result = command(*arguments)
            assert (program, result.exit_code) == ("rydparity", 0), result.output


def test_every_link_leads_to_a_file():
    for page in [*PAGES, ROOT / "README.md"]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page, target)


@pytest.mark.parametrize("name", MODELS)
def test_the_stored_schemas_are_the_readers_own(name):
    assert json.loads((ROOT / "docs" / "schemas" / f"{name}.json").read_text()) == rp.schema(name)


def test_the_shipped_files_satisfy_their_schemas():
    folders = {
        "problem": EXAMPLES,
        "layout": ROOT / "layouts",
        "pulse": ROOT / "hardware_profiles/pulses",
    }
    for name, folder in folders.items():
        validator = jsonschema.Draft202012Validator(rp.schema(name))
        files = list(folder.glob("*.json"))
        assert files and all(validator.is_valid(json.loads(p.read_text())) for p in files)
