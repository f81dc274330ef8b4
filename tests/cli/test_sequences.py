import json

import pytest
from support import EXAMPLES, TWO_LAYERS, command, edited_profile, json_file

pytestmark = pytest.mark.usefixtures("no_report")

PROBLEM = EXAMPLES / "bipartite_2x3.json"


def test_compile_prints_one_object_and_does_not_overwrite(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "rydparity.emulation.pulser_engine._QUICK_WORK", 0
    )  # The fast check will do.
    first = command("compile", PROBLEM, "--protocol", "optimal", "--out", tmp_path, "--json")
    assert first.exit_code == 0 and len(json.loads(first.stdout)["atoms"]) == 6
    again = command("compile", PROBLEM, "--out", tmp_path)
    assert again.exit_code == 2 and "--overwrite" in again.stderr
    assert command("validate", tmp_path / "sequence.json").exit_code == 0


def test_a_failed_emulation_exits_1_and_writes_nothing(tmp_path):
    result = command("gate", "--gamma", 0.3, "--max-gate-error", 1e-9, "--out", tmp_path / "g")
    assert result.exit_code == 1 and "emulation failed" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_violation_exits_1_with_its_remedy(tmp_path):
    profile = edited_profile(tmp_path, ("duration_max_ns = 1000000", "duration_max_ns = 1000"))
    result = command("compile", PROBLEM, "--profile", profile, "--out", tmp_path / "o", "--json")
    assert result.exit_code == 1 and not (tmp_path / "o").exists()
    assert "lower depth" in json.loads(result.stdout)["violations"][0]["remedy"]


@pytest.mark.parametrize(
    ("flag", "document", "message"),
    [
        ("--angles", [{"alpha": 1, "beta": 2}], "[0].gamma: missing"),
        ("--angles", [], "0 layers"),
        ("--layout", {"format": "rydparity-layout", "version": 1, "rows": [[[]]]}, "rows[0][0]"),
        ("--profile", {"name": "x"}, "a Pulser device is a JSON object"),
    ],
)
def test_a_malformed_file_exits_2_with_file_place_and_cause(tmp_path, flag, document, message):
    file = json_file(tmp_path / "bad.json", document)
    result = command("compile", PROBLEM, flag, file, "--out", tmp_path / "o")
    assert result.exit_code == 2
    assert "bad.json" in result.stderr and message in result.stderr


@pytest.mark.parametrize(
    "flags",
    ["--depth 0", "--rounds many", "--rounds 1", "--protocol magic", "--seed -1", "--depth 3"],
)
def test_an_impossible_flag_exits_2(tmp_path, flags):
    angles = json_file(tmp_path / "a.json", TWO_LAYERS)
    result = command(
        "compile", PROBLEM, "--angles", angles, "--out", tmp_path / "o", *flags.split()
    )
    assert result.exit_code == 2 and flags.split()[0][2:] in result.stderr


def test_optimize_reuses_a_shipped_design():
    gates = json.loads(command("optimize", "--protocol", "optimal", "--json").stdout)["gates"]
    assert [gate["reused"] for gate in gates] == [True, True]
    assert gates[0]["worst_error_with_decay"] < 8e-4


def test_the_shipped_layouts_are_listed_with_their_atoms():
    layouts = json.loads(command("layouts", "--json").stdout)["layouts"]
    assert {entry["name"]: entry["atoms"] for entry in layouts}["paper_4x5"] == 20


def test_crosstalk_falls_with_more_rounds():
    result = command(
        "crosstalk", "--size", 6, "--rounds", 16, "--rounds", 25, "--protocol", "optimal", "--json"
    )
    fewer, alone = json.loads(result.stdout)["rows"]
    assert fewer["pair_emulated"] == pytest.approx(fewer["pair_predicted"], rel=0.05)
    assert fewer["worst_plaquette"] > alone["worst_plaquette"] == 0


@pytest.mark.parametrize(
    ("profile", "reason"), [("fresnel", "rydparity calibrate"), ("digital-analog", "--protocol cz")]
)
def test_a_machine_that_cannot_run_a_program_says_what_it_can(tmp_path, profile, reason):
    result = command(
        "compile", EXAMPLES / "bipartite_2x3.json", "--profile", profile, "--out", tmp_path
    )
    assert (result.exit_code, reason in result.stderr, list(tmp_path.iterdir())) == (1, True, [])
