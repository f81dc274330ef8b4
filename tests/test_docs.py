"""The manual's commands and snippets work. CONTRIBUTING.md says how its blocks are written."""

import ast
import json
import re
import shlex
import shutil
import tomllib

import jsonschema
import pytest
import tomlkit
import typer
from support import EXAMPLES, ROOT, command

import rydparity as rp
from rydparity.cli import app
from rydparity.schemas import MODELS

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.M | re.S)
NOT_RUN = ("# Needs a machine", "# Needs a cluster", "# Takes minutes")
COMMANDS = typer.main.get_command(app).commands
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"][
    "optional-dependencies"
]
RUN_BY_CI = ("python3 -m venv", ". .venv/bin/activate", "pip install", "pytest", "mkdocs build")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty working folder. Whole sequences are checked by the fast backend, to save minutes."""
    monkeypatch.setattr("rydparity.emulation.pulser_engine._QUICK_WORK", 0)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def blocks(page):
    return BLOCK.findall(page.read_text("utf-8"))


def shell_commands(code):
    """The words of each command, without the environment's folder or any variables before it."""
    for line in re.sub(r"(?<!\S)#.*|\\\n", " ", code).splitlines():
        for part in line.split(" && "):
            if words := shlex.split(part):
                while "=" in words[0]:
                    del words[0]
                yield [words[0].removeprefix(".venv/bin/"), *words[1:]]


def edit_profile(path, edits):
    """Make the changes that a TOML block shows, in a new profile if there is none yet."""
    if not path.exists():
        rp.new_profile(path)

    def merge(table, changes):
        for key, value in changes.items():
            if isinstance(value, dict) and key in table:
                merge(table[key], value)
            else:
                table[key] = value

    document = tomlkit.parse(path.read_text("utf-8"))
    merge(document, tomllib.loads(edits))
    path.write_text(tomlkit.dumps(document), "utf-8")


def faults_of_block(language, code):
    """What can be found wrong with a block without running it."""
    if language not in ("sh", "python", "toml", "json", "text"):
        yield f"a block fenced as {language!r} is not tested"
    if language == "text" and re.search(r"rydparity [a-z]+ \S*[-./]|pip |python|pytest", code):
        yield "a command is fenced as text"
    if language == "json":
        json.loads(code)
    if language == "python":
        ast.parse(code)
        yield from unknown_names(code)
    for program, *arguments in shell_commands(code) if language == "sh" else ():
        line = " ".join([program, *arguments])
        if program == "rydparity":
            try:
                COMMANDS[arguments[0]].make_context(arguments[0], arguments[1:])
            except Exception as error:  # Typer does not export the class of its usage errors.
                yield f"{line}: {error!r}"
        elif not code.startswith(NOT_RUN) and not line.startswith(RUN_BY_CI):
            yield f"{line}: it is neither run nor marked"
        for path in re.findall(r"(?<!\S)(?:benchmarks|examples|tests)/[\w./-]+", line):
            if not (ROOT / path).exists():
                yield f"{line}: there is no {path}"


def unknown_names(text):
    yield from (f"rp.{name}" for name in re.findall(r"\brp\.(\w+)", text) if name not in rp.__all__)
    for extras in re.findall(r'"\.\[([\w,]+)\]"', text):
        yield from (f"the extra {name}" for name in extras.split(",") if name not in EXTRAS)


def faults_of_prose(text):
    """The commands, flags and names that a page mentions in passing, and that do not exist."""
    prose = BLOCK.sub("", text)
    yield from re.findall(r"(?<=\n\n)    .*\b(?:rydparity|python|pytest) .*", prose)  # Unfenced.
    for span in re.findall(r"`([^`]+)`", prose):
        yield from unknown_names(span)
        first, *rest = span.removeprefix("rydparity ").split()
        if first in COMMANDS or first.startswith("--"):
            meant = [COMMANDS[first]] if first in COMMANDS else COMMANDS.values()
            known = {flag for each in meant for option in each.params for flag in option.opts}
            known |= {"--help", "--version", "--install-completion"}
            yield from (span for word in (first, *rest) if word[:2] == "--" and word not in known)
        elif span.startswith("rydparity "):
            yield span


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_a_page_shows_exists_and_is_run_or_marked(page):
    faults = [fault for block in blocks(page) for fault in faults_of_block(*block)]
    assert [*faults, *faults_of_prose(page.read_text("utf-8"))] == []


@pytest.mark.parametrize(
    "page",
    [
        "```sh\n# Needs a machine.\nrydparity submit cal --shot 5\n```",
        "```sh\n# Takes minutes.\nrydparity compile examples/house.csv\n```",
        "```sh\n# Takes minutes.\npython benchmarks/gone.py\n```",
        "```sh\npython benchmarks/run.py\n```",
        "```text\nrydparity compare --profile lab\n```",
        "```bash\nrydparity profiles\n```",
        "```python\n# Needs a machine.\nrp.send('cal')\n```",
        "Run this:\n\n    pytest tests",
        "Use `decode --depth 2`.",
        "Use `--dept 2`.",
        "Use `rydparity decoder`.",
        'Use `pip install ".[plots]"`.',
    ],
)
def test_a_faulty_page_is_noticed(page):
    faults = [fault for block in BLOCK.findall(page) for fault in faults_of_block(*block)]
    assert len([*faults, *faults_of_prose(page)]) == 1


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=lambda page: page.name)
def test_the_examples_run(page, scratch):
    shutil.copytree(EXAMPLES, scratch / "examples")
    shutil.copytree(ROOT / "hardware_profiles", scratch / "hardware_profiles")
    names = {}
    for number, (language, code) in enumerate(blocks(page)):
        if code.startswith(NOT_RUN):
            continue
        if language == "python":
            exec(code, names)
        if language == "toml":
            named = re.match(r"# (\S+\.toml)\n", code)
            path = scratch / (named[1] if named else f"block-{number}.toml")
            edit_profile(path, code)
            rp.load_profile(path)
        for program, *arguments in shell_commands(code) if language == "sh" else ():
            if program == "rydparity":
                result = command(*arguments)
                assert result.exit_code == 0, result.output
    for picture in re.findall(r"\]\(pictures/(.+?)\)", page.read_text("utf-8")):
        assert (scratch / picture).exists()


def test_the_notebook_runs_and_shows_each_result_as_it_is_stored(scratch):
    names = {}
    for cell in json.loads((EXAMPLES / "walkthrough.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            *statements, last = ast.parse("".join(cell["source"])).body
            exec(compile(ast.Module(statements, []), "cell", "exec"), names)
            result = eval(compile(ast.Expression(last.value), "cell", "eval"), names)
            (stored,) = cell["outputs"]
            if "image/png" in stored["data"]:
                assert result._repr_png_().startswith(b"\x89PNG")
            elif "text/html" in stored["data"]:
                assert "</" in result._repr_html_()
            else:
                assert repr(result) == "".join(stored["data"]["text/plain"])
    # The notebook's text says so.
    assert names["program"].forecast.worth_running
    assert names["decoded"].gates_lowered_energy and not names["decoded"].gates_helped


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
