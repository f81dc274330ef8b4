import json

import pytest
from support import command, json_file

import rydparity as rp
from rydparity.export.targets.manifest import encoding_entries
from rydparity.parity.lay_out import encode_problem

PAIR = rp.Problem.from_terms({"a": 1, "b": -1})
# Each atom is set against its field, and is missing in a fifth of the shots.
COUNTS = {"10": 640, "x0": 160, "1x": 160, "xx": 40}


@pytest.fixture
def folder(tmp_path):
    lab = {"lifetime_us": 100, "branching_to_g": 0, "branching_to_h": 0, "calibration": {}}
    entries = {
        "format": "rydparity-export",
        "version": 1,
        "angles": [{"alpha": -0.785398, "beta": 0.785398, "gamma": 0.3}],
        "profile": lab | {"noise": {"atom_loss": 0.2}},
    }
    json_file(tmp_path / "manifest.json", encoding_entries(encode_problem(PAIR, None)) | entries)
    return tmp_path


def test_the_control_is_spared_the_loss_that_the_kept_shots_are_spared(folder):
    found = rp.decode(folder, COUNTS, post_select=True)
    assert (found.shots, found.kept_share, found.shots_with_loss) == (640, 0.64, 0)
    assert found.measured.decoded_success == found.gates_off.decoded_success == 1
    assert found.measured.energy == found.gates_off.energy == -2
    assert "640 of 1,000 shots" in found.verdict and "64.0% were kept and succeed" in str(found)
    assert rp.decode(folder, COUNTS).kept_share is None


def test_it_says_so_if_there_is_nothing_to_select_on_or_nothing_left(folder):
    with pytest.warns(rp.RydparityWarning, match="nothing to select on"):
        assert rp.decode(folder, {"10": 50}, post_select=True).kept_share == 1
    with pytest.raises(rp.InputError, match="every shot has lost an atom"):
        rp.decode(folder, {"x0": 50}, post_select=True)


def test_a_few_whole_shots_of_a_dead_machine_earn_no_credit(folder):
    assert "lost" in rp.decode(folder, {"xx": 900, "10": 100}, post_select=True).mismatch


def test_a_loop_records_the_share_and_warns_of_mixed_evaluations(tmp_path):
    run, path = rp.start_run(PAIR, depth=1), tmp_path / "run.json"
    run.ask()
    run.save(path)
    counts = json_file(tmp_path / "counts.json", {"10": 30, "11": 10, "x1": 60})
    told = json.loads(command("tell", path, counts, "--post-select", "--json").stdout)
    assert (told["energies"], told["kept_shares"]) == ([-1.5], [0.4])
    run = rp.Run.load(path)
    assert "kept 40.0%" in str(run.solution())
    run.ask()
    with pytest.warns(rp.RydparityWarning, match="evaluation 1 was post-selected, unlike"):
        run.tell({"10": 30})
    assert run.solution().kept_shares == (0.4, None)
