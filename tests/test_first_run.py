"""The guide to a first run holds for a lab whose atoms are not Pulser's."""

import json
import shutil
import tomllib

import pytest
from support import EXAMPLES, ROOT, command
from test_docs import NOT_RUN, blocks, edit_profile, shell_commands

pytestmark = pytest.mark.usefixtures("no_report")


def test_the_guide_keeps_a_caesium_lab_s_own_c6(tmp_path, monkeypatch):
    monkeypatch.setattr("rydparity.emulation.pulser_engine._QUICK_WORK", 0)
    monkeypatch.chdir(tmp_path)
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    for language, code in blocks(ROOT / "docs" / "first-run.md"):
        if language == "toml":
            own_atoms = '[atoms]\nspecies = "Cs133"\nc6_ghz_um6 = 560.0'
            edit_profile(tmp_path / "my-lab.toml", f"{code}\n{own_atoms}")
        elif not code.startswith(NOT_RUN):
            for _, *arguments in shell_commands(code):
                result = command(*arguments)
                assert result.exit_code == 0, result.output
    measured = tomllib.loads((tmp_path / "measured.toml").read_text("utf-8"))
    assert measured["atoms"]["c6_ghz_um6"] == pytest.approx(560, rel=0.01)
    assert json.loads(command("emulate", "first", "--json").stdout)["distance_from_ideal"] < 0.02
