import json

import numpy as np
import pytest
from support import command, json_file

import rydparity as rp


def test_one_atom_s_sector_is_an_avoided_crossing():
    data = rp.sector_spectra(rabi_mhz=20.0)
    gaps = np.diff(data["driven"][0]).ravel()
    assert gaps == pytest.approx(np.hypot(data["detuning_mhz"], 20), abs=0.02)


def test_decay_adds_to_a_gate_s_error_about_in_proportion_to_its_length():
    survey = rp.phase_survey(ramp_infidelity=1e-3, phases=10, effort=0.05)
    added = survey["error_with_decay"] - survey["error_without_decay"]
    excited_atoms = added / (survey["mean_duration_ns"] / 150_000)
    assert 0.3 < excited_atoms < 2 and survey["error_without_decay"] < 0.02


def test_a_reproduction_resumes_and_keeps_to_its_mode(tmp_path, monkeypatch):
    arguments = ("reproduce", "--out", tmp_path, "--part", "spectra", "--part", "run")
    assert command(*arguments).exit_code == 0
    run = json.loads((tmp_path / "run.json").read_text())["steps"]["run"]
    assert run["residual"] < run["mean"][0] and np.all(np.less_equal(run["lowest"], run["mean"]))
    monkeypatch.setattr(rp, "solve", None)
    (tmp_path / "run.png").unlink()
    assert command(*arguments).exit_code == 0 and (tmp_path / "run.png").exists()
    for other in (["--full"], ["--seed", 1]):
        refusal = command(*arguments, *other)
        assert refusal.exit_code == 2 and "from the quick mode with seed 0" in refusal.stderr


def test_edited_steps_are_refused_with_the_file_s_name(tmp_path):
    json_file(tmp_path / "run.json", {"mode": "quick", "steps": {"run": {"mean": "none"}}})
    with pytest.raises(rp.InputError, match=r"run\.json: steps: these cannot be drawn"):
        rp.reproduce(tmp_path, parts=["run"])
